package observer_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.uber.org/goleak"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var errBoom = errors.New("boom")

// unit runs each step inside a unit that succeeds.
func unit(ctx context.Context, obs *observer.Observer, spec observer.Spec, steps ...func(context.Context)) {
	ctx, scope := obs.Start(ctx, spec)
	for _, step := range steps {
		step(ctx)
	}
	scope.End(nil)
}

func invoke(ctx context.Context, obs *observer.Observer, steps ...func(context.Context)) {
	unit(ctx, obs, observer.Spec{Kind: event.KindInvocation, Name: "g"}, steps...)
}

func step(spec observer.Spec, steps ...func(context.Context)) func(context.Context) {
	return func(ctx context.Context) { unit(ctx, nil, spec, steps...) }
}

func node(name string, steps ...func(context.Context)) func(context.Context) {
	return step(observer.Spec{Name: name}, steps...)
}

func subgraph(name string, steps ...func(context.Context)) func(context.Context) {
	return step(observer.Spec{Kind: event.KindSubgraph, Name: name}, steps...)
}

// each is a fan-out of that name.
func each(count int, steps ...func(context.Context)) func(context.Context) {
	return step(observer.Spec{Kind: event.KindFanOut, Name: "each", Group: event.Group{Count: count}}, func(ctx context.Context) {
		for i := range count {
			unit(ctx, nil, observer.Spec{Kind: event.KindInstance, Index: i}, steps...)
		}
	})
}

func failing(name string, err error) func(context.Context) {
	return func(ctx context.Context) {
		_, scope := observer.Start(ctx, observer.Spec{Name: name})
		scope.End(err)
	}
}

func call(kind event.Kind, request event.Request, response event.Response) func(context.Context) {
	return func(ctx context.Context) {
		_, scope := observer.Start(ctx, observer.Spec{Kind: kind, Name: "call", Request: &request})
		scope.SetResponse(&response)
		scope.End(nil)
	}
}

func tokens(model string, input, output int64) func(context.Context) {
	return call(event.KindLLM, event.Request{Model: model}, event.Response{Usage: event.Usage{Input: event.Some(input), Output: event.Some(output)}})
}

// newObserver is for tests that need more control than a fixtures.Recorder gives.
func newObserver(t *testing.T, opts ...observer.Option) (*observer.Observer, *list[error]) {
	t.Helper()
	reported := new(list[error])
	obs, err := observer.New(append(opts, observer.WithErrorHandler(reported.add))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = obs.Shutdown(context.Background()) })
	return obs, reported
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantErrors checks that each error holds the phrase at its index.
func wantErrors(t *testing.T, errs []error, phrases ...string) {
	t.Helper()
	if len(errs) != len(phrases) {
		t.Fatalf("got the errors %q, want %q", errs, phrases)
	}
	for i, phrase := range phrases {
		if errs[i] == nil || !strings.Contains(errs[i].Error(), phrase) {
			t.Errorf("error %d is %v, want %q in it", i, errs[i], phrase)
		}
	}
}

type list[T any] struct {
	mu    sync.Mutex
	items []T
}

func (l *list[T]) add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items = append(l.items, item)
}

func (l *list[T]) all() []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.items[:len(l.items):len(l.items)]
}

func listener(f func(context.Context, event.Event)) event.Listener {
	return event.ListenerFunc(func(ctx context.Context, e event.Event) error {
		f(ctx, e)
		return nil
	})
}

func collect(events *list[event.Event]) event.Listener {
	return listener(func(_ context.Context, e event.Event) { events.add(e) })
}

func count(n *atomic.Int64) event.Listener {
	return listener(func(context.Context, event.Event) { n.Add(1) })
}

// gate is a listener that holds the queue up until it is opened.
type gate chan struct{}

func (g gate) OnEvent(context.Context, event.Event) error {
	<-g
	return nil
}

// exporter counts the spans that its function lets through.
type exporter struct {
	export   func(context.Context) error
	accepted atomic.Int64
}

func (e *exporter) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	if e.export != nil {
		if err := e.export(ctx); err != nil {
			return err
		}
	}
	e.accepted.Add(int64(len(spans)))
	return nil
}

func (*exporter) Shutdown(context.Context) error { return nil }
