package tracefile

import (
	"cmp"
	"strconv"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// pythonSpan is a span as Python's ConsoleSpanExporter prints it. Phoenix and MLflow
// derive their spans from it, so it also has their names for the same facts.
type pythonSpan struct {
	Name       string        `json:"name"`
	Context    pythonContext `json:"context"`
	ParentID   spanID        `json:"parent_id"`
	Kind       string        `json:"kind"`
	StartTime  instant       `json:"start_time"`
	EndTime    instant       `json:"end_time"`
	Attributes object        `json:"attributes"`
	Status     struct {
		StatusCode  string `json:"status_code"`
		Description string `json:"description"`
		Code        string `json:"code"`    // MLflow 3
		Message     string `json:"message"` // MLflow 3
	} `json:"status"`
	Events []struct {
		Name       string  `json:"name"`
		Timestamp  instant `json:"timestamp"`
		TimeNanos  instant `json:"time_unix_nano"` // MLflow 3
		Attributes object  `json:"attributes"`
	} `json:"events"`
	Links []struct {
		Context    pythonContext `json:"context"`
		Attributes object        `json:"attributes"`
	} `json:"links"`
	Resource struct {
		Attributes object `json:"attributes"`
	} `json:"resource"`

	// Phoenix and MLflow 2.
	StatusCode    string `json:"status_code"`
	StatusMessage string `json:"status_message"`

	// MLflow 3.
	pythonContext
	ParentSpanID spanID  `json:"parent_span_id"`
	StartNanos   instant `json:"start_time_unix_nano"`
	EndNanos     instant `json:"end_time_unix_nano"`
}

type pythonContext struct {
	TraceID traceID `json:"trace_id"`
	SpanID  spanID  `json:"span_id"`
}

func (c pythonContext) ref() traces.Ref { return ref(c.TraceID, c.SpanID) }

func (p *pythonSpan) span() *traces.Span {
	s := &traces.Span{
		Ref:      cmp.Or(p.Context, p.pythonContext).ref(),
		ParentID: trace.SpanID(cmp.Or(p.ParentID, p.ParentSpanID)),
		Name:     p.Name,
		Kind:     kindNamed(p.Kind),
		Start:    cmp.Or(p.StartTime, p.StartNanos).Time,
		End:      cmp.Or(p.EndTime, p.EndNanos).Time,
		Status: statusNamed(cmp.Or(p.Status.StatusCode, p.Status.Code, p.StatusCode),
			cmp.Or(p.Status.Description, p.Status.Message, p.StatusMessage)),
		Attributes: traces.Attributes(p.Attributes),
		Origin:     &traces.Origin{Resource: traces.Attributes(p.Resource.Attributes)},
	}
	for _, e := range p.Events {
		at := cmp.Or(e.Timestamp, e.TimeNanos).Time
		s.Events = append(s.Events, traces.Event{Name: e.Name, Time: at, Attributes: traces.Attributes(e.Attributes)})
	}
	for _, l := range p.Links {
		s.Links = append(s.Links, traces.Link{Ref: l.Context.ref(), Attributes: traces.Attributes(l.Attributes)})
	}
	return s
}

func (f *file) readPythonSpan(record input.Record) error {
	var p pythonSpan
	if err := record.Decode(&p); err != nil {
		return err
	}
	f.add(p.span())
	f.hasConsoleSpan = true
	return nil
}

// readPhoenixSpan reads a span of Phoenix's REST API, which moves OpenInference's kind
// out of the attributes.
func (f *file) readPhoenixSpan(record input.Record) error {
	var p struct {
		pythonSpan
		SpanKind string `json:"span_kind"`
	}
	if err := record.Decode(&p); err != nil {
		return err
	}
	s := p.span()
	s.Attributes = nil
	for _, kv := range p.Attributes {
		s.Attributes = appendFlat(s.Attributes, kv.Key, kv.Value)
	}
	addMissing(&s.Attributes, "openinference.span.kind", p.SpanKind)
	f.add(s)
	return nil
}

// maxFlatKey ends the flattening of a deep value, whose keys would grow with its depth.
const maxFlatKey = 200

// appendFlat undoes the nesting in which Phoenix stores attributes, and which some of its
// exports keep: {"llm": {"model_name": "m"}} was sent as llm.model_name.
func appendFlat(attrs traces.Attributes, key attribute.Key, v attribute.Value) traces.Attributes {
	switch {
	case v.Type() == attribute.MAP && len(key) < maxFlatKey:
		for _, member := range v.AsMap() {
			attrs = appendFlat(attrs, key+"."+member.Key, member.Value)
		}
	case v.Type() == attribute.SLICE && len(key) < maxFlatKey:
		for i, item := range v.AsSlice() {
			attrs = appendFlat(attrs, key+"."+attribute.Key(strconv.Itoa(i)), item)
		}
	default:
		attrs = append(attrs, attribute.KeyValue{Key: key, Value: v})
	}
	return attrs
}
