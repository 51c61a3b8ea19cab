package otelgraph_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// feedCharging returns a feed in which the call of pricedObserver.cost has the given price.
func feedCharging(usd string) string {
	return `[{"id":"acme","models":[{"id":"anvil","match":{"equals":"anvil"},"prices":{"input_mtok":` + usd + `}}]}]`
}

// pricedObserver comes from Setup, with OTELGRAPH_PRICES set.
type pricedObserver struct {
	*observer.Observer
	t     *testing.T
	spans *tracetest.SpanRecorder

	mu      sync.Mutex
	reports []string
}

func setupWithPrices(t *testing.T, location string, opts ...observer.Option) *pricedObserver {
	t.Setenv("OTELGRAPH_PRICES", location)
	p := &pricedObserver{t: t, spans: tracetest.NewSpanRecorder()}
	obs, err := otelgraph.Setup(t.Context(), append(opts, observer.WithSpanProcessor(p.spans), observer.WithErrorHandler(func(err error) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.reports = append(p.reports, err.Error())
	}))...)
	if err != nil {
		t.Fatal(err)
	}
	p.Observer = obs
	t.Cleanup(func() { _ = obs.Shutdown(t.Context()) })
	return p
}

func (p *pricedObserver) call() {
	_, call := llmspan.StartModel(p.t.Context(), event.Request{Provider: "acme", Model: "anvil"}, llmspan.WithObserver(p.Observer))
	call.End(event.Response{Usage: event.Usage{Input: event.Some[int64](1e6)}}, nil)
}

// assertCost makes a call, and compares its cost or the reason that it has none.
func (p *pricedObserver) assertCost(want string) {
	p.t.Helper()
	p.spans.Reset()
	p.call()
	if err := p.Drain(p.t.Context()); err != nil {
		p.t.Fatal(err)
	}
	got := fixtures.Tree(p.spans.Ended(), fixtures.WithAttributes("*cost.usd", "otelgraph.unpriced"))
	if !strings.HasSuffix(strings.TrimSpace(got), want) {
		p.t.Errorf("got %s, want %s", got, want)
	}
}

func (p *pricedObserver) assertReported(want ...string) {
	p.t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.reports) != 1 || strings.Contains(p.reports[0], "SECRET") {
		p.t.Fatalf("got the reports %q, want one without the URL", p.reports)
	}
	for _, text := range want {
		if !strings.Contains(p.reports[0], text) {
			p.t.Errorf("the report %q lacks %q", p.reports[0], text)
		}
	}
	p.reports = nil
}

func TestPricesComeFromAFileOrAURL(t *testing.T) {
	path := filepath.Join(t.TempDir(), "prices.json")
	if err := os.WriteFile(path, []byte(feedCharging("3")), 0o600); err != nil {
		t.Fatal(err)
	}
	setupWithPrices(t, path).assertCost("usd=3")

	server := httptest.NewServer(http.FileServer(http.Dir(filepath.Dir(path))))
	defer server.Close()
	setupWithPrices(t, server.URL+"/prices.json").assertCost("usd=3")

	own, err := cost.New(cost.Entry{Model: "anvil", Input: 2})
	if err != nil {
		t.Fatal(err)
	}
	setupWithPrices(t, path, observer.WithRateCard(own)).assertCost("usd=2")
}

func TestPricesThatCannotBeUsedStopSetup(t *testing.T) {
	for location, want := range map[string]string{
		"none.json":               "OTELGRAPH_PRICES: cost: open none.json",
		"go.mod":                  "OTELGRAPH_PRICES: cost: go.mod: line 1, column 1",
		"ftp://SECRET@feed.test/": "OTELGRAPH_PRICES must be a file's path, or a URL",
		"https://":                "OTELGRAPH_PRICES must be a file's path, or a URL",
	} {
		t.Setenv("OTELGRAPH_PRICES", location)
		if _, err := otelgraph.Setup(t.Context()); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s: got %v, want %q", location, err, want)
		}
	}
}

// feedServer stands for the network, which a fake clock cannot wait for.
type feedServer struct {
	// body is nil for a server that never responds.
	body     atomic.Pointer[string]
	status   atomic.Int64
	requests atomic.Int64
}

func newFeedServer(t *testing.T) *feedServer {
	s, old := new(feedServer), http.DefaultTransport
	http.DefaultTransport = s
	t.Cleanup(func() { http.DefaultTransport = old })
	return s
}

func (s *feedServer) serve(status int64, body string) {
	s.status.Store(status)
	s.body.Store(&body)
}

func (s *feedServer) RoundTrip(req *http.Request) (*http.Response, error) {
	s.requests.Add(1)
	body := s.body.Load()
	if body == nil {
		<-req.Context().Done()
		return nil, req.Context().Err()
	}
	return &http.Response{StatusCode: int(s.status.Load()), Body: io.NopCloser(strings.NewReader(*body))}, nil
}

const secretFeedURL = "https://feed.test/prices.json?key=SECRET"

func TestAFeedIsRefreshedAndAFailureKeepsTheLastGoodPrices(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := newFeedServer(t)
		server.serve(http.StatusOK, feedCharging("3"))
		p := setupWithPrices(t, secretFeedURL)
		// after waits, and then makes the call that starts a fetch if one is due.
		after := func(d time.Duration) {
			time.Sleep(d)
			p.call()
			_ = p.Drain(t.Context())
			synctest.Wait()
		}
		p.assertCost("usd=3")
		server.serve(http.StatusOK, feedCharging("4"))
		after(59 * time.Minute)
		p.assertCost("usd=3")
		after(time.Minute)
		p.assertCost("usd=4")

		server.serve(http.StatusServiceUnavailable, feedCharging("9"))
		after(time.Hour)
		p.assertReported("OTELGRAPH_PRICES", "the last good prices stay in use", "HTTP 503")
		for body, cause := range map[string]string{"<html>": "not valid JSON", strings.Repeat(" ", 33<<20): "larger than 32 MiB"} {
			server.serve(http.StatusOK, body)
			after(time.Minute)
			p.assertReported(cause)
			p.assertCost("usd=4")
		}
		if n := server.requests.Load(); n != 5 {
			t.Errorf("%d requests, want 5", n)
		}
	})
}

func TestAFeedThatHangsHoldsUpNoCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, began := newFeedServer(t), time.Now()
		p := setupWithPrices(t, secretFeedURL)
		if p.call(); time.Since(began) != 0 {
			t.Errorf("Setup and a call took %v", time.Since(began))
		}
		if p.assertCost("unpriced=no_price"); time.Since(began) > 3*time.Second {
			t.Errorf("the spans took %v", time.Since(began))
		}
		time.Sleep(2 * time.Minute)
		p.assertReported("calls have no cost until it can be", "deadline exceeded")

		server.serve(http.StatusOK, feedCharging("3"))
		p.call()
		_ = p.Drain(t.Context())
		synctest.Wait()
		p.assertCost("usd=3")
	})
}
