package browsertest

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The example runs on the real clock, so which document is slowest may vary.
func TestTheREADMEsExampleExplainsItself(t *testing.T) {
	needBrowser(t)
	path := filepath.Join(t.TempDir(), "run.jsonl")
	example := program(t, "examples/langchaingo", "-payloads")
	example.Env = append(example.Env, "OTELGRAPH_FILE="+path)
	if output, err := example.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}

	want := regexp.MustCompile(`^Failed attempt attempt 1 of 2 .*doc=\w+\.md .*429.*\n` +
		`Slowest item .*doc=\w+\.md .*\n` +
		`Most expensive call \$0\.\d+ .*$`)
	p := open(t, path)
	if got := strings.Join(p.texts(".finding"), "\n"); !want.MatchString(got) {
		t.Errorf("the cards read:\n%s", got)
	}
	p.click("#spans .span-row", "scripted-1")
	p.look("viewer")
}
