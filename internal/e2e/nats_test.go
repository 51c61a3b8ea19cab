package e2e

import (
	"context"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/baggage"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

// startNATS returns a function that sends headers through a NATS server, and
// returns the context that the subscriber makes of them.
func startNATS(t *testing.T) func(nats.Header) context.Context {
	broker := must(server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true}))
	broker.Start()
	t.Cleanup(broker.Shutdown)
	if !broker.ReadyForConnections(patience) {
		t.Fatal("the NATS server did not start")
	}
	conn := must(nats.Connect(broker.ClientURL(), nats.Timeout(patience)))
	t.Cleanup(conn.Close)
	subscription := must(conn.SubscribeSync("work"))
	return func(header nats.Header) context.Context {
		check(conn.PublishMsg(&nats.Msg{Subject: "work", Header: header}))
		msg := must(subscription.NextMsg(patience))
		return propagate.Extract(context.Background(), propagate.NATS(msg.Header), propagate.TrustAll)
	}
}

func record(ctx context.Context, rec *fixtures.Recorder, kind event.Kind, name string) {
	_, scope := rec.Observer().Start(ctx, observer.Spec{Kind: kind, Name: name})
	scope.End(nil)
}

func TestRunCrossesNATS(t *testing.T) {
	send, rec := startNATS(t), fixtures.NewRecorder(t)
	ctx := baggage.ContextWithBaggage(correlation.WithTenantID(t.Context(), "会社: 1"), must(baggage.Parse("plan=pro")))
	ctx, graph := rec.Observer().Start(correlation.WithID(ctx, "req 1"), observer.Spec{Kind: event.KindInvocation, Name: "research"})
	ctx, node := observer.Start(ctx, observer.Spec{Kind: event.KindNode, Name: "send"})
	header := nats.Header{}
	propagate.Inject(ctx, propagate.NATS(header))
	remote := send(header)
	record(remote, rec, event.KindSubgraph, "write")
	node.End(nil)
	graph.End(nil)

	rec.AssertTree(`
		openarmature.invocation [ok] correlation_id=req 1
		  send [ok] correlation_id=req 1 namespace=["send"]
		    write [ok] correlation_id=req 1 namespace=["send","write"]
	`, fixtures.WithAttributes("*correlation_id", "*namespace"))
	if tenant, bag := correlation.TenantID(remote), baggage.FromContext(remote).String(); tenant != "会社: 1" || bag != "plan=pro" {
		t.Errorf("the subscriber has the tenant %q and the baggage %q", tenant, bag)
	}
}

func TestOddNATSHeadersNeverStopTheRun(t *testing.T) {
	const id = "0af7651916cd43dd8448eb211c80319c"
	send := startNATS(t)
	for name, tc := range map[string]struct {
		header   nats.Header
		joins    bool
		reported string
	}{
		"none":                     {nil, false, ""},
		"a fallback in mixed case": {nats.Header{"traceparent": {"00-bad"}, "traceId": {id}}, true, "traceparent"},
		"an empty correlation id":  {nats.Header{"otelgraph-ids": {"correlation="}}, false, "empty"},
		"a newline in the id":      {nats.Header{"otelgraph-ids": {"correlation=a%0D%0Ab"}}, false, "line break"},
		"a correlation id of 1 MB": {nats.Header{"otelgraph-ids": {"correlation=" + strings.Repeat("a", 1_000_000)}}, false, "limit"},
		"an oversized traceparent": {nats.Header{"traceparent": {strings.Repeat("0", 500_000)}}, false, "limit"},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			record(send(tc.header), rec, event.KindInvocation, "graph")
			span := rec.Span("openarmature.invocation")
			if joined := span.SpanContext().TraceID().String() == id; joined != tc.joins || uuid.Validate(text(span.Attributes(), "openarmature.correlation_id")) != nil {
				t.Errorf("the run is in trace %s with %v", span.SpanContext().TraceID(), span.Attributes())
			}
			errs := rec.Errors()
			if tc.reported == "" && len(errs) > 0 || tc.reported != "" && (len(errs) != 1 || !strings.Contains(errs[0].Error(), tc.reported)) {
				t.Errorf("reported %v, want %q", errs, tc.reported)
			}
		})
	}
}
