package main

import (
	"strings"
	"testing"
)

// outcome is what one run of the program left behind.
type outcome struct {
	code           int
	stdout, stderr string
}

// execute runs the program in-process.
func execute(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	code := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

func TestUnknownFlagCannotRun(t *testing.T) {
	got := execute(t, "", "--nope")
	want := outcome{exitCannotRun, "", "otelgraph: unknown flag: --nope; see 'otelgraph --help'\n"}
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
