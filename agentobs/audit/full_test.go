//go:build linux || darwin

package audit_test

import (
	"errors"
	"os"
	"syscall"
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

// A limit on the size of files, in a process of its own, stops a write part-way
// as a full disk does.
func TestAFullDiskIsAnErrorAndLeavesARecord(t *testing.T) {
	if path := os.Getenv(childLog); path != "" {
		f := sample.Must(audit.Open(path, first))
		sample.OK(t, f.Export(t.Context(), sample.Events(2)))
		before := contentOf(path)
		var limit syscall.Rlimit
		sample.OK(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
		sample.OK(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: uint64(len(before)) + 500, Max: limit.Max}))
		err := f.Export(t.Context(), sample.Events(5))
		sample.OK(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
		if !errors.Is(err, syscall.EFBIG) || contentOf(path) != before {
			t.Fatalf("%v, leaving %s", err, contentOf(path))
		}
		sample.OK(t, errors.Join(f.Export(t.Context(), sample.Events(1)), f.Shutdown(t.Context())))
		return
	}
	path := logWith(t, "")
	if out, err := child(t, path).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	mustBeSound(t, agentobs.ReadFile(path), 4, first)
	if got := sample.Must(agentobs.ReadFile(path).Collect())[2].PayloadJSON(); got != `{"events":5,"reason":"export_failed"}` {
		t.Error(got)
	}
}
