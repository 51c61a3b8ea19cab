package tracefile

import (
	"cmp"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// jaegerTrace is a trace of Jaeger's UI and its HTTP API.
type jaegerTrace struct {
	TraceID   traceID
	Spans     []jaegerSpan
	Processes map[string]jaegerProcess
}

type jaegerSpan struct {
	TraceID              traceID
	SpanID, ParentSpanID spanID
	OperationName        string
	References           []jaegerReference
	StartTime, Duration  micros
	Tags                 jaegerTags
	Logs                 []struct {
		Timestamp micros
		Fields    jaegerTags
	}
	// A span names one of its trace's processes, or has its own.
	ProcessID string
	Process   *jaegerProcess
}

type jaegerReference struct {
	RefType string
	TraceID traceID
	SpanID  spanID
}

type jaegerProcess struct {
	ServiceName string
	Tags        jaegerTags
}

type jaegerTags []struct {
	Key, Type string
	Value     value
}

func (f *file) readJaeger(record input.Record) error {
	var t jaegerTrace
	if err := record.Decode(&t); err != nil {
		return err
	}
	resources := make(map[string]traces.Attributes, len(t.Processes))
	for id, process := range t.Processes {
		resources[id] = process.resource()
	}
	for _, s := range t.Spans {
		resource := resources[s.ProcessID]
		if s.Process != nil {
			resource = s.Process.resource()
		}
		s.TraceID = cmp.Or(s.TraceID, t.TraceID)
		f.add(s.span(resource))
	}
	return nil
}

func (j *jaegerSpan) span(resource traces.Attributes) *traces.Span {
	s := &traces.Span{
		Ref:      ref(j.TraceID, j.SpanID),
		ParentID: trace.SpanID(j.parent()),
		Name:     j.OperationName,
		Start:    j.StartTime.time(),
	}
	if !s.Start.IsZero() {
		s.End = (j.StartTime + j.Duration).time()
	}
	setTags(s, j.Tags.attributes(), resource)
	for _, r := range j.References {
		if target := ref(r.TraceID, r.SpanID); target != (traces.Ref{TraceID: s.TraceID, SpanID: s.ParentID}) {
			s.Links = append(s.Links, traces.Link{Ref: target})
		}
	}
	for _, l := range j.Logs {
		fields := l.Fields.attributes()
		name := cmp.Or(take(&fields, "event").String(), "log")
		s.Events = append(s.Events, traces.Event{Name: name, Time: l.Timestamp.time(), Attributes: fields})
	}
	return s
}

// parent returns the first CHILD_OF reference within the span's trace. Without one,
// Jaeger too draws a span under the one that it follows from.
func (j *jaegerSpan) parent() spanID {
	first := func(refType string) spanID {
		matches := func(r jaegerReference) bool { return r.RefType == refType && r.TraceID == j.TraceID }
		if i := slices.IndexFunc(j.References, matches); i >= 0 {
			return j.References[i].SpanID
		}
		return spanID{}
	}
	return cmp.Or(first("CHILD_OF"), j.ParentSpanID, first("FOLLOWS_FROM"))
}

func (p *jaegerProcess) resource() traces.Attributes {
	resource := p.Tags.attributes()
	addMissing(&resource, "service.name", p.ServiceName)
	return resource
}

func (tags jaegerTags) attributes() traces.Attributes {
	attrs := make(traces.Attributes, len(tags))
	for i, tag := range tags {
		attrs[i] = attribute.KeyValue{Key: attribute.Key(tag.Key), Value: typed(tag.Type, tag.Value.Value)}
	}
	return attrs
}

// typed restores a type that JSON lost: a whole float has no fraction there, and Jaeger
// puts a large integer in quotes.
func typed(typeName string, v attribute.Value) attribute.Value {
	switch typeName {
	case "int64", "float64", "bool":
		v = unquote(v)
	}
	if typeName == "float64" && v.Type() == attribute.INT64 {
		return attribute.Float64Value(float64(v.AsInt64()))
	}
	return v
}
