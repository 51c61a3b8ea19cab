package export_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/export"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

func serve(t *testing.T, handle http.HandlerFunc) string {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server.URL
}

func TestWebhookRetriesOnlyWhatMayPass(t *testing.T) {
	for _, tt := range []struct {
		answers []int
		fails   bool
	}{
		{[]int{204}, false}, {[]int{503, 429, 200}, false}, {[]int{0, 408, 202}, false},
		{[]int{500, 500, 500}, true}, {[]int{400}, true}, {[]int{302}, true},
	} {
		events := sample.Events(3)
		var requests atomic.Int32
		url := serve(t, func(w http.ResponseWriter, r *http.Request) {
			got, err := agentobs.Read(r.Body, "body").Collect()
			if err != nil || fmt.Sprint(got) != fmt.Sprint(events) || r.Header.Get("Authorization") != "Bearer t" {
				t.Errorf("received %v, %v, %v", got, err, r.Header)
			}
			status := tt.answers[requests.Add(1)-1]
			if status == 0 {
				panic(http.ErrAbortHandler)
			}
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
		})
		hook := sample.Must(export.NewWebhook(url, export.WithHeader("Authorization", "Bearer t"), export.WithRetries(3, time.Millisecond)))
		if err := hook.Export(t.Context(), events); (err != nil) != tt.fails || int(requests.Load()) != len(tt.answers) {
			t.Errorf("%v: %d requests, %v", tt.answers, requests.Load(), err)
		}
	}
}

// handlerTransport serves requests without a network, so that a fake clock can run.
type handlerTransport http.HandlerFunc

func (h handlerTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	return w.Result(), nil
}

func TestWebhookObeysRetryAfter(t *testing.T) {
	// The fake clock starts at midnight on 1 January 2000. The webhook's own delay
	// is a minute, give or take half.
	for header, want := range map[string]struct{ least, most time.Duration }{
		"0":                             {0, 0},
		"7":                             {7 * time.Second, 7 * time.Second},
		"Sat, 01 Jan 2000 00:00:11 GMT": {11 * time.Second, 11 * time.Second},
		"Fri, 31 Dec 1999 23:00:00 GMT": {0, 0},
		"soon":                          {30 * time.Second, 91 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			var requests []time.Time
			receiver := handlerTransport(func(w http.ResponseWriter, _ *http.Request) {
				if requests = append(requests, time.Now()); len(requests) == 1 {
					w.Header().Set("Retry-After", header)
					w.WriteHeader(http.StatusTooManyRequests)
				}
			})
			hook := sample.Must(export.NewWebhook("http://receiver.invalid",
				export.WithTransport(receiver), export.WithRetries(2, time.Minute)))
			sample.OK(t, hook.Export(t.Context(), sample.Events(1)))
			if wait := requests[1].Sub(requests[0]); wait < want.least || wait > want.most {
				t.Errorf("Retry-After: %s was followed by a wait of %v, want %v to %v", header, wait, want.least, want.most)
			}
		})
	}
}

func TestWebhookErrorsHoldNoCredential(t *testing.T) {
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	url = strings.Replace(url, "//", "//user:hunter2@", 1) + "/hunter2?key=hunter2"
	hook := sample.Must(export.NewWebhook(url, export.WithTimeout(10*time.Millisecond), export.WithRetries(2, time.Millisecond)))
	err := hook.Export(t.Context(), sample.Events(1))
	_, refused := export.NewWebhook("hooks/hunter2")
	if !errors.Is(err, context.DeadlineExceeded) || refused == nil || strings.Contains(errors.Join(err, refused).Error(), "hunter2") {
		t.Error(err, refused)
	}
}

func TestAHungReceiverHoldsUpNothingAndEveryEventIsAccountedFor(t *testing.T) {
	var received sample.Sink
	recovered := make(chan struct{})
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		<-recovered
		if err := agentobs.Read(r.Body, "body").Drain(r.Context(), &received); err != nil {
			t.Error(err)
		}
	})
	secret := sample.Must(audit.NewSecret("key"))
	buffer := sample.Must(export.NewBuffer(sample.Must(export.NewWebhook(url, export.WithTimeout(time.Minute))), export.WithCapacity(32<<10)))
	chain := sample.Must(audit.NewChain(buffer, secret))
	refused := 0
	for _, e := range sample.Events(100) {
		if errors.Is(chain.Export(t.Context(), []agentobs.Event{e}), export.ErrFull) {
			refused++
		}
	}
	close(recovered)
	sample.OK(t, chain.Shutdown(t.Context()))

	got := received.Events()
	r := sample.Must(audit.Verify(t.Context(), agentobs.Events(got...), secret))
	if loss := got[len(got)-1].PayloadJSON(); !r.Valid || len(got)-1+refused != 100 || loss != fmt.Sprintf(`{"events":%d,"reason":"export_failed"}`, refused) {
		t.Errorf("%d refused, %s, %+v", refused, loss, r)
	}
}

func TestBufferReportsAFailedBatch(t *testing.T) {
	var sink sample.Sink
	sink.Fail(io.ErrClosedPipe)
	reported := make(chan error, 3)
	buffer := sample.Must(export.NewBuffer(&sink, export.WithErrorHandler(func(err error) { reported <- err })))
	sample.OK(t, buffer.Export(t.Context(), sample.Events(3)))
	if err := buffer.Shutdown(t.Context()); !errors.Is(err, io.ErrClosedPipe) || !errors.Is(<-reported, io.ErrClosedPipe) {
		t.Error(err)
	}
}

func TestABuffersErrorHandlerMayExportAndPanic(t *testing.T) {
	var sink sample.Sink
	var buffer *export.Buffer
	sink.Fail(errors.New("down"))
	buffer = sample.Must(export.NewBuffer(&sink, export.WithErrorHandler(func(error) {
		sink.Fail(nil)
		panic(buffer.Export(t.Context(), sample.Events(1)))
	})))
	sample.OK(t, buffer.Export(t.Context(), sample.Events(3)))
	if err := buffer.Flush(t.Context()); err == nil {
		t.Error("Flush did not report the loss")
	}
	sample.OK(t, buffer.Shutdown(t.Context()))
	if n := len(sink.Events()); n != 1 {
		t.Errorf("%d events arrived, want the handler's one", n)
	}
}
