package cp2_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/script"
	"github.com/otelgraph/otelgraph/observer"
)

var withCP2 = observer.WithConvention(cp2.New())

type attrs = map[string]any

func identified(ctx context.Context) context.Context {
	ctx = correlation.WithTenantID(correlation.WithID(ctx, "run-1"), "acme")
	return cp2.ContextWithAssignmentID(cp2.ContextWithFlowID(ctx, "flow-1"), "a-1")
}

// assertSpan compares all of a span's attributes but otelgraph's own with those
// that every span has under identified, plus own.
func assertSpan(t *testing.T, span sdktrace.ReadOnlySpan, kind trace.SpanKind, own attrs) {
	t.Helper()
	service, _, _ := strings.Cut(span.Name(), ".")
	want := attrs{"service.name": service, "tenant.id": "acme", "run.id": "run-1", "flow.id": "flow-1", "trace.id": span.SpanContext().TraceID().String()}
	maps.Copy(want, own)
	got := fixtures.Attributes(span)
	maps.DeleteFunc(got, func(key string, _ any) bool { return strings.HasPrefix(key, "otelgraph.") })
	if diff := cmp.Diff(want, got); diff != "" || span.SpanKind() != kind {
		t.Errorf("%s is %s, want %s; attributes (-want +got):\n%s", span.Name(), span.SpanKind(), kind, diff)
	}
}

func graph(steps ...script.Step) script.Step {
	return script.Named(event.KindInvocation, "flow", steps...)
}

func TestWorkerSpansHaveTheirKindsAndAttributes(t *testing.T) {
	rec := script.Record(identified(t.Context()), t, graph(script.Unit(observer.Spec{Name: "ask", Type: "llm_call"},
		script.Call(event.KindLLM, "", event.Request{Provider: "openai", Model: "gpt-4o"},
			event.Response{Usage: event.Usage{Input: event.Some[int64](61), Output: event.Some[int64](0)}}),
		script.Named(event.KindTool, "find"),
		script.Named(event.KindRetrieval, "index"),
	)), withCP2)

	assertSpan(t, rec.Span("worker.execution"), trace.SpanKindConsumer, attrs{"assignment.id": "a-1", "execution.status": "completed"})
	assertSpan(t, rec.Span("worker.step.execution"), trace.SpanKindInternal, attrs{"step.id": "ask", "step.type": "llm_call", "execution.status": "success"})
	assertSpan(t, rec.Span("worker.llm.call"), trace.SpanKindClient, attrs{
		"step.id": "ask", "provider.id": "openai", "model.id": "gpt-4o", "llm.call.status": "success",
		"llm.tokens.input": int64(61), "llm.tokens.output": int64(0),
	})
	assertSpan(t, rec.Span("worker.tool.call"), trace.SpanKindInternal, attrs{"step.id": "ask", "execution.status": "success"})
	assertSpan(t, rec.Span("worker.retrieval.call"), trace.SpanKindClient, attrs{"step.id": "ask", "execution.status": "success"})
}

func TestEveryPartOfAGraphIsAStep(t *testing.T) {
	script.Record(t.Context(), t, graph(
		script.Named(event.KindSubgraph, "sub", script.Named(event.KindAgent, "helper", script.Named(event.KindTool, "find", script.Named(event.KindEmbedding, "")))),
		script.Named(event.KindFanOut, "each", script.Named(event.KindInstance, "")),
		script.Named(event.KindParallel, "both", script.Named(event.KindBranch, "left", script.Named(event.KindLLM, ""))),
		script.Named(event.KindRetry, "flaky",
			script.Named(event.KindNode, "flaky", script.Return(errors.New("no"))), script.Again(script.Named(event.KindNode, "flaky"))),
	), withCP2).AssertTree(`
		worker.execution [ok]
		  worker.step.execution [ok] step.id=sub step.type=subgraph
		    worker.step.execution [ok] step.id=helper step.type=agent
		      worker.tool.call [ok] step.id=helper
		        worker.llm.call [ok] step.id=helper
		  worker.step.execution [ok] step.id=each step.type=fan_out
		    worker.step.execution [ok] step.id=each step.type=instance
		  worker.step.execution [ok] step.id=both step.type=parallel
		    worker.step.execution [ok] step.id=left step.type=branch
		      worker.llm.call [ok] step.id=left
		  worker.step.execution [error: no] step.id=flaky step.type=node
		  worker.step.execution [ok] step.id=flaky step.type=node
	`, fixtures.WithAttributes("step.*"))
}

type hostileError struct{}

func (hostileError) Error() string { return "hostile" }
func (hostileError) Timeout() bool { panic("no") }

