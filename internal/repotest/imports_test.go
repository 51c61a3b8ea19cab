package repotest

import (
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/version"
)

// libraries returns each public package, by its path within the module, with all
// that importing it compiles in.
func libraries(t *testing.T) map[string][]string {
	t.Helper()
	files(t, ".go") // The test cache knows only of the files that this process reads.
	out, _ := run(t, root, nil, "go", "list", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{join .Deps " "}}{{end}}`, "./...")
	deps := map[string][]string{}
	for line := range strings.Lines(strings.ReplaceAll(out, version.Module+"/", "")) {
		if fields := strings.Fields(line); len(fields) > 0 && !slices.Contains(strings.Split(fields[0], "/"), "internal") {
			deps[strings.Replace(fields[0], version.Module, ".", 1)] = fields[1:]
		}
	}
	return deps
}

func within(pkg, tree string) bool { return pkg == tree || strings.HasPrefix(pkg, tree+"/") }

func TestHeavyDependenciesStayWithThePackagesThatNeedThem(t *testing.T) {
	deps := libraries(t)
	for heavy, want := range map[string][]string{
		"github.com/tmc/langchaingo":         {"adapter/otellangchain"},
		"github.com/cloudwego/eino":          {"adapter/oteleino"},
		"google.golang.org/grpc":             {".", "propagate/grpcpropagate"},
		"go.opentelemetry.io/otel/exporters": {"."},
		"github.com/nats-io":                 nil,
		"github.com/spf13/cobra":             nil,
		"go.opentelemetry.io/collector":      nil,
		"testing":                            {"fixtures"},
	} {
		var got []string
		for pkg, all := range deps {
			if slices.ContainsFunc(all, func(dep string) bool { return within(dep, heavy) }) {
				got = append(got, pkg)
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s is compiled into %q, want %q", heavy, got, want)
		}
	}
}

func TestImportsPointOneWay(t *testing.T) {
	// A package may import its own layer and those before it. The rest come last.
	layers := [][]string{
		{"event", "correlation", "cost", "detach", "redact", "truncate"},
		{"convention"},
		{"convention/openarmature", "convention/genai"},
		{"observer"},
		{"middleware", "llmspan", "logbridge", "propagate", "fixtures"},
	}
	layer := func(pkg string) int {
		if i := slices.IndexFunc(layers, func(l []string) bool { return slices.Contains(l, pkg) }); i >= 0 {
			return i
		}
		return len(layers)
	}
	deps := libraries(t)
	for _, pkg := range slices.Concat(layers...) {
		if _, ok := deps[pkg]; !ok {
			t.Errorf("there is no package %s", pkg)
		}
	}
	for pkg, all := range deps {
		for _, dep := range all {
			if _, ours := deps[dep]; ours && (layer(dep) > layer(pkg) || within(dep, "adapter")) {
				t.Errorf("%s imports %s", pkg, dep)
			}
		}
	}
}

func TestEveryPublicPackageHasARunnableExample(t *testing.T) {
	runnable := map[string]bool{}
	for name, text := range files(t, "_test.go") {
		if strings.Contains(text, "\nfunc Example") && strings.Contains(text, "// Output:") {
			runnable[path.Dir(name)] = true
		}
	}
	for pkg := range libraries(t) {
		if !runnable[pkg] {
			t.Errorf("package %s has no Example with an output", pkg)
		}
	}
}
