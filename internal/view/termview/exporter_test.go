package termview

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/observer"
)

func TestTheExporterDrawsWhatTheCommandDraws(t *testing.T) {
	t.Setenv("COLUMNS", "")
	var out strings.Builder
	// The run lasts longer than a batch waits, so it arrives in pieces.
	sampletraces.Record(t, sampletraces.Research, detached, observer.WithExporter(NewExporter(&out)))
	if diff := cmp.Diff(golden(t), traceIDs.ReplaceAllString(out.String(), "ID")); diff != "" {
		t.Error(diff)
	}
}

func TestARunUnderTheApplicationsSpanIsDrawnWhenItEnds(t *testing.T) {
	var out strings.Builder
	sampletraces.Record(t, func(ctx context.Context, obs *observer.Observer) error {
		ctx, request := sdktrace.NewTracerProvider().Tracer("app").Start(ctx, "GET /")
		defer request.End()
		err := errors.Join(sampletraces.Wide(1)(ctx, obs), obs.Drain(ctx))
		if !strings.HasPrefix(out.String(), "✓ index · ok") {
			t.Errorf("after the run got:\n%s", &out)
		}
		return err
	}, observer.WithExporter(struct{ sdktrace.SpanExporter }{NewExporter(&out)})) // hides ForceFlush
}

func stub(name string, id, parent int) sdktrace.ReadOnlySpan {
	spanContext := func(n int) trace.SpanContext {
		return trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{byte(n), byte(n >> 8), byte(n >> 16)}})
	}
	return tracetest.SpanStub{Name: name, SpanContext: spanContext(id), Parent: spanContext(parent)}.Snapshot()
}

func TestNoSpanWaitsForEver(t *testing.T) {
	var out strings.Builder
	e := NewExporter(&out)
	step := func(err error, want string) {
		t.Helper()
		if got := out.String(); err != nil || !strings.Contains(got, want) || (want == "") != (got == "") {
			t.Errorf("got %v and:\n%s\nwant %q", err, got, want)
		}
		out.Reset()
	}
	export := func(spans ...sdktrace.ReadOnlySpan) error { return e.ExportSpans(t.Context(), spans) }

	step(export(stub("child", 2, 1)), "")
	step(export(stub("root", 1, 0)), "└─ child")
	step(export(stub("late", 3, 1)), "late")

	var many []sdktrace.ReadOnlySpan
	for i := range maxWaiting {
		many = append(many, stub("many", 10+i, 4))
	}
	step(export(many...), "")
	step(export(stub("many", 5, 4)), "20,001 × many")

	step(export(stub("orphan", 7, 6)), "")
	step(e.Shutdown(t.Context()), "orphan")
	if export(stub("root", 8, 0)) == nil {
		t.Error("an export after Shutdown gave no error")
	}
}

func TestAFailedWriteIsReported(t *testing.T) {
	closed, err := os.Create(t.TempDir() + "/out")
	if err != nil || closed.Close() != nil {
		t.Fatal("cannot make a closed file:", err)
	}
	if err := NewExporter(closed).ExportSpans(t.Context(), []sdktrace.ReadOnlySpan{stub("root", 1, 0)}); !errors.Is(err, os.ErrClosed) {
		t.Errorf("got %v, want the write's error", err)
	}
}
