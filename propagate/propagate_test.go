package propagate_test

import (
	"context"
	"errors"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

// byText compares attributes by type and text, so that NaN equals itself.
var byText = cmp.Options{
	cmp.Transformer("text", func(v attribute.Value) string { return v.Type().String() + " " + v.String() }),
	cmp.Comparer(func(a, b event.Optional[int]) bool { return a == b }),
}

// foreign is a carrier of a type that the package does not know.
type foreign struct{ propagation.MapCarrier }

func carriers() map[string]propagation.TextMapCarrier {
	return map[string]propagation.TextMapCarrier{
		"HTTP": propagation.HeaderCarrier{}, "gRPC": headers.GRPC{}, "NATS": propagate.NATS{},
		"map": propagation.MapCarrier{}, "foreign": foreign{propagation.MapCarrier{}},
	}
}

func placed(ctx context.Context) context.Context {
	ctx = must(observer.ContextWithMetadata(ctx,
		attribute.Bool("b", true), attribute.BoolSlice("bs", []bool{true, false}),
		attribute.Int64("i", math.MinInt64), attribute.IntSlice("is", []int{7}),
		attribute.Float64("f", 1), attribute.Float64Slice("fs", []float64{0.1, math.Inf(-1), math.NaN()}),
		attribute.String("s &=,", "a\r\nb"), attribute.StringSlice("ss", []string{"", "int"}), attribute.StringSlice("empty", nil),
	))
	return must(observer.ContextWithPosition(ctx, event.Position{
		InvocationID: "run-1", Graph: "研究", Namespace: []string{"a/b", "c,d", "e&f"},
		Step: 12, Attempt: 2, Index: event.Some(0), Branch: "left 100%",
	}))
}

func TestEverythingSurvivesEveryCarrier(t *testing.T) {
	ctx := placed(loaded(t.Context()))
	for name, carrier := range carriers() {
		propagate.Inject(ctx, carrier)
		got := carriedIn(propagate.Extract(t.Context(), carrier, propagate.TrustAll))
		if diff := cmp.Diff(carriedIn(ctx), got, byText); diff != "" {
			t.Errorf("%s (-sent +received):\n%s", name, diff)
		}
	}
}

// Two versions of a program must understand each other, so the text is fixed.
func TestHeadersOnTheWire(t *testing.T) {
	ctx := must(observer.ContextWithPosition(loaded(t.Context()), event.Position{
		InvocationID: "run-1", Graph: "research", Namespace: []string{"rank", "score"}, Step: 3, Attempt: 1, Index: event.Some(2), Branch: "web",
	}))
	got := propagate.NATS{}
	propagate.Inject(ctx, got)
	want := propagate.NATS{
		"traceparent": {traceparent}, "tracestate": {"tenant=secret"}, "baggage": {"plan=secret"},
		"trace_id": {traceID}, "span_id": {spanID}, "X-Trace-Id": {traceID}, "X-Span-Id": {spanID}, "tenant_id": {"secret-tenant"},
		"otelgraph-ids":      {"correlation=secret-request&session=secret+%E4%BC%9A%E8%A9%B1%2C+a%3Db%26c&tenant=secret-tenant&user=secret%40example.com"},
		"otelgraph-position": {"attempt=1&branch=web&graph=research&index=2&invocation=run-1&node=rank&node=score&step=3"},
		"otelgraph-metadata": {"doc=string&doc=secret.md"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestInjectReplacesAnotherRunsHeaders(t *testing.T) {
	for name, carrier := range carriers() {
		carrier.Set("other", "kept")
		carrier.Set("Otelgraph-Ids", "user=stale")
		propagate.Inject(placed(loaded(t.Context())), carrier)
		propagate.Inject(correlation.WithTenantID(t.Context(), "next"), carrier)
		got := carriedIn(propagate.Extract(t.Context(), carrier, propagate.TrustAll))
		if diff := cmp.Diff(carried{Tenant: "next"}, got, byText); diff != "" || carrier.Get("other") != "kept" {
			t.Errorf("%s has other=%q and (-want +got):\n%s", name, carrier.Get("other"), diff)
		}
	}
}

func TestTrustBoundsWhatHeadersSet(t *testing.T) {
	ctx := placed(loaded(t.Context()))
	for trust, want := range map[propagate.Trust]carried{
		propagate.TrustNothing: {},
		propagate.TrustTrace:   {Trace: traceID, Span: spanID, Sampled: true, State: "tenant=secret"},
		propagate.TrustAll:     carriedIn(ctx),
		propagate.Trust(9):     {},
	} {
		header := propagate.NATS{}
		propagate.Inject(ctx, header)
		if diff := cmp.Diff(want, carriedIn(propagate.Extract(t.Context(), header, trust)), byText); diff != "" {
			t.Errorf("trust %d (-want +got):\n%s", trust, diff)
		}
	}
}

func TestFallbackHeadersAreReadInOrder(t *testing.T) {
	id := func(digit string) (trace, span string) { return strings.Repeat(digit, 32), strings.Repeat(digit, 16) }
	names := [][2]string{{"trace_id", "span_id"}, {"trace-id", "span-id"}, {"traceId", "spanId"}, {"X-Trace-Id", "X-Span-Id"}}
	for kind, carrier := range carriers() {
		carrier.Set("traceparent", traceparent)
		for i, pair := range names {
			trace, span := id("1234"[i : i+1])
			carrier.Set(pair[0], trace)
			carrier.Set(pair[1], span)
		}
		wantTrace, wantSpan := traceID, spanID
		for i, spoil := range []string{"traceparent", "trace_id", "trace-id", "traceId", "X-Trace-Id"} {
			got := carriedIn(propagate.Extract(t.Context(), carrier, propagate.TrustTrace))
			if got.Trace != wantTrace || got.Span != wantSpan || !got.Sampled {
				t.Errorf("%s: want the ids of %s, got %+v", kind, spoil, got)
			}
			carrier.Set(spoil, "not hex")
			wantTrace, wantSpan = id("12345"[i : i+1])
		}
	}
}

func TestOlderSendersAreUnderstood(t *testing.T) {
	for name, tc := range map[string]struct {
		header propagate.NATS
		parent string
	}{
		"a trace id alone":      {propagate.NATS{"trace_id": {traceID}}, ""},
		"a UUID":                {propagate.NATS{"traceId": {"0af76519-16cd-43dd-8448-eb211c80319c"}}, ""},
		"upper case":            {propagate.NATS{"X-Trace-Id": {strings.ToUpper(traceID)}, "X-Span-Id": {strings.ToUpper(spanID)}}, spanID},
		"a whole traceparent":   {propagate.NATS{"trace_id": {traceparent}}, spanID},
		"HTTP's spelling":       {propagate.NATS{"Traceparent": {traceparent}}, spanID},
		"both spellings":        {propagate.NATS{"traceparent": {traceparent}, "Traceparent": {"stale"}}, spanID},
		"a later W3C version":   {propagate.NATS{"traceparent": {"cc" + traceparent[2:] + "-more"}}, spanID},
		"another family's span": {propagate.NATS{"trace_id": {traceID}, "X-Span-Id": {spanID}}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			tc.header["tenant_id"] = []string{"acme"}
			var tenant string
			inNode(propagate.Extract(t.Context(), tc.header, propagate.TrustAll), rec, func(ctx context.Context) { tenant = correlation.TenantID(ctx) })
			root, parent := rec.Span("openarmature.invocation"), ""
			if root.Parent().HasSpanID() {
				parent = root.Parent().SpanID().String()
			}
			if got := root.SpanContext().TraceID().String(); got != traceID || parent != tc.parent || tenant != "acme" {
				t.Errorf("trace %s, parent %q, tenant %q", got, parent, tenant)
			}
		})
	}
}

func TestUnsampledSenderLeavesNoSpans(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	in := propagate.NATS{"traceparent": {"00-" + traceID + "-" + spanID + "-00"}, "trace_id": {traceID}, "span_id": {spanID}}
	out := propagate.NATS{}
	inNode(propagate.Extract(t.Context(), in, propagate.TrustAll), rec, func(ctx context.Context) { propagate.Inject(ctx, out) })
	if got := out.Get("traceparent"); len(rec.Spans()) > 0 || !strings.HasPrefix(got, "00-"+traceID) || !strings.HasSuffix(got, "-00") {
		t.Errorf("recorded %d spans and sent %s", len(rec.Spans()), got)
	}
}

func TestBadHeadersAreReportedAndTheRunGoesOn(t *testing.T) {
	huge := strings.Repeat("canary", 1<<20/6)
	for _, tc := range []struct {
		name   string
		values []string
		cause  string
	}{
		{"traceparent", []string{"canary"}, "malformed"},
		{"traceparent", []string{"00-" + strings.Repeat("0", 32) + "-" + spanID + "-01"}, "malformed"},
		{"traceparent", []string{traceparent, traceparent}, "malformed"},
		{"traceparent", []string{"cc" + traceparent[2:] + "-" + huge}, "the limit is 256"},
		{"tracestate", []string{"canary"}, "malformed"},
		{"tracestate", []string{huge}, "the limit is 4096"},
		{"baggage", []string{"canary"}, "malformed"},
		{"baggage", []string{"a=" + huge}, "the limit is 8192"},
		{"otelgraph-ids", []string{"user=%zcanary"}, "malformed"},
		{"otelgraph-ids", []string{"user=a", "user=canary"}, "malformed"},
		{"otelgraph-position", []string{"invocation=a&step=canary"}, "malformed"},
		{"otelgraph-position", []string{"invocation=a&index=-1"}, "out of range"},
		{"otelgraph-position", []string{"graph=canary"}, "must not be empty"},
		{"otelgraph-position", []string{"invocation=a&node=" + huge}, "the limit is 4096"},
		{"otelgraph-metadata", []string{"a=int&a=canary"}, "malformed"},
		{"otelgraph-metadata", []string{"a=int"}, "malformed"},
		{"otelgraph-metadata", []string{"a=canary&a=1"}, "malformed"},
		{"otelgraph-metadata", []string{"gen_ai.canary=int&gen_ai.canary=1"}, "reserved"},
	} {
		t.Run(tc.name+" "+tc.cause, func(t *testing.T) {
			header := propagate.NATS{"traceparent": {traceparent}}
			header[tc.name] = tc.values
			ctx := propagate.Extract(t.Context(), header, propagate.TrustAll)
			want := carried{Trace: traceID, Span: spanID, Sampled: true}
			if tc.name == "traceparent" {
				want = carried{}
			}
			if diff := cmp.Diff(want, carriedIn(ctx), byText); diff != "" {
				t.Error(diff)
			}

			rec := fixtures.NewRecorder(t)
			inNode(ctx, rec, func(context.Context) {})
			rec.AssertTree("openarmature.invocation [ok]\n  call [ok]")
			assertReported(t, rec, "the "+tc.name+" header", tc.cause)
		})
	}
}

func assertReported(t *testing.T, rec *fixtures.Recorder, words ...string) {
	t.Helper()
	errs := rec.Errors()
	if len(errs) != 1 {
		t.Fatalf("want one report, got %v", errs)
	}
	text := errs[0].Error()
	if strings.Contains(text, "canary") || slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(text, w) }) {
		t.Errorf("want %q and none of the sender's text, got %.300q", words, text)
	}
}

func TestGoodBaggageMembersOutliveBadOnes(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	var got string
	ctx := propagate.Extract(t.Context(), headers.GRPC{"baggage": {"a=1,canary", "b=2"}}, propagate.TrustAll)
	inNode(ctx, rec, func(ctx context.Context) { got = carriedIn(ctx).Baggage })
	if got != "a=1,b=2" {
		t.Errorf("baggage is %q", got)
	}
	assertReported(t, rec, "baggage", "the other members were kept")
}

func TestUnfitInboundCorrelationIDIsReplacedAndReported(t *testing.T) {
	megabyte := strings.Repeat("canary", 1_000_000/6)
	for name, tc := range map[string]struct{ header, value, cause string }{
		"empty":                {"Otelgraph-Ids", "correlation=", "empty"},
		"newline":              {"Otelgraph-Ids", "correlation=canary%0Alevel%3DERROR", "line break"},
		"1 MB":                 {"Otelgraph-Ids", "correlation=" + megabyte, "the limit is 4096"},
		"empty request id":     {"X-Request-Id", "", "empty"},
		"1 MB request id":      {"X-Request-Id", megabyte, "at most 256 bytes"},
		"request id, U+2028":   {"X-Request-Id", "canary\u2028x", "line break"},
		"request id, not text": {"X-Request-Id", "canary\xff", "UTF-8"},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			run := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { inNode(r.Context(), rec, func(context.Context) {}) })
			url := serve(t, propagate.Handler(run, propagate.TrustAll, propagate.WithRequestID()))
			get(t.Context(), t, nil, url, http.Header{tc.header: {tc.value}})

			id, _ := fixtures.Attributes(rec.Span("call"))["openarmature.correlation_id"].(string)
			if err := uuid.Validate(id); err != nil {
				t.Errorf("the correlation id %.40q is not a fresh one", id)
			}
			assertReported(t, rec, tc.cause)
		})
	}
}

