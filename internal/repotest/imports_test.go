package repotest

import (
	"go/parser"
	"go/token"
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

// layers places every package. One may import its own layer and those before it.
// A name stands for that package alone, and "name/..." for a whole tree.
var layers = [][]string{
	{
		"event", "correlation", "cost", "detach", "redact", "truncate",
		"internal/attrkey", "internal/attrs", "internal/content", "internal/errinfo", "internal/headers", "internal/ids",
		"internal/openunits",
		"internal/text", "internal/version", "internal/export/...", "internal/json/...", "internal/llm/...",
	},
	{"convention", "convention/internal/...", "internal/payload"},
	{"convention/openarmature", "convention/genai", "backend", "internal/optinfo"},
	{"observer/internal/..."},
	{"observer"},
	{"middleware", "openruns", "llmspan", "logbridge", "propagate/..."},
	// These two conventions come with recorders of their own.
	{"convention/cp2", "convention/openwop", "agentobs/...", "agentspec", "schemas", "fixtures"},
	{"adapter/..."},
	{"internal/view/..."},
	{"."},
	{"internal/testutil/...", "internal/privacytest", "internal/repotest", "agentobs/internal/sample"},
	{"cmd/...", "examples/...", "fixtures/conform", "adapter/otelmcp/example", "adapter/oteltemporal/example"},
}

func layerOf(pkg string) int {
	if i := slices.IndexFunc(layers, func(names []string) bool { return slices.Contains(names, pkg) }); i >= 0 {
		return i
	}
	return slices.IndexFunc(layers, func(names []string) bool {
		return slices.ContainsFunc(names, func(name string) bool {
			tree, isTree := strings.CutSuffix(name, "/...")
			return isTree && within(pkg, tree)
		})
	})
}

// imports returns what each package imports of the repository, without its tests.
// It reads the source, so it covers the nested modules too.
func imports(t *testing.T) map[string][]string {
	t.Helper()
	all := map[string][]string{}
	for name, text := range files(t, ".go") {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		pkg := path.Dir(name)
		all[pkg] = slices.Clip(all[pkg])
		for _, spec := range file.Imports {
			if dep, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), version.Module); ours {
				all[pkg] = append(all[pkg], path.Join(".", dep))
			}
		}
	}
	return all
}

func TestImportsPointOneWay(t *testing.T) {
	for pkg, deps := range imports(t) {
		if within(pkg, "internal/bench") || within(pkg, "internal/e2e") {
			continue // Modules of their own, which check the whole library.
		}
		if layerOf(pkg) < 0 {
			t.Errorf("package %s has no layer", pkg)
			continue
		}
		for _, dep := range deps {
			switch {
			case layerOf(dep) > layerOf(pkg):
				t.Errorf("%s imports %s, which is in a higher layer", pkg, dep)
			case within(pkg, "adapter") && slices.Contains(strings.Split(dep, "/"), "internal"):
				t.Errorf("%s imports %s, which an outside adapter could not", pkg, dep)
			case within(dep, "adapter") && !within(pkg, "examples") && !within(pkg, "internal/testutil") && !within(pkg, dep):
				t.Errorf("%s imports %s, and so its framework", pkg, dep)
			case within(dep, "internal/testutil") && within(pkg, "cmd"):
				t.Errorf("%s imports %s, which is for tests and examples", pkg, dep)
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
