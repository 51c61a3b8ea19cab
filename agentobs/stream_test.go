package agentobs_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

func TestRouteSendsEachEventWhereItIsPicked(t *testing.T) {
	events := append(sample.Events(600), sample.Must(agentobs.Parse([]byte(line))))
	var all, hits, drained sample.Sink
	stream := agentobs.Events(events...)
	sample.OK(t, stream.Route(t.Context(),
		agentobs.Route{To: &all},
		agentobs.Route{To: &hits, When: func(e agentobs.Event) bool { return e.Type() == agentobs.TypeCacheHit }}))
	sample.OK(t, stream.OfType(sample.Envelope.Type).Drain(t.Context(), &drained))
	for got, want := range map[*sample.Sink][]agentobs.Event{&all: events, &hits: events[600:], &drained: events[:600]} {
		if fmt.Sprint(got.Events()) != fmt.Sprint(want) {
			t.Errorf("got %d events, want %d, in order", len(got.Events()), len(want))
		}
	}

	if err := stream.Drain(t.Context(), nil); err == nil || !strings.Contains(err.Error(), "exporter is nil") {
		t.Error(err)
	}
	all.Fail(io.ErrClosedPipe)
	if err := stream.Drain(t.Context(), &all); !errors.Is(err, io.ErrClosedPipe) {
		t.Error(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := stream.Drain(ctx, &hits); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestALogIsReadOnlyAsFarAsItIsUsed(t *testing.T) {
	src := strings.NewReader(strings.Repeat(line+"\n", 10_000))
	for _, err := range agentobs.Read(src, "log") {
		sample.OK(t, err)
		break
	}
	if src.Len() < int(src.Size())*9/10 {
		t.Errorf("%d of %d bytes are left", src.Len(), src.Size())
	}
}

func TestReadingGoesPastABadLineAndStopsAtAnUnknownVersion(t *testing.T) {
	log := bytes.Join([][]byte{edited("shop@", "@"), []byte(line[:20]), []byte(line), edited(`"2.0"`, `"9"`), []byte(line)}, []byte("\n"))
	var got []string
	for e, err := range agentobs.Read(bytes.NewReader(log), "log") {
		got = append(got, fmt.Sprintf("%d %.40v", e.Line(), err))
	}
	want := []string{`1 log: line 1: source "@1.0.0" must be nam`, "0 log: line 2: the record is cut short", "3 <nil>", `0 log: line 4: schema_version "9" is not s`}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// FuzzRead checks that any input ends in events or in errors that say where, and
// that an event survives being written and read again.
func FuzzRead(f *testing.F) {
	f.Add([]byte(line + "\r\n" + line[:40]))
	f.Add([]byte("\ufeff[" + line + ",\n" + string(edited(`"payload"`, `"tags":{"a":"\n"},"org_id":null,"payload"`)) + "]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for e, err := range agentobs.Read(bytes.NewReader(data), "log") {
			if err != nil {
				if at, ok := errors.AsType[*agentobs.ReadError](err); !ok || at.Line < 1 {
					t.Errorf("no place: %v", err)
				}
				_ = e.Envelope()
				continue
			}
			first := sample.Must(e.MarshalJSON())
			if second := sample.Must(sample.Must(agentobs.Parse(first)).MarshalJSON()); !bytes.Equal(first, second) {
				t.Errorf("%s became %s", first, second)
			}
		}
	})
}
