package otlpfile_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/export/otlpfile"
	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

var (
	start = time.Unix(1_700_000_000, 123_456_789)

	everyType = []attribute.KeyValue{
		attribute.String("text", "<a> \"é\"\n"), attribute.String("empty", ""), attribute.Bool("no", false),
		attribute.Int64("zero", 0), attribute.Int64("large", math.MaxInt64), attribute.Float64("whole", 2),
		attribute.Float64("nan", math.NaN()), attribute.Float64("up", math.Inf(1)), attribute.Float64("down", math.Inf(-1)),
		attribute.StringSlice("texts", []string{"a", ""}), attribute.BoolSlice("bools", []bool{true}),
		attribute.Int64Slice("ints", []int64{1, -2}), attribute.Float64Slice("floats", []float64{0.5}),
		{Key: "bytes", Value: attribute.ByteSliceValue([]byte{0, 255})},
		{Key: "mixed", Value: attribute.SliceValue(attribute.IntValue(1), attribute.StringValue("b"))},
		{Key: "map", Value: attribute.MapValue(attribute.Int("inner", 1))},
	}

	sameValues = cmp.Options{cmpopts.EquateEmpty(), cmp.Transformer("typed", func(v attribute.Value) string {
		return v.Type().String() + " " + v.String()
	})}
)

func spanContext(id byte) trace.SpanContext {
	return trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{0xab}, SpanID: trace.SpanID{id}, TraceFlags: trace.FlagsSampled})
}

func named(name string, attrs ...attribute.KeyValue) sdktrace.ReadOnlySpan {
	return tracetest.SpanStub{Name: name, SpanContext: spanContext(1), StartTime: start, EndTime: start, Attributes: attrs}.Snapshot()
}

func open(t *testing.T, path string) *otlpfile.File {
	t.Helper()
	file, err := otlpfile.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { must(t, file.Close()) })
	return file
}

func export(t *testing.T, path string, spans ...sdktrace.ReadOnlySpan) {
	t.Helper()
	must(t, open(t, path).Spans().ExportSpans(t.Context(), spans))
}

// readBack decodes with the Collector's own decoder.
func readBack(t *testing.T, path string) (set traces.Set, warnings []error) {
	t.Helper()
	r := input.NewReader(bytes.NewReader(contents(t, path)), path, input.Options{})
	must(t, otlpjson.Read(&set, r, func(err error) { warnings = append(warnings, err) }))
	return set, warnings
}

