package e2e

import (
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
)

// stubsOf turns spans from the wire back into the SDK's.
func stubsOf(traces ptrace.Traces) (stubs tracetest.SpanStubs) {
	for _, rs := range traces.ResourceSpans().All() {
		res := resource.NewSchemaless(attributesOf(rs.Resource().Attributes())...)
		for _, scope := range rs.ScopeSpans().All() {
			for _, span := range scope.Spans().All() {
				stub := stubOf(span)
				stub.Resource, stub.InstrumentationScope = res, instrumentation.Scope{Name: scope.Scope().Name()}
				stubs = append(stubs, stub)
			}
		}
	}
	return stubs
}

var statusCodes = map[ptrace.StatusCode]codes.Code{ptrace.StatusCodeOk: codes.Ok, ptrace.StatusCodeError: codes.Error}

func stubOf(s ptrace.Span) tracetest.SpanStub {
	stub := tracetest.SpanStub{
		Name: s.Name(), SpanKind: trace.SpanKind(s.Kind()),
		SpanContext: spanContext(s.TraceID(), s.SpanID()), Parent: spanContext(s.TraceID(), s.ParentSpanID()),
		StartTime: s.StartTimestamp().AsTime(), EndTime: s.EndTimestamp().AsTime(),
		Status:     sdktrace.Status{Code: statusCodes[s.Status().Code()], Description: s.Status().Message()},
		Attributes: attributesOf(s.Attributes()),
	}
	for _, e := range s.Events().All() {
		stub.Events = append(stub.Events, sdktrace.Event{Name: e.Name(), Time: e.Timestamp().AsTime(), Attributes: attributesOf(e.Attributes())})
	}
	for _, l := range s.Links().All() {
		stub.Links = append(stub.Links, sdktrace.Link{SpanContext: spanContext(l.TraceID(), l.SpanID()), Attributes: attributesOf(l.Attributes())})
	}
	return stub
}

func spanContext(traceID pcommon.TraceID, spanID pcommon.SpanID) trace.SpanContext {
	return trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID(traceID), SpanID: trace.SpanID(spanID)})
}

func attributesOf(m pcommon.Map) (attrs []attribute.KeyValue) {
	for key, v := range m.All() {
		attrs = append(attrs, attribute.KeyValue{Key: attribute.Key(key), Value: valueOf(v)})
	}
	return attrs
}

func valueOf(v pcommon.Value) attribute.Value {
	switch v.Type() {
	case pcommon.ValueTypeStr:
		return attribute.StringValue(v.Str())
	case pcommon.ValueTypeBool:
		return attribute.BoolValue(v.Bool())
	case pcommon.ValueTypeInt:
		return attribute.Int64Value(v.Int())
	case pcommon.ValueTypeDouble:
		return attribute.Float64Value(v.Double())
	case pcommon.ValueTypeSlice:
		var elements []attribute.Value
		for _, element := range v.Slice().All() {
			elements = append(elements, valueOf(element))
		}
		return attribute.SliceValue(elements...)
	default:
		return attribute.StringValue("unexpected " + v.Type().String())
	}
}

// facts returns, by span id, a line for each thing that a span says.
func facts(stubs tracetest.SpanStubs) map[string][]string {
	all := map[string][]string{}
	for _, s := range stubs {
		lines := []string{
			fmt.Sprintf("%s, %s, %v", s.Name, s.SpanKind, s.Status),
			fmt.Sprintf("trace %s, parent %s", s.SpanContext.TraceID(), s.Parent.SpanID()),
			fmt.Sprintf("from %d to %d", s.StartTime.UnixNano(), s.EndTime.UnixNano()),
			fmt.Sprintf("scope %s, resource %s", s.InstrumentationScope.Name, typed(s.Resource.Attributes())),
		}
		for _, e := range s.Events {
			lines = append(lines, fmt.Sprintf("event %s at %d %s", e.Name, e.Time.UnixNano(), typed(e.Attributes)))
		}
		for _, l := range s.Links {
			lines = append(lines, fmt.Sprintf("link %s %s %s", l.SpanContext.TraceID(), l.SpanContext.SpanID(), typed(l.Attributes)))
		}
		id := s.SpanContext.SpanID().String()
		all[id] = slices.Concat(all[id], lines, typed(s.Attributes))
	}
	return all
}

// typed writes attributes in order, each with its type. OTLP has one array type.
func typed(attrs []attribute.KeyValue) (lines []string) {
	for _, kv := range attrs {
		typ := kv.Value.Type().String()
		if strings.HasSuffix(typ, "SLICE") {
			typ = "ARRAY"
		}
		lines = append(lines, fmt.Sprintf("%s %s %s", kv.Key, typ, kv.Value.String()))
	}
	slices.Sort(lines)
	return lines
}

// text returns a span's attribute as text, or "" if it has none by that key.
func text(attrs []attribute.KeyValue, key attribute.Key) string {
	set := attribute.NewSet(slices.Clone(attrs)...)
	value, _ := set.Value(key)
	return value.String()
}
