package cp2_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/script"
	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

// do is a step that runs others inside an operation.
func do(op cp2.Operation, steps ...script.Step) script.Step {
	return func(ctx context.Context, obs *observer.Observer) (err error) {
		ctx, span := cp2.NewTracer(obs.TracerProvider()).Start(ctx, op)
		for _, step := range steps {
			err = step(ctx, obs)
		}
		span.End(err)
		return err
	}
}

func TestOperationsHaveTheirKindsAndAttributes(t *testing.T) {
	const internal, server, client = trace.SpanKindInternal, trace.SpanKindServer, trace.SpanKindClient
	const producer, consumer = trace.SpanKindProducer, trace.SpanKindConsumer
	two := event.Some[int64](2)
	cases := []struct {
		op   cp2.Operation
		name string
		kind trace.SpanKind
		want attrs
	}{
		{&cp2.GatewayRequest{Method: "POST", Path: "/m", RequestSize: two}, "gateway.request", server,
			attrs{"http.method": "POST", "http.path": "/m", "http.status_code": int64(200), "http.request.size": int64(2), "duration_ms": int64(45)}},
		{&cp2.RateLimit{Denied: true, Remaining: event.Some[int64](0)}, "gateway.rate.limit", internal,
			attrs{"rate.limit.check": "denied", "rate.limit.remaining": int64(0)}},
		{&cp2.Decide{Subject: "s", Route: "r"}, "router.decide", internal, attrs{"subject": "s", "route": "r", "duration_ms": int64(45)}},
		{&cp2.PolicyLoad{PolicyID: "p", Status: "not_found"}, "router.policy.load", internal, attrs{"policy.id": "p", "policy.load.status": "not_found"}},
		{&cp2.PolicyEvaluate{PolicyID: "p"}, "router.policy.evaluate", internal, attrs{"policy.id": "p", "policy.evaluation.result": "match"}},
		{&cp2.ProviderSelect{Selected: "m", Reason: "fallback", Score: event.Some(0.95)}, "router.provider.select", internal,
			attrs{"provider.selected": "m", "decision.reason": "fallback", "provider.score": 0.95}},
		{&cp2.ExtensionInvoke{ExtensionID: "e", Type: "pre", Subject: "s", Retries: two, PolicyID: "p"}, "router.extension.invoke", client, attrs{
			"extension.id": "e", "extension.type": "pre", "extension.subject": "s", "extension.status": "success",
			"extension.retries_used": int64(2), "extension.latency_ms": 45.5, "policy.id": "p",
		}},
		{&cp2.RegistryLookup{ExtensionID: "e", Source: "cache"}, "router.extension.registry.lookup", internal,
			attrs{"extension.id": "e", "lookup.status": "success", "lookup.source": "cache", "lookup.duration_ms": 45.5}},
		{&cp2.Extension{ExtensionID: "trim", Type: "pre"}, "extension.trim", server, attrs{"extension.id": "trim", "extension.type": "pre"}},
		{&cp2.PublishAssignment{Subject: "s", Retries: two}, "router.publish.assignment", producer,
			attrs{"subject": "s", "assignment.id": "a-1", "publish.result": "ok", "publish.retries": int64(2)}},
		{&cp2.ProcessResult{Subject: "s"}, "router.process.result", consumer, attrs{"subject": "s", "assignment.id": "a-1", "result.status": "success"}},
		{&cp2.ProcessAck{Subject: "s"}, "router.process.ack", consumer, attrs{"subject": "s", "assignment.id": "a-1", "ack.status": "ok"}},
		{&cp2.EmitUsage{Subject: "s", EventType: "u", ProviderID: "p"}, "router.emit.usage", producer, attrs{"subject": "s", "usage.event.type": "u", "provider.id": "p"}},
		{&cp2.ProcessResponse{StepID: "n"}, "worker.response.process", internal, attrs{"step.id": "n", "response.status": "success"}},
		{&cp2.PublishResult{Subject: "s", Status: "error", StepID: "n"}, "worker.publish.result", producer, attrs{"subject": "s", "result.status": "error", "step.id": "n"}},
		{&cp2.PublishAck{Subject: "s"}, "worker.publish.ack", producer, attrs{"subject": "s", "assignment.id": "a-1", "ack.status": "ok"}},
	}
	wait := func(context.Context, *observer.Observer) error { time.Sleep(45500 * time.Microsecond); return nil }
	synctest.Test(t, func(t *testing.T) {
		for _, c := range cases {
			assertSpan(t, script.Record(identified(t.Context()), t, do(c.op, wait), withCP2).Span(c.name), c.kind, c.want)
		}
	})
}

