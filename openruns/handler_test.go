package openruns_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/openruns"
)

// watch returns an observer, and a function that drains it and gets the listing.
func watch(t *testing.T, opts ...observer.Option) (*observer.Observer, func(query string) string) {
	t.Helper()
	runs := openruns.New()
	obs, err := observer.New(append(opts, observer.WithListener(runs), observer.WithErrorHandler(func(error) {}))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = obs.Shutdown(context.Background()) })
	return obs, func(query string) string {
		if err := obs.Drain(t.Context()); err != nil {
			t.Fatal(err)
		}
		response := httptest.NewRecorder()
		runs.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/"+query, nil))
		return response.Body.String()
	}
}

func wantIn(t *testing.T, body string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(body, phrase) {
			t.Errorf("no %q in:\n%.2000s", phrase, body)
		}
	}
}

func TestARunIsListedWithItsWaitsUntilItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		obs, get := watch(t, observer.WithDisableLLMPayload(false), observer.WithStateCapture(true),
			observer.WithSampler(sdktrace.NeverSample()))
		ctx := correlation.WithUserID(t.Context(), "private-user")
		ctx, run := obs.Start(ctx, observer.Spec{Kind: event.KindInvocation, Name: "checkout", Input: "private state"})
		wantIn(t, get(""), "waits outside any node", "(not sampled)")

		time.Sleep(time.Minute)
		ctx, node := obs.Start(ctx, observer.Spec{Name: "charge\x1b\u009b\u202e"})
		time.Sleep(time.Second)
		_, call := obs.Start(ctx, observer.Spec{Kind: event.KindLLM, Request: &event.Request{
			Model: "anvil", Messages: []event.Message{event.TextMessage(event.RoleUser, "private prompt")},
		}})
		time.Sleep(1500 * time.Millisecond)

		text, json := get(""), get("?format=json")
		wantIn(t, text, `run "checkout", open for 1m2.5s`, `waits in node "charge`, `" (2.5s) > llm "anvil" (1.5s)`)
		wantIn(t, json, `"age_seconds":62.500`, `"waiting":1`, `{"kind":"llm","name":"anvil","age_seconds":1.500}`)
		if both := text + json; strings.Contains(both, "private") || strings.ContainsAny(both, "\x1b\u009b\u202e") {
			t.Errorf("content or a control character in %q", both)
		}

		call.End(nil)
		node.End(nil)
		run.End(nil)
		wantIn(t, get("?format=json"), `{"open":0,"runs":[]}`)
	})
}

func TestWhatIsPastTheLimitsIsCounted(t *testing.T) {
	obs, get := watch(t, observer.WithBlocking(true))
	ctx, _ := obs.Start(t.Context(), observer.Spec{Kind: event.KindInvocation, Name: "wide"})
	ctx, _ = obs.Start(ctx, observer.Spec{Kind: event.KindFanOut, Name: "each"})
	for i := range 23 {
		obs.Start(ctx, observer.Spec{Kind: event.KindInstance, Index: i})
	}
	for range 1001 {
		obs.Start(t.Context(), observer.Spec{Kind: event.KindInvocation, Name: "later"})
	}
	wantIn(t, get(""), "open runs: 1002", `"each"[19]`, "and in 3 more", "newer runs not listed: 2")
}

func TestBadRequestsAreRefused(t *testing.T) {
	for request, want := range map[[2]string]int{
		{http.MethodPost, "/"}:           http.StatusMethodNotAllowed,
		{http.MethodGet, "/?format=xml"}: http.StatusBadRequest,
	} {
		response := httptest.NewRecorder()
		openruns.New().ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), request[0], request[1], nil))
		if response.Code != want {
			t.Errorf("%v: got status %d, want %d", request, response.Code, want)
		}
	}
}