func TestStatusesSayHowWorkEnded(t *testing.T) {
	for want, end := range map[string]script.Step{
		"error error error":             script.Return(hostileError{}),
		"error timeout error":           script.Return(fmt.Errorf("waiting: %w", context.DeadlineExceeded)),
		"error error rate_limited":      script.Return(event.Categorize(errors.New("429"), event.ProviderRateLimit)),
		"started suspended suspended":   script.Pause,
		"started unfinished unfinished": script.Return(observer.ErrUnfinished),
		"completed success success":     script.Return(observer.ErrClosedEarly),
	} {
		rec := script.Record(t.Context(), t, graph(script.Named(event.KindNode, "n", script.Named(event.KindLLM, "", end))), withCP2)
		of := func(span, key string) any { return fixtures.Attributes(rec.Span(span))[key] }
		got := fmt.Sprintf("%v %v %v", of("worker.execution", "execution.status"), of("worker.step.execution", "execution.status"), of("worker.llm.call", "llm.call.status"))
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAFailedStepHasTheErrorAttributes(t *testing.T) {
	rec := script.Record(identified(t.Context()), t, graph(script.Named(event.KindNode, "n", script.Return(errors.New("no policy")))), withCP2)
	assertSpan(t, rec.Span("worker.step.execution"), trace.SpanKindInternal, attrs{
		"step.id": "n", "step.type": "node", "execution.status": "error",
		"error.code": "node_exception", "error.message": "no policy", "error.type": "*errors.errorString",
	})
}

func TestRequiredIDsHaveDefaults(t *testing.T) {
	rec := script.Record(correlation.WithInvocationID(t.Context(), "inv-1"), t, graph(script.Named(event.KindLLM, "")), withCP2)
	rec.AssertTree(`
		worker.execution [ok] tenant.id=unknown flow.id=flow assignment.id=inv-1
		  worker.llm.call [ok] tenant.id=unknown flow.id=flow step.id=flow provider.id=unknown model.id=unknown
	`, fixtures.WithAttributes("tenant.id", "flow.id", "assignment.id", "step.id", "provider.id", "model.id", "llm.tokens.*"))
}

func TestADetachedStepHasItsOwnTraceIDAndTheSameRunID(t *testing.T) {
	rec := script.Record(identified(t.Context()), t, graph(script.Named(event.KindSubgraph, "away")), withCP2, observer.WithDetach(detach.Subgraphs("away")))
	traces := map[any]bool{}
	for _, span := range rec.Spans() {
		got := fixtures.Attributes(span)
		if traces[got["trace.id"]] = true; got["trace.id"] != span.SpanContext().TraceID().String() || got["run.id"] != "run-1" {
			t.Errorf("%s has %v", span.Name(), got)
		}
	}
	if len(traces) != 2 {
		t.Errorf("got the traces %v, want two", traces)
	}
}

func TestACallFromAnotherProcessKeepsItsStep(t *testing.T) {
	ctx, err := observer.ContextWithPosition(t.Context(), event.Position{InvocationID: "i", Graph: "flow", Namespace: []string{"sub", "ask"}})
	if err != nil {
		t.Fatal(err)
	}
	script.Record(ctx, t, script.Named(event.KindLLM, ""), withCP2).AssertTree("worker.llm.call [ok] step.id=ask", fixtures.WithAttributes("step.id"))
}

func TestContentBorrowsGenAINamesUnlessTheyAreDisabled(t *testing.T) {
	call := script.Call(event.KindTool, "find", event.Request{Arguments: "q"}, event.Response{Result: "r"})
	for disabled, want := range map[bool]string{false: " gen_ai.tool.call.arguments=q gen_ai.tool.call.result=r", true: ""} {
		rec := script.Record(t.Context(), t, call, withCP2, observer.WithDisableLLMPayload(false), observer.WithDisableGenAISemconv(disabled))
		rec.AssertTree("worker.tool.call [ok]"+want, fixtures.WithAttributes("gen_ai.*"))
	}
}

func TestContentIsAbsentByDefault(t *testing.T) { script.KeepsContentOut(t, cp2.New()) }

func TestNoRequiredAttributeIsEvicted(t *testing.T) { script.KeepsRequiredAttributes(t, cp2.New()) }

func TestAnExternalSpanHasTheRequiredAttributes(t *testing.T) {
	query := func(ctx context.Context, obs *observer.Observer) error {
		_, span := obs.TracerProvider().Tracer("shop").Start(ctx, "worker.db.query", trace.WithSpanKind(trace.SpanKindClient))
		span.End()
		return nil
	}
	run := script.Named(event.KindInvocation, "orders", script.Named(event.KindSubgraph, "load", query))
	rec := script.Record(identified(t.Context()), t, run, withCP2, observer.WithDetach(detach.Subgraphs("load")))
	assertSpan(t, rec.Span("worker.db.query"), trace.SpanKindClient, nil)
}