func TestARequestWithNoIDsOrFieldsIsStillOneSoundRun(t *testing.T) {
	rec := script.Record(t.Context(), t, do(new(cp2.GatewayRequest),
		do(new(cp2.RateLimit)),
		do(new(cp2.Decide),
			do(new(cp2.PolicyLoad), script.Return(errors.New("no"))), do(new(cp2.PolicyEvaluate)), do(new(cp2.ProviderSelect)),
			do(new(cp2.ExtensionInvoke), do(new(cp2.RegistryLookup)), do(new(cp2.Extension))),
			do(new(cp2.PublishAssignment),
				do(new(cp2.PublishAck), do(new(cp2.ProcessAck))),
				graph(
					script.Named(event.KindNode, "n", script.Named(event.KindLLM, ""), do(new(cp2.ProcessResponse))),
					do(new(cp2.PublishResult), do(new(cp2.ProcessResult), do(new(cp2.EmitUsage)))),
				),
			),
		),
	), withCP2)

	runID := fixtures.Attributes(rec.Span("gateway.request"))["run.id"].(string)
	if err := uuid.Validate(runID); err != nil {
		t.Errorf("run.id %q: %v", runID, err)
	}
	var spans []*traces.Span
	names := map[string]bool{}
	for _, span := range rec.Spans() {
		if got := fixtures.Attributes(span)["run.id"]; got != runID {
			t.Errorf("%s has run.id %v, want %s", span.Name(), got, runID)
		}
		spans, names[span.Name()] = append(spans, traces.FromSDK(span)), true
	}
	profile, err := check.Lookup("cp2")
	if err != nil {
		t.Fatal(err)
	}
	if report := profile.Check(spans); len(report.Findings) > 0 || report.Checked != 19 || len(names) != 19 {
		_ = report.WriteText(t.Output())
		t.Errorf("want 19 different spans and no finding, got %d", len(names))
	}
}

func TestAFailedOperationHasTheErrorAttributes(t *testing.T) {
	var nilError *fs.PathError
	for _, c := range []struct {
		err                        error
		status, code, message, typ string
	}{
		{errors.New("no result"), "error", "PROCESS_RESULT_ERROR", "no result", "*errors.errorString"},
		{errors.New(""), "error", "PROCESS_RESULT_ERROR", "PROCESS_RESULT_ERROR", "*errors.errorString"},
		{event.Categorize(fmt.Errorf("late: %w", context.DeadlineExceeded), "LATE"), "timeout", "LATE", "late: context deadline exceeded", "context.deadlineExceededError"},
		{nilError, "error", "PROCESS_RESULT_ERROR", "the error's methods panicked", "*fs.PathError"},
	} {
		span := script.Record(identified(t.Context()), t, do(&cp2.ProcessResult{Subject: "s"}, script.Return(c.err)), withCP2).Span("router.process.result")
		assertSpan(t, span, trace.SpanKindConsumer, attrs{
			"subject": "s", "assignment.id": "a-1", "result.status": c.status, "error.code": c.code, "error.message": c.message, "error.type": c.typ,
		})
		if events := span.Events(); span.Status().Description != c.message || len(events) != 1 || events[0].Name != "exception" {
			t.Errorf("got the status %v and the events %v", span.Status(), events)
		}
	}
}

func TestAnOperationsErrorKeepsItsSecrets(t *testing.T) {
	failing := do(new(cp2.Decide), script.Return(errors.New("dial nats://bob:hunter2@broker: refused")))
	for secret, masked := range map[string]bool{"hunter2": false, "refused": true} {
		span := script.Record(t.Context(), t, failing, withCP2, observer.WithMaskedErrors(masked)).Span("router.decide")
		if got := fmt.Sprint(fixtures.Attributes(span), span.Status(), span.Events()); strings.Contains(got, secret) {
			t.Errorf("%q is in %s", secret, got)
		}
	}
}

func TestAnOperationKeepsItsRequiredAttributesAmongManyOthers(t *testing.T) {
	crowd := func(ctx context.Context, _ *observer.Observer) error {
		for i := range 150 {
			trace.SpanFromContext(ctx).SetAttributes(attribute.Int(fmt.Sprint("key", i), i))
		}
		return errors.New("no")
	}
	script.Record(identified(t.Context()), t, do(&cp2.PolicyLoad{PolicyID: "p"}, crowd), withCP2).AssertTree(
		"router.policy.load [error: no] run.id=run-1 policy.id=p policy.load.status=error error.code=POLICY_LOAD_ERROR error.message=no key0=0",
		fixtures.WithAttributes("run.id", "policy.*", "error.code", "error.message", "key0"))
}

