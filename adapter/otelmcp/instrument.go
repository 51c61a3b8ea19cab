package otelmcp

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

const instrumentationScope = "github.com/otelgraph/otelgraph/adapter/otelmcp"

// InstrumentClient traces all that client sends and receives. Call it once, after adding
// any other middleware and before Connect. If obs is nil, it does nothing.
func InstrumentClient(client *mcp.Client, obs *observer.Observer, opts ...Option) {
	if client != nil && obs != nil {
		p := newPeer(obs, "client", opts)
		client.AddSendingMiddleware(p.sending)
		client.AddReceivingMiddleware(p.receiving)
	}
}

// InstrumentServer is [InstrumentClient] for a server.
func InstrumentServer(server *mcp.Server, obs *observer.Observer, opts ...Option) {
	if server != nil && obs != nil {
		p := newPeer(obs, "server", opts)
		server.AddSendingMiddleware(p.sending)
		server.AddReceivingMiddleware(p.receiving)
	}
}

// peer is one instrumented client or server. Either one both sends and receives.
type peer struct {
	config
	observer *observer.Observer
	tracer   trace.Tracer
	metrics  metrics
	// sessions maps each open [mcp.Session] to its *session.
	sessions sync.Map
}

func newPeer(obs *observer.Observer, role string, opts []Option) *peer {
	p := &peer{
		config:   config{trust: propagate.TrustTrace},
		observer: obs,
		tracer:   obs.TracerProvider().Tracer(instrumentationScope),
	}
	for _, opt := range opts {
		if opt != nil {
			opt.apply(&p.config)
		}
	}
	var err error
	p.metrics, err = newMetrics(obs.MeterProvider().Meter(instrumentationScope), role)
	observer.Report(observer.ContextWithObserver(context.Background(), obs), errors.Join(p.err, err))
	return p
}

func (p *peer) sending(next mcp.MethodHandler) mcp.MethodHandler {
	inject := func(ctx context.Context, method string, req mcp.Request) (mcp.Result, error) {
		return next(ctx, method, withMeta(req, method, func(meta metaCarrier) {
			if p.trust == propagate.TrustAll {
				propagate.Inject(ctx, meta)
			} else {
				propagate.InjectTraceparent(ctx, meta)
			}
		}))
	}
	return func(ctx context.Context, method string, req mcp.Request) (mcp.Result, error) {
		return p.record(ctx, p.newOperation(method, req, false), inject)
	}
}

func (p *peer) receiving(next mcp.MethodHandler) mcp.MethodHandler {
	return func(ctx context.Context, method string, req mcp.Request) (mcp.Result, error) {
		op := p.newOperation(method, req, true)
		ctx, op.links = p.extract(ctx, req)
		if p.prepare != nil {
			ctx = p.prepare(ctx, req)
		}
		return p.record(ctx, op, next)
	}
}

// extract returns the context for handling req, and a link to the HTTP request's span if
// that is not the parent.
func (p *peer) extract(ctx context.Context, req mcp.Request) (context.Context, []trace.Link) {
	if !isStateless(req) {
		// The context is the one that opened the connection, perhaps for another tenant.
		// The SDK routes responses by its values, so it cannot be replaced.
		ctx = observer.ContextWithoutInvocation(ctx)
		if header := httpHeader(req); header != nil {
			ctx = propagate.Extract(ctx, propagation.HeaderCarrier(header), min(p.trust, propagate.TrustTrace))
		}
	}
	transport := trace.SpanContextFromContext(ctx)
	meta := metaOf(req)
	ctx = observer.ContextWithObserver(propagate.Extract(ctx, meta, p.trust), p.observer)
	propagate.RemoveUntrusted(meta, p.trust)
	if transport.IsSampled() && transport.SpanID() != trace.SpanContextFromContext(ctx).SpanID() {
		return ctx, []trace.Link{{SpanContext: transport}}
	}
	return ctx, nil
}

// record calls next inside the operation's span, and measures it.
func (p *peer) record(ctx context.Context, op *operation, next mcp.MethodHandler) (result mcp.Result, err error) {
	start, skipped := time.Now(), slices.Contains(p.skipped, op.method)
	call := func(ctx context.Context) {
		result, err = next(ctx, op.method, op.request)
		op.finish(result, err)
		if !skipped {
			p.metrics.operationEnded(ctx, op, time.Since(start))
		}
	}
	switch {
	case skipped:
		call(ctx)
	case op.method == methodCallTool:
		p.inToolCall(ctx, op, call)
	default:
		p.inSpan(ctx, op, call)
	}
	return result, err
}
