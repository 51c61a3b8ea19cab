package otelmcp

import (
	"context"
	"net/url"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

// inSpan runs call in a plain span, for any method but a tool call. call finishes op.
//
// The span holds no error text. On a host's provider it does not pass through the observer,
// so nothing would take content or credentials out of that text.
func (p *peer) inSpan(ctx context.Context, op *operation, call func(context.Context)) {
	kind := trace.SpanKindClient
	if op.received {
		kind = trace.SpanKindServer
	}
	attrs := op.dimensions()
	if uri := resourceURI(op.request); uri != "" {
		attrs = append(attrs, keyResourceURI.String(recordableURI(uri, p.observer.Capture(ctx).Payloads)))
	}
	if observer.Current(ctx) == nil { // Inside an invocation the observer adds these.
		attrs = append(attrs, p.observer.Attributes(ctx)...)
	}
	ctx, span := p.tracer.Start(ctx, spanName(op),
		trace.WithSpanKind(kind), trace.WithAttributes(attrs...), trace.WithLinks(op.links...))
	errorType := event.Category("panic") // It stays so unless call returns.
	defer func() {
		if errorType != "" {
			span.SetAttributes(keyErrorType.String(string(errorType)))
			span.SetStatus(codes.Error, string(errorType))
		}
		span.End()
	}()

	call(ctx)

	errorType = event.CategoryOf(op.err)
	span.SetName(spanName(op))
	// The response to initialize brings the version and the session's id.
	span.SetAttributes(appendIfSet(op.dimensions(), keySessionID, op.request.GetSession().ID())...)
}

func spanName(op *operation) string { return strings.TrimSpace(op.method + " " + op.knownTarget()) }

func resourceURI(req mcp.Request) string {
	switch params := paramsOf(req).(type) {
	case *mcp.ReadResourceParams:
		return params.URI
	case *mcp.SubscribeParams:
		return params.URI
	case *mcp.UnsubscribeParams:
		return params.URI
	case *mcp.ResourceUpdatedNotificationParams:
		return params.URI
	default:
		return ""
	}
}

const maxURI = 2048

// recordableURI returns what may be recorded of a resource's URI. A template puts arguments
// anywhere in it, as in users://ada/profile, so all but the scheme is content.
func recordableURI(uri string, keepsContent bool) string {
	u, err := url.Parse(uri)
	switch {
	case err != nil || u.Scheme == "" || len(uri) > maxURI:
		return "[content]"
	case !keepsContent:
		return u.Scheme + ":[content]"
	}
	u.User = nil
	return redact.Credentials(redact.InlineMedia(u.String()))
}