func TestOnlyTheFirstEndCounts(t *testing.T) {
	rec := fixtures.NewRecorder(t, withCP2)
	_, span := cp2.NewTracer(rec.Observer().TracerProvider()).Start(t.Context(), &cp2.Decide{Subject: "bad \xff"})
	span.End(nil)
	span.End(errors.New("late"))
	rec.AssertTree("router.decide [ok] subject=bad \ufffd", fixtures.WithAttributes("subject"))
}

func TestATracerWithNoProviderRecordsNothing(t *testing.T) {
	ctx, span := cp2.NewTracer(nil).Start(t.Context(), new(cp2.Decide))
	defer span.End(errors.New("no"))
	if trace.SpanFromContext(ctx).IsRecording() {
		t.Error("the span is recording")
	}
}

func TestANilOperationIsReportedAndDoesNotPanic(t *testing.T) {
	var reported []error
	defer otel.SetErrorHandler(otel.GetErrorHandler())
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { reported = append(reported, err) }))
	rec := script.Record(t.Context(), t, do(new(cp2.GatewayRequest), do(nil, do((*cp2.Decide)(nil), do(new(cp2.RateLimit))))), withCP2)
	rec.AssertTree("gateway.request [ok]\n  gateway.rate.limit [ok]")
	if len(reported) != 2 || !strings.Contains(reported[0].Error(), "nil operation") {
		t.Errorf("got the errors %v", reported)
	}
}

func TestHandlerRecordsEachRequest(t *testing.T) {
	rec := fixtures.NewRecorder(t, withCP2)
	tracer := cp2.NewTracer(rec.Observer().TracerProvider())
	server := httptest.NewServer(tracer.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/panic":
			panic(http.ErrAbortHandler)
		case "/down":
			w.WriteHeader(http.StatusBadGateway)
		case "/absent":
			w.WriteHeader(http.StatusNotFound)
		default:
			_, span := tracer.Start(r.Context(), new(cp2.RateLimit))
			span.End(nil)
			_, _ = io.WriteString(w, "hello")
			if err := http.NewResponseController(w).Flush(); err != nil {
				t.Errorf("the writer lost its Flush: %v", err)
			}
		}
	})))
	for _, path := range []string{"/ok?key=secret", "/absent", "/down", "/panic"} {
		response, err := server.Client().Post(server.URL+path, "text/plain", strings.NewReader("hi"))
		if (err != nil) != (path == "/panic") {
			t.Fatalf("%s: %v", path, err)
		}
		if err == nil {
			_, _ = io.Copy(io.Discard, response.Body)
			_ = response.Body.Close()
		}
	}
	server.Close()
	rec.AssertTree(`
		gateway.request [ok] path=/ok status_code=200 request.size=2 response.size=5
		  gateway.rate.limit [ok] check=allowed
		gateway.request [ok] path=/absent status_code=404 request.size=2 response.size=0
		gateway.request [error: the gateway answered with status 502] path=/down status_code=502 request.size=2 response.size=0
		gateway.request [error: the handler panicked] path=/panic status_code=500 request.size=2
	`, fixtures.WithAttributes("*path", "*status_code", "*request.size", "*response.size", "*check"))
}

type quotingError struct{ error }

func (quotingError) QuotedContent() string { return "canary" }

func TestAnOperationDoesNotRecordWhatAnErrorQuotes(t *testing.T) {
	spans := tracetest.NewInMemoryExporter()
	obs, err := observer.New(observer.WithExporter(spans))
	if err != nil {
		t.Fatal(err)
	}
	_, span := cp2.NewTracer(obs.TracerProvider()).Start(t.Context(), &cp2.ProcessResponse{})
	span.End(fmt.Errorf("parsing: %w", quotingError{errors.New("bad answer canary")}))
	err = obs.Drain(t.Context())
	s := spans.GetSpans()[0]
	if got := fmt.Sprint(s.Status, s.Attributes, s.Events); strings.Contains(got, "canary") || s.Status.Description != "[content]" {
		t.Error(got)
	}
	if err := errors.Join(err, obs.Shutdown(t.Context())); err != nil {
		t.Error(err)
	}
}
