package export_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/export"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

type exportFunc func([]agentobs.Event) error

func (f exportFunc) Export(_ context.Context, events []agentobs.Event) error { return f(events) }

// large returns n events with payloads of the given size.
func large(n, size int) []agentobs.Event {
	e := sample.Must(agentobs.New(sample.Envelope, map[string]string{"s": strings.Repeat("a ", (size-len(`{"s":""}`))/2)}))
	return slices.Repeat([]agentobs.Event{e}, n)
}

func TestABufferHolds32MiB(t *testing.T) {
	release := make(chan struct{})
	buffer := sample.Must(export.NewBuffer(exportFunc(func([]agentobs.Event) error { <-release; return nil })))
	// An event counts as its payload and 1 KiB.
	sample.OK(t, buffer.Export(t.Context(), large(64, 511<<10)))
	if err := buffer.Export(t.Context(), sample.Events(1)); !errors.Is(err, export.ErrFull) {
		t.Errorf("one more event gave %v", err)
	}
	close(release)
	sample.OK(t, buffer.Shutdown(t.Context()))
}

func TestTheBatchesOfABuffer(t *testing.T) {
	for want, events := range map[string][]agentobs.Event{
		"[3 after 1s]":                sample.Events(3),
		"[512 after 0s]":              sample.Events(512),
		"[8 after 0s 8 after 0s]":     large(16, 127<<10),
		"[512 after 0s 512 after 0s]": sample.Events(1024),
	} {
		synctest.Test(t, func(t *testing.T) {
			var got []string
			start, queued := time.Now(), make(chan struct{})
			buffer := sample.Must(export.NewBuffer(exportFunc(func(events []agentobs.Event) error {
				<-queued
				got = append(got, fmt.Sprint(len(events), " after ", time.Since(start)))
				return nil
			})))
			sample.OK(t, buffer.Export(t.Context(), events))
			close(queued)
			time.Sleep(time.Minute)
			if sample.OK(t, buffer.Shutdown(t.Context())); fmt.Sprint(got) != want {
				t.Errorf("got %v, want %s", got, want)
			}
		})
	}
}

func TestABuffersErrorHandlerGetsTheLatest1024Failures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var got []string
		batches, release := 0, make(chan struct{})
		down := exportFunc(func([]agentobs.Event) error { batches++; return fmt.Errorf("batch %d", batches) })
		buffer := sample.Must(export.NewBuffer(down, export.WithErrorHandler(func(err error) { <-release; got = append(got, err.Error()) })))
		for range 1030 {
			sample.OK(t, buffer.Export(t.Context(), sample.Events(1)))
			time.Sleep(2 * time.Second)
		}
		close(release)
		if err := buffer.Shutdown(t.Context()); err == nil || !strings.Contains(err.Error(), "lost 1030 AGENTOBS events") {
			t.Errorf("Shutdown returned %v", err)
		}
		// The handler was busy with the first.
		if len(got) != 1+1024 || !strings.HasSuffix(got[1], "batch 7") {
			t.Errorf("the handler got %d failures, and the second is %q", len(got), got[1])
		}
	})
}

type hangingTransport struct{ waits []time.Duration }

func (h *hangingTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	start := time.Now()
	<-req.Context().Done()
	h.waits = append(h.waits, time.Since(start))
	return nil, req.Context().Err()
}

func TestAWebhookMakesFiveAttemptsWithinTwoMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hanging := new(hangingTransport)
		err := sample.Must(export.NewWebhook("http://receiver.invalid", export.WithTransport(hanging))).Export(t.Context(), sample.Events(1))
		if err == nil || fmt.Sprint(hanging.waits) != "[10s 10s 10s 10s 10s]" {
			t.Errorf("after the attempts %v: %v", hanging.waits, err)
		}
		for after, want := range map[string]int{"119": 2, "121": 1} {
			attempts := 0
			busy := handlerTransport(func(w http.ResponseWriter, _ *http.Request) {
				attempts++
				w.Header().Set("Retry-After", after)
				w.WriteHeader(http.StatusTooManyRequests)
			})
			err := sample.Must(export.NewWebhook("http://receiver.invalid", export.WithTransport(busy))).Export(t.Context(), sample.Events(1))
			if err == nil || attempts != want {
				t.Errorf("with Retry-After: %s, %d attempts: %v", after, attempts, err)
			}
		}
	})
}

func TestAtMost256KiBOfGzippedLinesWait(t *testing.T) {
	path := filepath.Join(t.TempDir(), "events.jsonl.gz")
	file := sample.Must(export.OpenJSONLines(path))
	for i, e := range large(26, 10<<10-300) {
		sample.OK(t, file.Export(t.Context(), []agentobs.Event{e}))
		if written := sample.Must(os.Stat(path)).Size() > 0; written != (i == 25) {
			t.Errorf("after %d lines of about 10 KiB, written is %v", i+1, written)
		}
	}
	sample.OK(t, file.Shutdown(t.Context()))
}

func TestABridgedPayloadIsTruncatedAt64KiB(t *testing.T) {
	var got string
	for _, kv := range bridged(t, large(1, 100_000)...)[0].Attributes {
		if kv.Key == "agentobs.payload" {
			got = kv.Value.AsString()
		}
	}
	if len(got) != 64<<10 || !strings.HasSuffix(got, "[truncated, 100000 bytes total]") {
		t.Errorf("the payload has %d bytes", len(got))
	}
}
