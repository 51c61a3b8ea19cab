package export_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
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