func contents(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newPath(t *testing.T) string { return filepath.Join(t.TempDir(), "traces.jsonl") }

func TestALineIsStandardOTLPJSON(t *testing.T) {
	path := newPath(t)
	export(t, path, tracetest.SpanStub{
		Name: "plan", SpanContext: spanContext(2), Parent: spanContext(1), SpanKind: trace.SpanKindClient,
		StartTime: start, EndTime: start.Add(time.Second), Status: sdktrace.Status{Code: codes.Error, Description: "no"},
		Attributes: []attribute.KeyValue{attribute.Int("n", 7)}, InstrumentationScope: instrumentation.Scope{Name: "lib", Version: "1"},
	}.Snapshot())
	want := `{"resourceSpans":[{"resource":{},"scopeSpans":[{"scope":{"name":"lib","version":"1"},"spans":[{` +
		`"traceId":"ab000000000000000000000000000000","spanId":"0200000000000000","parentSpanId":"0100000000000000",` +
		`"flags":257,"name":"plan","kind":3,"startTimeUnixNano":"1700000000123456789","endTimeUnixNano":"1700000001123456789",` +
		`"attributes":[{"key":"n","value":{"intValue":"7"}}],"status":{"code":2,"message":"no"}}]}]}]}` + "\n"
	if diff := cmp.Diff(want, string(contents(t, path))); diff != "" {
		t.Error(diff)
	}
}

func TestSpansSurviveTheCollectorsDecoder(t *testing.T) {
	var spans []sdktrace.ReadOnlySpan
	var want []*traces.Span
	for i, code := range []codes.Code{codes.Unset, codes.Error, codes.Ok} {
		span := tracetest.SpanStub{
			Name: "work", SpanContext: spanContext(2), Parent: spanContext(1).WithRemote(i == 1), SpanKind: trace.SpanKindServer,
			StartTime: start, EndTime: start.Add(time.Second), Status: sdktrace.Status{Code: code}, Attributes: everyType,
			Events:            []sdktrace.Event{{Name: "e", Time: start, Attributes: everyType}},
			Links:             []sdktrace.Link{{SpanContext: spanContext(3), Attributes: everyType}, {SpanContext: spanContext(4).WithTraceFlags(0)}},
			DroppedAttributes: 1, DroppedEvents: 2, DroppedLinks: 4,
			Resource:             resource.NewSchemaless(attribute.Int("service", i/2)),
			InstrumentationScope: instrumentation.Scope{Name: fmt.Sprint("scope", i)},
		}.Snapshot()
		spans, want = append(spans, span), append(want, traces.FromSDK(span))
	}
	path := newPath(t)
	export(t, path, spans...)
	got, _ := readBack(t, path)
	if diff := cmp.Diff(want, got.Spans, sameValues); diff != "" {
		t.Error(diff)
	}
}

func TestLogsSurviveTheCollectorsDecoder(t *testing.T) {
	path := newPath(t)
	service := attribute.String("service.name", "shop")
	provider := sdklog.NewLoggerProvider(sdklog.WithResource(resource.NewSchemaless(service)), sdklog.WithProcessor(sdklog.NewSimpleProcessor(open(t, path).Logs())))
	var record log.Record
	record.SetTimestamp(start)
	record.SetSeverity(log.SeverityWarn)
	record.SetSeverityText("careful")
	record.SetEventName("retry")
	record.SetBody(attribute.StringValue("again"))
	record.AddAttributes(everyType...)
	provider.Logger("lib").Emit(trace.ContextWithSpanContext(t.Context(), spanContext(2)), record)
	must(t, provider.Shutdown(t.Context()))

	want := []*traces.Log{{
		Ref: traces.Ref{TraceID: trace.TraceID{0xab}, SpanID: trace.SpanID{2}}, Time: start, Severity: log.SeverityWarn,
		SeverityText: "careful", EventName: "retry", Body: attribute.StringValue("again"), Attributes: everyType,
		Origin: &traces.Origin{Resource: traces.Attributes{service}, Scope: "lib"},
	}}
	got, _ := readBack(t, path)
	if diff := cmp.Diff(want, got.Logs, sameValues); diff != "" {
		t.Error(diff)
	}
}

func TestACrashAtAnyByteCostsOnlyItsOwnLine(t *testing.T) {
	path := newPath(t)
	export(t, path, named("before"))
	whole := len(contents(t, path))
	export(t, path, named(`tör"n`, attribute.Int("n", 1)))
	both := contents(t, path)

	for size := whole + 1; size < len(both)-1; size++ {
		must(t, os.WriteFile(path, both[:size], 0o600))
		exporter := open(t, path).Spans()
		must(t, exporter.ExportSpans(t.Context(), []sdktrace.ReadOnlySpan{named("after")}))
		must(t, exporter.Shutdown(t.Context()))
		got, warnings := readBack(t, path)
		if len(got.Spans) != 2 || got.Spans[0].Name != "before" || got.Spans[1].Name != "after" || len(warnings) != 1 {
			t.Fatalf("cut after %q: %d spans, warnings %v", both[whole:size], len(got.Spans), warnings)
		}
	}
}

func TestWritersShareAFile(t *testing.T) {
	path := newPath(t)
	var wg sync.WaitGroup
	for range 4 {
		exporter := open(t, path).Spans()
		for range 25 {
			wg.Go(func() {
				if err := exporter.ExportSpans(t.Context(), []sdktrace.ReadOnlySpan{named(strings.Repeat("x", 20_000))}); err != nil {
					t.Error(err)
				}
			})
		}
	}
	wg.Wait()
	if got, warnings := readBack(t, path); len(got.Spans) != 100 || len(warnings) > 0 {
		t.Errorf("got %d spans and warnings %v, want 100 and none", len(got.Spans), warnings)
	}
}

func TestALargeBatchIsSplitOverLines(t *testing.T) {
	spans := []sdktrace.ReadOnlySpan{named(strings.Repeat("x", 2<<20))}
	for range 50 {
		spans = append(spans, named(strings.Repeat("y", 64<<10)))
	}
	path := newPath(t)
	export(t, path, spans...)
	for line := range bytes.Lines(contents(t, path)) {
		if n := bytes.Count(line, []byte(`"spanId"`)); len(line) > 1<<20 && n > 1 {
			t.Errorf("a line of %d spans has %d bytes", n, len(line))
		}
	}
	if got, _ := readBack(t, path); len(got.Spans) != len(spans) {
		t.Errorf("got %d spans, want %d", len(got.Spans), len(spans))
	}
}

func TestTheFileStaysOpenForItsLastExporter(t *testing.T) {
	file := open(t, newPath(t))
	spans, logs := file.Spans(), file.Logs()
	must(t, spans.Shutdown(t.Context()))
	must(t, spans.Shutdown(t.Context()))
	if err := spans.ExportSpans(t.Context(), []sdktrace.ReadOnlySpan{named("late")}); err == nil {
		t.Error("an exporter that was shut down still exports")
	}
	must(t, logs.Export(t.Context(), make([]sdklog.Record, 1)))
	must(t, logs.Shutdown(t.Context()))
	if err := file.Spans().ExportSpans(t.Context(), []sdktrace.ReadOnlySpan{named("late")}); !errors.Is(err, os.ErrClosed) {
		t.Errorf("after the last shutdown got %v, want a closed file", err)
	}
}

func TestANewFileIsPrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	path := newPath(t)
	open(t, path)
	info, err := os.Stat(path)
	must(t, err)
	if got := info.Mode().Perm(); got != 0o600 {
		t.Errorf("got mode %o, want 600", got)
	}
}

func TestOpenNamesAMissingDirectory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "traces.jsonl")
	if _, err := otlpfile.Open(path); !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v, want an error that names %s", err, path)
	}
}
