package observer_test

import (
	"context"
	"testing"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func reservedTrace(ctx context.Context) context.Context {
	return trace.ContextWithSpanContext(ctx, trace.SpanContext{}.WithTraceID(trace.TraceID{7}))
}

func TestAReservedUnitAdoptsTheChildrenThatRanBeforeIt(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithDetach(detach.Subgraphs("child")))
	obs, began := rec.Observer(), time.Now().Add(-time.Hour).Round(0)
	graph := observer.Spec{Kind: event.KindInvocation, Name: "g"}
	child := observer.Spec{Kind: event.KindSubgraph, Name: "child"}

	ctx := reservedTrace(t.Context())
	graphSpan := obs.ReserveSpan(ctx, graph, trace.SpanID{1})
	inGraph := trace.ContextWithRemoteSpanContext(t.Context(), graphSpan)
	childSpan := obs.ReserveSpan(inGraph, child, trace.SpanID{2})
	unit(trace.ContextWithRemoteSpanContext(t.Context(), childSpan), obs, observer.Spec{Name: "early"})
	unit(observer.ContextWithReservation(inGraph, observer.Reservation{Span: childSpan, Start: began}), obs, child)
	reservation := observer.Reservation{Span: graphSpan, Start: began, EntryNode: "child"}
	unit(observer.ContextWithReservation(ctx, reservation), obs, graph, node("late"))

	rec.AssertTree(`
		openarmature.invocation [ok] entry_node=child
		  child [ok]
		    early [ok]
		  late [ok]
	`, fixtures.WithAttributes("*entry_node"))
	for name, want := range map[string]trace.SpanContext{"openarmature.invocation": graphSpan, "child": childSpan} {
		if span := rec.Span(name); !span.SpanContext().Equal(want) || !span.StartTime().Equal(began) {
			t.Errorf("%s is %v from %v, want %v from %v", name, span.SpanContext(), span.StartTime(), want, began)
		}
	}
	if graphSpan.TraceID() != (trace.TraceID{7}) || rec.Span("late").StartTime().Sub(began) < time.Hour {
		t.Errorf("the trace is %s, and the late node began at %v", graphSpan.TraceID(), rec.Span("late").StartTime())
	}
}

func TestAReservationKeepsItsSamplingDecision(t *testing.T) {
	always := fixtures.NewRecorder(t, observer.WithSampler(sdktrace.AlwaysSample()))
	never := fixtures.NewRecorder(t, observer.WithSampler(sdktrace.NeverSample()))
	graph := observer.Spec{Kind: event.KindInvocation, Name: "g"}
	for reserves, records := range map[*fixtures.Recorder]*fixtures.Recorder{always: never, never: always} {
		span := reserves.Observer().ReserveSpan(t.Context(), graph, trace.SpanID{1})
		unit(observer.ContextWithReservation(t.Context(), observer.Reservation{Span: span}), records.Observer(), graph)
	}
	always.AssertTree("")
	never.AssertTree("openarmature.invocation [ok]")
}

func TestAHostsProviderKeepsOnlyAReservationsStart(t *testing.T) {
	spans := tracetest.NewSpanRecorder()
	obs, _ := newObserver(t, observer.WithTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))))
	graph, began := observer.Spec{Kind: event.KindInvocation, Name: "g"}, time.Now().Add(-time.Hour).Round(0)
	ctx := reservedTrace(t.Context())
	span := obs.ReserveSpan(ctx, graph, trace.SpanID{1})
	if span.IsValid() || obs.CanReserveSpan(graph.Kind) || (*observer.Observer)(nil).CanReserveSpan(graph.Kind) {
		t.Errorf("reserved %v, which the provider will not use", span)
	}
	unit(observer.ContextWithReservation(ctx, observer.Reservation{Span: span, Start: began}), obs, graph)
	must(t, obs.Drain(t.Context()))
	if got := spans.Ended()[0]; got.SpanContext().TraceID() != (trace.TraceID{7}) || !got.StartTime().Equal(began) {
		t.Errorf("the span is in trace %s from %v", got.SpanContext().TraceID(), got.StartTime())
	}
}

func TestAReservedStartInTheFutureIsNow(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	invoke(observer.ContextWithReservation(t.Context(), observer.Reservation{Start: time.Now().Add(time.Hour)}), rec.Observer())
	if start := rec.Span("openarmature.invocation").StartTime(); start.After(time.Now()) {
		t.Errorf("the span starts at %v", start)
	}
}
