package export_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/export"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

func TestAFileIsReadableAfterEachFlushAndCanBeContinued(t *testing.T) {
	for name, start := range map[string]string{"events.jsonl": `{"`, "events.jsonl.gz": "\x1f\x8b"} {
		path, events := filepath.Join(t.TempDir(), name), sample.Events(4000)
		for end := 2000; end <= len(events); end += 2000 {
			out := sample.Must(export.OpenJSONLines(path))
			sample.OK(t, agentobs.Events(events[end-2000:end]...).Drain(t.Context(), out))
			sample.OK(t, out.Flush(t.Context()))
			if got := sample.Must(agentobs.ReadFile(path).Collect()); fmt.Sprint(got) != fmt.Sprint(events[:end]) {
				t.Errorf("%s has %d events, want %d", name, len(got), end)
			}
			sample.OK(t, errors.Join(out.Shutdown(t.Context()), out.Shutdown(t.Context())))
			if err := out.Export(t.Context(), events); !errors.Is(err, agentobs.ErrClosed) {
				t.Error(err)
			}
		}
		if got := string(sample.Must(os.ReadFile(path))[:2]); got != start {
			t.Errorf("%s starts with %q", name, got)
		}
	}
}

func TestATornLineSpoilsNoLaterEvent(t *testing.T) {
	path, e := filepath.Join(t.TempDir(), "events.jsonl"), sample.Events(1)
	sample.OK(t, os.WriteFile(path, []byte(`{"event_`), 0o600))
	out := sample.Must(export.OpenJSONLines(path))
	sample.OK(t, errors.Join(out.Export(t.Context(), e), out.Shutdown(t.Context())))
	if got, want := string(sample.Must(os.ReadFile(path))), fmt.Sprintf("{\"event_\n%s\n", sample.Must(e[0].MarshalJSON())); got != want {
		t.Errorf("got %q", got)
	}
}

type stutter struct{ strings.Builder }

func (s *stutter) Write(p []byte) (int, error) {
	n, _ := s.Builder.Write(p[:5])
	return n, io.ErrShortWrite
}

func TestNothingFollowsAPartialWrite(t *testing.T) {
	var w stutter
	out := sample.Must(export.NewJSONLines(&w))
	for range 2 {
		if err := out.Export(t.Context(), sample.Events(1)); !errors.Is(err, io.ErrShortWrite) || w.Len() != 5 {
			t.Errorf("%v after %d bytes", err, w.Len())
		}
	}
}

func TestAGzippedFileIsContinuedWhereverACrashToreIt(t *testing.T) {
	write := func(path string, events int) []byte {
		out := sample.Must(export.OpenJSONLines(path))
		sample.OK(t, out.Export(t.Context(), sample.Events(events)))
		sample.OK(t, out.Shutdown(t.Context()))
		return sample.Must(os.ReadFile(path))
	}
	member := write(filepath.Join(t.TempDir(), "member.gz"), 2)
	for members := range 3 {
		for _, fragment := range [][]byte{member[:1], member[:10], member[:len(member)/2], member[:len(member)-1], make([]byte, 512)} {
			path := filepath.Join(t.TempDir(), "events.gz")
			sample.OK(t, os.WriteFile(path, slices.Concat(bytes.Repeat(member, members), fragment), 0o600))
			write(path, 1)
			if events, err := agentobs.ReadFile(path).Collect(); err != nil || len(events) != 2*members+1 {
				t.Errorf("%d members and %d bytes: read %d events: %v", members, len(fragment), len(events), err)
			}
			if aside := sample.Must(filepath.Glob(path + ".torn-*")); len(aside) != 1 || !bytes.Equal(sample.Must(os.ReadFile(aside[0])), fragment) {
				t.Errorf("%d members and %d bytes: the fragment was not kept in %v", members, len(fragment), aside)
			}
		}
	}
}

func TestAFileThatIsNotGzippedIsNotContinuedAsOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notes.gz")
	sample.OK(t, os.WriteFile(path, []byte("notes"), 0o600))
	if _, err := export.OpenJSONLines(path); err == nil || string(sample.Must(os.ReadFile(path))) != "notes" {
		t.Errorf("the file was opened or changed: %v", err)
	}
}
