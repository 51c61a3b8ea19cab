package tracefile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// goSpan is a span as Go's stdouttrace exporter prints it.
type goSpan struct {
	Name                 string
	SpanContext, Parent  goSpanContext
	SpanKind             trace.SpanKind
	StartTime, EndTime   instant
	Status               struct{ Code, Description string }
	Attributes, Resource goAttributes
	Events               []struct {
		Name       string
		Time       instant
		Attributes goAttributes
	}
	Links []struct {
		SpanContext goSpanContext
		Attributes  goAttributes
	}
	InstrumentationScope, InstrumentationLibrary   struct{ Name string }
	DroppedAttributes, DroppedEvents, DroppedLinks int
}

type goSpanContext struct {
	TraceID    traceID
	SpanID     spanID
	TraceFlags string
	Remote     bool
}

func (f *file) readGoSpan(record input.Record) error {
	var g goSpan
	if err := record.Decode(&g); err != nil {
		return err
	}
	s := &traces.Span{
		Ref:          ref(g.SpanContext.TraceID, g.SpanContext.SpanID),
		ParentID:     trace.SpanID(g.Parent.SpanID),
		RemoteParent: g.Parent.Remote,
		Name:         g.Name,
		Kind:         g.SpanKind,
		Start:        g.StartTime.Time,
		End:          g.EndTime.Time,
		Status:       statusNamed(g.Status.Code, g.Status.Description),
		Attributes:   traces.Attributes(g.Attributes),
		Origin: &traces.Origin{
			Resource: traces.Attributes(g.Resource),
			Scope:    cmp.Or(g.InstrumentationScope.Name, g.InstrumentationLibrary.Name),
		},
		Dropped: g.DroppedAttributes + g.DroppedEvents + g.DroppedLinks,
	}
	for _, e := range g.Events {
		s.Events = append(s.Events, traces.Event{Name: e.Name, Time: e.Time.Time, Attributes: traces.Attributes(e.Attributes)})
	}
	for _, l := range g.Links {
		s.Links = append(s.Links, traces.Link{
			Ref:        ref(l.SpanContext.TraceID, l.SpanContext.SpanID),
			Unsampled:  l.SpanContext.TraceFlags == "00",
			Attributes: traces.Attributes(l.Attributes),
		})
	}
	f.add(s)
	f.hasConsoleSpan = true
	return nil
}

// goAttributes is an object, or a list of objects. In a list, newer versions write an
// attribute as {"name": value}, and older ones as {"Key": name, "Value": {"Type", "Value"}}.
type goAttributes traces.Attributes

func (a *goAttributes) UnmarshalJSON(data []byte) error {
	if !bytes.HasPrefix(data, []byte("[")) {
		return (*object)(a).UnmarshalJSON(data)
	}
	var items []object
	if err := json.Unmarshal(data, &items); err != nil {
		return err
	}
	for _, members := range items {
		item := traces.Attributes(members)
		if wrapper, ok := item.Get("Value"); ok && item.Has("Key") {
			old := membersIn(wrapper)
			v, _ := old.Get("Value")
			item = traces.Attributes{{Key: attribute.Key(item.Text("Key")), Value: typed(strings.ToLower(old.Text("Type")), v)}}
		}
		*a = append(*a, item...)
	}
	return nil
}
