package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/view/check"
)

// The distributed example is a module of its own, and checks itself.
func TestCheckPassesTheExamplesUnderEveryConvention(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the examples")
	}
	// A developer's own collector must not get these runs.
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "OTEL") })
	for example, args := range map[string][]string{"hello": nil, "langchaingo": {"-payloads"}, "eino": {"-payloads"}} {
		program := filepath.Join(t.TempDir(), example+".exe")
		if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, "../../examples/"+example).CombinedOutput(); err != nil {
			t.Fatalf("building %s: %v\n%s", example, err, out)
		}
		for _, convention := range check.Names() {
			t.Run(example+"/"+convention, func(t *testing.T) {
				path := filepath.Join(t.TempDir(), "traces.jsonl")
				cmd := exec.CommandContext(t.Context(), program, args...)
				cmd.Env = slices.Concat(env, []string{"OTELGRAPH_CONVENTION=" + convention, "OTELGRAPH_FILE=" + path})
				if out, err := cmd.CombinedOutput(); err != nil {
					t.Fatalf("%v\n%s", err, out)
				}
				got := execute(t, "", "check", "--convention", convention, path)
				if t.Log(got.stdout, got.stderr); got.code != exitSound {
					t.Errorf("the exit status is %d", got.code)
				}
			})
		}
	}
}
