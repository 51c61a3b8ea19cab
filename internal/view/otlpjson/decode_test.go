package otlpjson_test

import (
	"errors"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

func TestJSONDecodesToWhatTheCollectorsTypesHold(t *testing.T) {
	sameValue := cmp.Comparer(func(a, b attribute.Value) bool { return a.Type() == b.Type() && a.String() == b.String() })
	rapid.Check(t, func(t *rapid.T) {
		spans, logs := anySpans(t), anyLogs(t)
		spanJSON, spanErr := new(ptrace.JSONMarshaler).MarshalTraces(spans)
		logJSON, logErr := new(plog.JSONMarshaler).MarshalLogs(logs)
		var got traces.Set
		if err := errors.Join(spanErr, logErr, otlpjson.Decode(&got, spanJSON), otlpjson.Decode(&got, logJSON)); err != nil {
			t.Fatal(err)
		}
		want := traces.Set{Spans: otlpjson.AppendSpans(nil, spans), Logs: otlpjson.AppendLogs(nil, logs)}
		if diff := cmp.Diff(want, got, sameValue, cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("-Collector +ours:\n%s", diff)
		}
	})
}

func TestARequestThatFailsAddsNothing(t *testing.T) {
	for _, text := range []string{oneSpan + " x", oneSpan + "{}", oneSpan[:len(oneSpan)-1] + `,"resourceLogs":7}`, "", "[]"} {
		var set traces.Set
		if err := otlpjson.Decode(&set, []byte(text)); err == nil || len(set.Spans) > 0 {
			t.Errorf("%s: got %d spans and %v", text, len(set.Spans), err)
		}
	}
}

func times(t *rapid.T, most int) int { return rapid.IntRange(0, most).Draw(t, "count") }
func anyText(t *rapid.T) string      { return rapid.String().Draw(t, "text") }
func anyFlags(t *rapid.T) uint32     { return rapid.Uint32Range(0, 0x3ff).Draw(t, "flags") }
func anyTime(t *rapid.T) pcommon.Timestamp {
	return pcommon.Timestamp(rapid.Uint64().Draw(t, "time"))
}

func anyID[ID pcommon.TraceID | pcommon.SpanID](t *rapid.T) ID { return rapid.Make[ID]().Draw(t, "id") }

func anySpans(t *rapid.T) ptrace.Traces {
	request := ptrace.NewTraces()
	for range times(t, 2) {
		resource := request.ResourceSpans().AppendEmpty()
		fillMap(t, resource.Resource().Attributes(), 1)
		scope := resource.ScopeSpans().AppendEmpty()
		scope.Scope().SetName(anyText(t))
		for range times(t, 2) {
			fillSpan(t, scope.Spans().AppendEmpty())
		}
	}
	return request
}

func fillSpan(t *rapid.T, s ptrace.Span) {
	s.SetTraceID(anyID[pcommon.TraceID](t))
	s.SetSpanID(anyID[pcommon.SpanID](t))
	s.SetParentSpanID(anyID[pcommon.SpanID](t))
	s.SetFlags(anyFlags(t))
	s.SetName(anyText(t))
	s.SetKind(ptrace.SpanKind(times(t, 5)))
	s.SetStartTimestamp(anyTime(t))
	s.SetEndTimestamp(anyTime(t))
	s.Status().SetCode(ptrace.StatusCode(times(t, 2)))
	s.Status().SetMessage(anyText(t))
	s.SetDroppedAttributesCount(anyFlags(t))
	s.SetDroppedEventsCount(anyFlags(t))
	s.SetDroppedLinksCount(anyFlags(t))
	fillMap(t, s.Attributes(), 3)
	for range times(t, 2) {
		e, l := s.Events().AppendEmpty(), s.Links().AppendEmpty()
		e.SetName(anyText(t))
		e.SetTimestamp(anyTime(t))
		fillMap(t, e.Attributes(), 1)
		l.SetTraceID(anyID[pcommon.TraceID](t))
		l.SetSpanID(anyID[pcommon.SpanID](t))
		l.SetFlags(anyFlags(t))
		fillMap(t, l.Attributes(), 1)
	}
}

func anyLogs(t *rapid.T) plog.Logs {
	request := plog.NewLogs()
	for range times(t, 2) {
		r := request.ResourceLogs().AppendEmpty().ScopeLogs().AppendEmpty().LogRecords().AppendEmpty()
		r.SetTraceID(anyID[pcommon.TraceID](t))
		r.SetSpanID(anyID[pcommon.SpanID](t))
		r.SetTimestamp(pcommon.Timestamp(times(t, 2)))
		r.SetObservedTimestamp(anyTime(t))
		r.SetSeverityNumber(plog.SeverityNumber(times(t, 24)))
		r.SetSeverityText(anyText(t))
		r.SetEventName(anyText(t))
		fillValue(t, r.Body(), 2)
		fillMap(t, r.Attributes(), 1)
	}
	return request
}

func fillMap(t *rapid.T, m pcommon.Map, depth int) {
	for range times(t, depth+1) {
		fillValue(t, m.PutEmpty(anyText(t)), depth-1)
	}
}

func fillValue(t *rapid.T, v pcommon.Value, depth int) {
	switch times(t, 7) {
	case 0:
		v.SetStr(anyText(t))
	case 1:
		v.SetInt(rapid.Int64().Draw(t, "int"))
	case 2:
		v.SetDouble(rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{math.NaN(), math.Inf(-1)})).Draw(t, "float"))
	case 3:
		v.SetBool(rapid.Bool().Draw(t, "bool"))
	case 4:
		v.SetEmptyBytes().FromRaw([]byte(anyText(t)))
	case 5:
		fillMap(t, v.SetEmptyMap(), max(depth, -1))
	case 6:
		array := v.SetEmptySlice()
		for range times(t, max(depth+1, 0)) {
			fillValue(t, array.AppendEmpty(), depth-1)
		}
	}
}