// handled returns what otel.Handle is given while fn runs.
func handled(fn func()) (err error) {
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(e error) { err = errors.Join(err, e) }))
	defer otel.SetErrorHandler(otel.ErrorHandlerFunc(func(error) {}))
	fn()
	return err
}

func TestOversizedHeadersAreLeftOutAndReported(t *testing.T) {
	long := strings.Repeat("x", 9000)
	ctx := must(observer.ContextWithMetadata(loaded(t.Context()), attribute.String("long", long)))
	ctx = baggage.ContextWithBaggage(ctx, must(baggage.Baggage{}.SetMember(must(baggage.NewMemberRaw("long", long)))))
	md := headers.GRPC{}
	err := handled(func() { propagate.Inject(ctx, md) })

	if diff := cmp.Diff([]string{"otelgraph-ids", "traceparent", "tracestate"}, slices.Sorted(maps.Keys(md))); diff != "" {
		t.Error(diff)
	}
	if err == nil || !strings.Contains(err.Error(), "baggage header was not sent") || !strings.Contains(err.Error(), "otelgraph-metadata header was not sent") {
		t.Errorf("reported %v", err)
	}
}

func TestNilHeadersAreReportedAndDoNotPanic(t *testing.T) {
	for _, carrier := range []propagation.TextMapCarrier{nil, propagate.NATS(nil), headers.GRPC(nil), propagation.HeaderCarrier(nil), propagation.MapCarrier(nil)} {
		if err := handled(func() { propagate.Inject(loaded(t.Context()), carrier) }); err == nil {
			t.Errorf("Inject into a nil %T said nothing", carrier)
		}
		if ctx := t.Context(); propagate.Extract(ctx, carrier, propagate.TrustAll) != ctx {
			t.Errorf("Extract from a nil %T changed the context", carrier)
		}
	}
}

func BenchmarkInject(b *testing.B) {
	ctx := must(observer.ContextWithPosition(loaded(b.Context()), event.Position{InvocationID: uuid.NewString(), Graph: "research", Namespace: []string{"score"}}))
	for name, inject := range map[string]func(context.Context, propagation.TextMapCarrier){"otelgraph": propagate.Inject, "w3c": w3c.Inject} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				inject(ctx, propagation.HeaderCarrier{})
			}
		})
	}
}

func BenchmarkExtract(b *testing.B) {
	header := propagation.HeaderCarrier{}
	propagate.Inject(must(observer.ContextWithPosition(loaded(b.Context()), event.Position{InvocationID: uuid.NewString(), Graph: "research", Namespace: []string{"score"}})), header)
	b.Run("otelgraph", func(b *testing.B) {
		for b.Loop() {
			propagate.Extract(b.Context(), header, propagate.TrustAll)
		}
	})
	b.Run("w3c", func(b *testing.B) {
		for b.Loop() {
			w3c.Extract(b.Context(), header)
		}
	})
}
