package oteleino

import (
	"context"
	"fmt"

	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/schema"
	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/observer"
)

// Option configures a handler.
type Option interface{ apply(*handler) }

type option func(*handler)

func (f option) apply(h *handler) { f(h) }

// WithAgentInternals shows the graph that an ADK ChatModelAgent runs, with nodes
// such as Init and CancelCheck. By default only its calls are shown.
func WithAgentInternals(on bool) Option {
	return option(func(h *handler) { h.showInternals = on })
}

// WithStreamReading says whether the handler reads its copy of each output stream. The
// default is true: that is how it learns a stream's duration, usage and errors. It reads
// at the consumer's pace, and at most a few hundred chunks ahead.
//
// With false, a unit ends as soon as it returns its stream, and a streamed call has no
// usage and no cost.
func WithStreamReading(on bool) Option {
	return option(func(h *handler) { h.readStreams = on })
}

// WithProvider names the system that serves the models and embedders whose GetType method
// returns componentType. The name becomes gen_ai.system, and selects the prices. eino-ext's
// components need no such option. It may be given once for each type.
func WithProvider(componentType, provider string) Option {
	return option(func(h *handler) {
		if componentType != "" {
			h.providers[componentType] = provider
		}
	})
}

// NewHandler returns a callback handler that records Eino's runs on obs. It is
// safe for concurrent use. A nil observer stands for the one in the context, if
// there is one.
func NewHandler(obs *observer.Observer, opts ...Option) callbacks.Handler {
	h := &handler{observer: obs, readStreams: true, providers: map[string]string{}}
	for _, opt := range opts {
		if opt != nil {
			opt.apply(h)
		}
	}
	return h
}

// handler holds no state of an invocation. That is in the units, which travel in the
// context from a start callback to its end.
type handler struct {
	observer      *observer.Observer
	showInternals bool
	readStreams   bool
	// providers has the entries of WithProvider.
	providers map[string]string
}

func (h *handler) OnStart(ctx context.Context, info *callbacks.RunInfo, input callbacks.CallbackInput) (next context.Context) {
	next = ctx //nolint:wastedassign // It is the result after a panic.
	defer reportPanic()
	return h.start(ctx, info, input)
}

func (h *handler) OnStartWithStreamInput(ctx context.Context, info *callbacks.RunInfo, input *schema.StreamReader[callbacks.CallbackInput]) context.Context {
	if input != nil {
		input.Close()
	}
	return h.OnStart(ctx, info, nil)
}

func (h *handler) OnEnd(ctx context.Context, info *callbacks.RunInfo, output callbacks.CallbackOutput) (next context.Context) {
	next = ctx
	defer reportPanic()
	u := claim(ctx, info)
	if !followEvents(u, output) && u != nil {
		u.returned(output)
	}
	return next
}

func (h *handler) OnEndWithStreamOutput(ctx context.Context, info *callbacks.RunInfo, output *schema.StreamReader[callbacks.CallbackOutput]) (next context.Context) {
	next = ctx
	defer reportPanic()
	u := claim(ctx, info)
	if u != nil && output != nil && h.readStreams && (u.call != nil || !u.internal) {
		u.followStream(output)
		return next
	}
	if output != nil {
		output.Close()
	}
	if u != nil {
		u.end(nil)
	}
	return next
}

func (h *handler) OnError(ctx context.Context, info *callbacks.RunInfo, err error) (next context.Context) {
	next = ctx
	defer reportPanic()
	if u := claim(ctx, info); u != nil {
		u.failed(err)
	}
	return next
}

// reportPanic, deferred, keeps a panic from reaching the graph. The handler calls
// methods of the user's errors and schemas, and those may panic. Each callback
// sets its result first, so that Eino still gets a context.
func reportPanic() {
	if value := recover(); value != nil {
		otel.Handle(fmt.Errorf("oteleino: a callback panicked with a value of type %T, so a span may be missing", value))
	}
}
