package audit_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

func logWith(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	sample.OK(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func contentOf(path string) string { return string(sample.Must(os.ReadFile(path))) }

// appendTo opens a log, adds n events and shuts it down.
func appendTo(t *testing.T, path string, secret audit.Secret, n int) *audit.File {
	t.Helper()
	f, err := audit.Open(path, secret)
	sample.OK(t, err)
	sample.OK(t, errors.Join(f.Export(t.Context(), sample.Events(n)), f.Shutdown(t.Context())))
	return f
}

func TestReopeningContinuesTheChain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	appendTo(t, path, first, 0)
	appendTo(t, path, first, 2)
	if _, err := audit.Open(path, second); !errors.Is(err, audit.ErrWrongKey) {
		t.Fatal(err)
	}
	f := sample.Must(audit.Open(path, first, audit.WithSyncEachExport()))
	id := sample.Must(f.Rotate(t.Context(), second, audit.Rotation{}))
	sample.OK(t, f.Shutdown(t.Context()))
	if _, err := audit.Open(path, first); !errors.Is(err, audit.ErrWrongKey) {
		t.Fatalf("with the retired key: %v", err)
	}
	last := appendTo(t, path, second, 2).LastID()
	mustBeSound(t, agentobs.ReadFile(path), 5, first, audit.WithKeyMap(map[string]audit.Secret{id: second}), audit.WithLastID(last))
	if mode := sample.Must(os.Stat(path)).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("mode %v", mode)
	}
}

func TestATornTailIsReportedAndSetAside(t *testing.T) {
	lines := linesOf(signed(t, 2))
	fragments := []string{"\x00\x00\x00\x00", lines[1][:50] + "\x00\x00", lines[1][:len(lines[1])-2]}
	for cut := 1; cut < len(lines[1])-1; cut += 37 {
		fragments = append(fragments, lines[1][:cut])
	}
	for whole, before := range []string{"", lines[0]} {
		for _, fragment := range fragments {
			path := logWith(t, before+fragment)
			if r, found := findings(t, agentobs.ReadFile(path), first); !r.Valid || r.Events != whole || fmt.Sprint(found) != fmt.Sprintf("[torn %d]", whole+1) {
				t.Fatalf("%q: %+v", fragment, r)
			}
			if aside := contentOf(appendTo(t, path, first, 1).TornTail()); aside != fragment {
				t.Fatalf("%q was set aside as %q", fragment, aside)
			}
			mustBeSound(t, agentobs.ReadFile(path), whole+2, first)
			if record := sample.Must(agentobs.ReadFile(path).Collect())[whole]; record.Type() != agentobs.TypeTailRecovered {
				t.Fatal(record)
			}
		}
	}
}

func TestAWholeLastLineIsKeptHoweverItEnds(t *testing.T) {
	line := strings.TrimSpace(linesOf(signed(t, 1))[0])
	for _, content := range []string{line, line + "\r\n", "\ufeff" + line + "\n\n \n", "\ufeff" + line} {
		path := logWith(t, content)
		if torn := appendTo(t, path, first, 1).TornTail(); torn != "" {
			t.Errorf("%q was taken for torn", content)
		}
		mustBeSound(t, agentobs.ReadFile(path), 2, first)
	}
}

func TestOpenLeavesOtherFilesAlone(t *testing.T) {
	line := linesOf(signed(t, 1))[0]
	for _, content := range []string{"notes", "notes\n", "[\n" + line + "]", line + "garbage\n", "\x1f\x8b\x08\x00"} {
		path := logWith(t, content)
		if _, err := audit.Open(path, first); err == nil || contentOf(path) != content {
			t.Errorf("%q became %q: %v", content, contentOf(path), err)
		}
	}
}

func TestInterferenceIsAnError(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be removed")
	}
	for name, interfere := range map[string]func(string) error{
		"truncated": func(path string) error { return os.Truncate(path, 0) },
		"removed":   os.Remove,
	} {
		path := logWith(t, linesOf(signed(t, 1))[0])
		f := sample.Must(audit.Open(path, first))
		sample.OK(t, interfere(path))
		if errors.Join(f.Export(t.Context(), sample.Events(1)), f.Shutdown(t.Context())) == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

// childLog names the log of a test that is running as its own child process.
const childLog = "OTELGRAPH_TEST_CHILD_LOG"

func child(t *testing.T, path string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childLog+"="+path)
	return cmd
}

func TestAWriterExcludesOthersAndSurvivesBeingKilled(t *testing.T) {
	if path := os.Getenv(childLog); path != "" {
		f := sample.Must(audit.Open(path, first))
		for { // until killed, or until nobody reads
			sample.OK(t, f.Export(context.Background(), sample.Events(20)))
			fmt.Println(f.LastID())
		}
	}
	path := logWith(t, "")
	for range 3 {
		cmd := child(t, path)
		acknowledged := bufio.NewScanner(sample.Must(cmd.StdoutPipe()))
		sample.OK(t, cmd.Start())
		for range 5 {
			acknowledged.Scan()
		}
		if _, err := audit.Open(path, first); !errors.Is(err, audit.ErrLocked) {
			t.Errorf("a second writer: %v", err)
		}
		sample.OK(t, cmd.Process.Kill())
		_ = cmd.Wait() // it was killed
		if r, _ := findings(t, agentobs.ReadFile(path), first, audit.WithLastID(acknowledged.Text())); !r.Valid || r.Events < 100 {
			t.Fatalf("%+v", r)
		}
	}
	appendTo(t, path, first, 1)
	if _, found := findings(t, agentobs.ReadFile(path), first); found != nil {
		t.Error(found)
	}
}
