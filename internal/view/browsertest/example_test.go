package browsertest

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// The example runs on the real clock, so which document is slowest may vary.
func TestTheREADMEsExampleExplainsItself(t *testing.T) {
	needBrowser(t)
	path := filepath.Join(t.TempDir(), "run.jsonl")
	example := exec.CommandContext(t.Context(), "go", "run", "./examples/langchaingo")
	example.Dir = filepath.Join("..", "..", "..")
	isSetting := func(entry string) bool { return strings.HasPrefix(entry, "OTEL") }
	example.Env = append(slices.DeleteFunc(os.Environ(), isSetting), "OTELGRAPH_FILE="+path)
	if output, err := example.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}

	want := regexp.MustCompile(`^Failed attempt attempt 1 of 2 .*doc=\w+\.md .*429.*\n` +
		`Slowest item .*doc=\w+\.md .*\n` +
		`Most expensive call \$0\.\d+ .*$`)
	if got := strings.Join(open(t, path).texts(".finding"), "\n"); !want.MatchString(got) {
		t.Errorf("the cards read:\n%s", got)
	}
}
