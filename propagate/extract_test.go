package propagate_test

import (
	"context"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

func TestAMessageWinsOverARunLeftInTheContext(t *testing.T) {
	const otherParent = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
	otherTrace := carried{Trace: "4bf92f3577b34da6a3ce929d0e0e4736", Span: "00f067aa0ba902b7", Sampled: true}
	withTenant := otherTrace
	withTenant.Tenant = "birch"
	both := propagation.MapCarrier{"traceparent": otherParent, "otelgraph-ids": "tenant=birch"}
	for name, test := range map[string]struct {
		message propagation.MapCarrier
		trust   propagate.Trust
		want    carried
	}{
		"trace and ids":     {both, propagate.TrustAll, withTenant},
		"ids not trusted":   {both, propagate.TrustTrace, otherTrace},
		"only a trace":      {propagation.MapCarrier{"traceparent": otherParent}, propagate.TrustAll, otherTrace},
		"ids without trace": {propagation.MapCarrier{"otelgraph-ids": "tenant=birch"}, propagate.TrustAll, carried{Tenant: "birch"}},
	} {
		t.Run(name, func(t *testing.T) {
			type key struct{}
			inNode(context.WithValue(loaded(t.Context()), key{}, "kept"), fixtures.NewRecorder(t), func(ctx context.Context) {
				ctx = propagate.Extract(ctx, test.message, test.trust)
				if diff := gocmp.Diff(test.want, carriedIn(ctx)); diff != "" {
					t.Errorf("(-want +got):\n%s", diff)
				}
				if observer.Current(ctx) != nil || ctx.Value(key{}) != "kept" {
					t.Errorf("the scope is %v, and the caller's value %v", observer.Current(ctx), ctx.Value(key{}))
				}
			})
		})
	}
}

func TestAMessageThatNamesNothingLeavesTheRunInTheContext(t *testing.T) {
	inNode(loaded(t.Context()), fixtures.NewRecorder(t), func(ctx context.Context) {
		for name, extracted := range map[string]context.Context{
			"empty":     propagate.Extract(ctx, propagation.MapCarrier{}, propagate.TrustAll),
			"malformed": propagate.Extract(ctx, propagation.MapCarrier{"traceparent": "00"}, propagate.TrustAll),
			"untrusted": propagate.Extract(ctx, forwardedHeaders(), propagate.TrustNothing),
		} {
			if observer.Current(extracted) != observer.Current(ctx) || correlation.TenantID(extracted) != "secret-tenant" {
				t.Errorf("the %s message took the context out of its run", name)
			}
		}
	})
}

func TestAMessageInheritsNothingFromAnEarlierOne(t *testing.T) {
	for _, ids := range []string{"correlation=first&tenant=alder&user=ada", "tenant=alder&user=ada"} {
		first := forwardedHeaders()
		first["otelgraph-ids"], first["Otelgraph-Position"] = ids, ""
		ctx := propagate.Extract(t.Context(), first, propagate.TrustAll)
		ctx = propagate.Extract(ctx, propagation.MapCarrier{"otelgraph-ids": "tenant=birch"}, propagate.TrustAll)
		if diff := gocmp.Diff(carried{Tenant: "birch"}, carriedIn(ctx)); diff != "" {
			t.Errorf("after %s (-want +got):\n%s", ids, diff)
		}
	}
}

// recordsContent reports whether a tool call made with ctx has its arguments recorded.
func recordsContent(ctx context.Context, t *testing.T, payloads bool) bool {
	t.Helper()
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(!payloads))
	_, call := llmspan.StartTool(ctx, "find", event.Request{Arguments: "secret"}, llmspan.WithObserver(rec.Observer()))
	call.End(event.Response{}, nil)
	return fixtures.Attributes(rec.Span("openarmature.tool.call"))["openarmature.tool.call.arguments"] == "secret"
}

// hop sends a message with the context from, and receives it into the context to.
func hop(from, to context.Context, trust propagate.Trust) context.Context {
	message := propagation.MapCarrier{}
	propagate.Inject(from, message)
	return propagate.Extract(to, message, trust)
}

func TestContentOffCrossesProcesses(t *testing.T) {
	fresh := t.Context()
	off := observer.ContextWithContentCapture(fresh, false)
	if !recordsContent(hop(fresh, fresh, propagate.TrustAll), t, true) {
		t.Fatal("content is off although nobody turned it off")
	}
	second := hop(off, fresh, propagate.TrustAll)
	for name, ctx := range map[string]context.Context{
		"one hop":                  second,
		"two hops":                 hop(second, fresh, propagate.TrustAll),
		"the receiver turns it on": observer.ContextWithContentCapture(second, true),
		"the receiver had it on":   hop(off, observer.ContextWithContentCapture(fresh, true), propagate.TrustAll),
	} {
		if recordsContent(ctx, t, true) {
			t.Errorf("%s: content was recorded", name)
		}
	}
	if !recordsContent(hop(off, fresh, propagate.TrustTrace), t, true) {
		t.Error("a sender that is not trusted turned content off")
	}
}

func TestNoSenderTurnsContentOn(t *testing.T) {
	fresh := t.Context()
	if recordsContent(hop(observer.ContextWithContentCapture(fresh, true), fresh, propagate.TrustAll), t, false) {
		t.Error("the sender's consent crossed")
	}
	for _, ids := range []string{"content=on", "content=true&tenant=alder", "content=on&content=off"} {
		message := propagation.MapCarrier{"otelgraph-ids": ids}
		if recordsContent(propagate.Extract(fresh, message, propagate.TrustAll), t, false) {
			t.Errorf("%s turned content on", ids)
		}
		inNode(observer.ContextWithContentCapture(fresh, false), fixtures.NewRecorder(t), func(ctx context.Context) {
			if !observer.ContentCaptureDisabled(propagate.Extract(ctx, message, propagate.TrustAll)) {
				t.Errorf("%s undid the receiver's off", ids)
			}
		})
	}
}
