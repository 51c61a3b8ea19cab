package observer_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

type plainError string

func (e plainError) Error() string { return string(e) }

// randomWrite returns one operation on a span.
func randomWrite(random *rand.Rand) func(trace.Span) {
	kvs := make([]attribute.KeyValue, random.IntN(5))
	for i := range kvs {
		key := attribute.Key([]string{"", "app.a", "app.b", "app.c", "app.d", "app.e", "app.f", "app.g"}[random.IntN(8)])
		kvs[i] = []attribute.KeyValue{
			key.Int(random.IntN(9)), key.String(strings.Repeat("é", random.IntN(80))), key.BoolSlice([]bool{true}),
		}[random.IntN(3)]
	}
	// The SDK leaves the attributes of events and links as they are.
	inner := []attribute.KeyValue{attribute.Int("x", 1), attribute.Int("y", 2), attribute.Int("z", 3)}[:random.IntN(4)]
	n, at := random.IntN(3), trace.WithTimestamp(time.Unix(int64(random.IntN(99)+1), 0))
	return []func(trace.Span){
		func(s trace.Span) { s.SetAttributes(kvs...) },
		func(s trace.Span) { s.SetName(fmt.Sprint("name ", n)) },
		func(s trace.Span) { s.SetStatus(codes.Code(n), "why") },
		func(s trace.Span) { s.AddEvent(fmt.Sprint("event ", n), at, trace.WithAttributes(inner...)) },
		func(s trace.Span) { s.RecordError([]error{nil, errBoom, plainError("plain")}[n], at) },
		func(s trace.Span) {
			to := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{byte(n)}, SpanID: trace.SpanID{1}})
			s.AddLink(trace.Link{SpanContext: to, Attributes: inner})
		},
	}[random.IntN(6)]
}

// written returns what a span shows of the writes to it.
func written(s sdktrace.ReadOnlySpan) string {
	own := attribute.NewSet(slices.DeleteFunc(slices.Clone(s.Attributes()), func(kv attribute.KeyValue) bool {
		return !strings.HasPrefix(string(kv.Key), "app.")
	})...)
	text := fmt.Sprintln(s.Name(), s.Status(), own.Encoded(attribute.DefaultEncoder()), s.EndTime().IsZero(),
		s.DroppedAttributes(), s.DroppedEvents(), s.DroppedLinks())
	for _, e := range s.Events() {
		set := attribute.NewSet(slices.Clone(e.Attributes)...)
		text += fmt.Sprintln(e.Name, e.Time.Unix(), set.Encoded(attribute.DefaultEncoder()), e.DroppedAttributeCount)
	}
	for _, l := range s.Links() {
		text += fmt.Sprintln(l.SpanContext.TraceID(), len(l.Attributes), l.DroppedAttributeCount)
	}
	return text
}

func TestAProcessorSeesWhatTheSDKWouldShowIt(t *testing.T) {
	for name, limit := range map[string]string{
		"SPAN_ATTRIBUTE_COUNT": "5", "SPAN_EVENT_COUNT": "3", "SPAN_LINK_COUNT": "3",
		"EVENT_ATTRIBUTE_COUNT": "2", "LINK_ATTRIBUTE_COUNT": "2", "ATTRIBUTE_VALUE_LENGTH": "72",
	} {
		t.Setenv("OTEL_"+name+"_LIMIT", limit)
	}
	var live [2]sdktrace.ReadWriteSpan
	keep := func(i int) onStart { return func(_ context.Context, s sdktrace.ReadWriteSpan) { live[i] = s } }
	reference := newService(sdktrace.WithSpanProcessor(keep(0)))
	rec := fixtures.NewRecorder(t, observer.WithSpanProcessor(keep(1)), observer.WithConvention(genai.New()))
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		_, theirs := reference.Tracer("app").Start(t.Context(), "invoke_node n")
		ctx, scope := rec.Observer().Start(t.Context(), observer.Spec{Name: "n"})
		for step := range random.IntN(30) {
			// The node's code and a processor write to the same span.
			write, ours := randomWrite(random), []trace.Span{trace.SpanFromContext(ctx), live[1]}[random.IntN(2)]
			write(theirs)
			write(ours)
			if diff := gocmp.Diff(written(live[0]), written(live[1])); diff != "" {
				t.Fatalf("seed %d, after step %d:\n%s", seed, step, diff)
			}
		}
		theirs.End()
		scope.End(nil)
		late := randomWrite(random)
		late(theirs)
		late(live[1])
		spans := rec.Spans()
		for _, ours := range []sdktrace.ReadOnlySpan{live[1], spans[len(spans)-1]} {
			if diff := gocmp.Diff(written(live[0]), written(ours)); diff != "" || live[1].IsRecording() {
				t.Fatalf("seed %d, after the end:\n%s", seed, diff)
			}
		}
	}
}

func TestOnStartRunsOnTheCallersGoroutineParentFirst(t *testing.T) {
	var order []string // The race detector objects if another goroutine appends.
	obs, _ := newObserver(t, observer.WithSpanProcessor(onStart(func(ctx context.Context, s sdktrace.ReadWriteSpan) {
		name := "none"
		if parent, ok := trace.SpanFromContext(ctx).(sdktrace.ReadOnlySpan); ok {
			name = parent.Name()
		}
		order = append(order, s.Name()+" in "+name)
	})))
	invoke(t.Context(), obs, node("fetch", child("GET")))
	if want := []string{"openarmature.invocation in none", "fetch in openarmature.invocation", "GET in fetch"}; !slices.Equal(order, want) {
		t.Errorf("got %q, want %q", order, want)
	}
	must(t, obs.Shutdown(t.Context()))
	_, late := obs.TracerProvider().Tracer("app").Start(t.Context(), "late")
	if late.End(); len(order) != 3 {
		t.Errorf("the processor heard of %q after its shutdown", order[3:])
	}
}
