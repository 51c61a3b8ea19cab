package otlpjson

import (
	"cmp"
	"math"
	"time"
	"unique"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/log"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Bits of a span's or a link's flags. A writer that sets flagHasIsRemote also
// sets the W3C bits; older ones set none.
const (
	flagSampled     = 0x001
	flagHasIsRemote = 0x100
	flagIsRemote    = 0x200
)

func isRemote(flags uint32) bool    { return flags&flagIsRemote != 0 }
func isUnsampled(flags uint32) bool { return flags&(flagHasIsRemote|flagSampled) == flagHasIsRemote }

var statusCodes = map[ptrace.StatusCode]codes.Code{ptrace.StatusCodeOk: codes.Ok, ptrace.StatusCodeError: codes.Error}

// AppendSpans appends the spans of an export request, as the Collector's types hold it.
func AppendSpans(spans []*traces.Span, request ptrace.Traces) []*traces.Span {
	for _, resource := range request.ResourceSpans().All() {
		resourceAttrs := attributes(resource.Resource().Attributes())
		for _, scope := range resource.ScopeSpans().All() {
			origin := &traces.Origin{Resource: resourceAttrs, Scope: scope.Scope().Name()}
			for _, s := range scope.Spans().All() {
				spans = append(spans, span(s, origin))
			}
		}
	}
	return spans
}

func span(s ptrace.Span, origin *traces.Origin) *traces.Span {
	out := &traces.Span{
		Ref:          ref(s.TraceID(), s.SpanID()),
		ParentID:     trace.SpanID(s.ParentSpanID()),
		RemoteParent: isRemote(s.Flags()),
		Name:         s.Name(),
		Kind:         trace.SpanKind(s.Kind()),
		Start:        instant(s.StartTimestamp()),
		End:          instant(s.EndTimestamp()),
		Status:       sdktrace.Status{Code: statusCodes[s.Status().Code()], Description: s.Status().Message()},
		Attributes:   attributes(s.Attributes()),
		Origin:       origin,
		Dropped:      int(s.DroppedAttributesCount()) + int(s.DroppedEventsCount()) + int(s.DroppedLinksCount()),
	}
	for _, e := range s.Events().All() {
		out.Events = append(out.Events, traces.Event{Name: e.Name(), Time: instant(e.Timestamp()), Attributes: attributes(e.Attributes())})
	}
	for _, l := range s.Links().All() {
		out.Links = append(out.Links, traces.Link{
			Ref:        ref(l.TraceID(), l.SpanID()),
			Unsampled:  isUnsampled(l.Flags()),
			Attributes: attributes(l.Attributes()),
		})
	}
	return out
}

// AppendLogs is [AppendSpans] for log records.
func AppendLogs(logs []*traces.Log, request plog.Logs) []*traces.Log {
	for _, resource := range request.ResourceLogs().All() {
		resourceAttrs := attributes(resource.Resource().Attributes())
		for _, scope := range resource.ScopeLogs().All() {
			origin := &traces.Origin{Resource: resourceAttrs, Scope: scope.Scope().Name()}
			for _, r := range scope.LogRecords().All() {
				logs = append(logs, &traces.Log{
					Ref:          ref(r.TraceID(), r.SpanID()),
					Time:         instant(cmp.Or(r.Timestamp(), r.ObservedTimestamp())),
					Severity:     log.Severity(r.SeverityNumber()),
					SeverityText: r.SeverityText(),
					EventName:    r.EventName(),
					Body:         value(r.Body()),
					Attributes:   attributes(r.Attributes()),
					Origin:       origin,
				})
			}
		}
	}
	return logs
}

func ref(traceID pcommon.TraceID, spanID pcommon.SpanID) traces.Ref {
	return traces.Ref{TraceID: trace.TraceID(traceID), SpanID: trace.SpanID(spanID)}
}

// instant gives the zero time for one that is absent or out of range.
func instant(t pcommon.Timestamp) time.Time {
	if t == 0 || t > math.MaxInt64 {
		return time.Time{}
	}
	return t.AsTime()
}

func attributes(m pcommon.Map) traces.Attributes {
	attrs := make(traces.Attributes, 0, m.Len())
	for key, v := range m.All() {
		// A file repeats a few keys many thousands of times.
		attrs = append(attrs, attribute.KeyValue{Key: attribute.Key(unique.Make(key).Value()), Value: value(v)})
	}
	return attrs
}

func value(v pcommon.Value) attribute.Value {
	switch v.Type() {
	case pcommon.ValueTypeStr:
		return attribute.StringValue(v.Str())
	case pcommon.ValueTypeInt:
		return attribute.Int64Value(v.Int())
	case pcommon.ValueTypeDouble:
		return attribute.Float64Value(v.Double())
	case pcommon.ValueTypeBool:
		return attribute.BoolValue(v.Bool())
	case pcommon.ValueTypeBytes:
		return attribute.ByteSliceValue(v.Bytes().AsRaw())
	case pcommon.ValueTypeMap:
		return attribute.MapValue(attributes(v.Map())...)
	case pcommon.ValueTypeSlice:
		return array(v.Slice())
	default:
		return attribute.Value{}
	}
}

func array(s pcommon.Slice) attribute.Value {
	values := make([]attribute.Value, s.Len())
	for i, v := range s.All() {
		values[i] = value(v)
	}
	return ArrayValue(values)
}
