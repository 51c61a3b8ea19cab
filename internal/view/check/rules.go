package check

import (
	"cmp"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// rules are applied in this order. One that needs no type also sees the spans
// of other instrumentation that share a trace with the convention's.
var rules = []struct {
	name      string
	needsType bool
	check     func(*checker, *span)
}{
	{"ids", false, checkIDs},
	{"times", false, checkTimes},
	{"name", false, checkName},
	{"kind", true, checkKind},
	{"required", true, checkRequired},
	{"type", true, checkTypes},
	{"forbidden", true, checkForbidden},
	{"hierarchy", true, checkHierarchy},
	{"orphan", false, checkOrphan},
	{"error", true, checkError},
	{"inline-media", false, checkMedia},
	{"messages", true, checkMessages},
}

func checkName(c *checker, s *span) {
	switch {
	case !s.ours:
	case s.typ == nil && c.typeKey == "":
		c.add(c.unlisted, "it uses the convention's names, but matches none of its spans")
	case s.typ == nil && s.Attributes.Has(c.typeKey):
		c.add(c.unlisted, "its %s is none that the convention lists", c.typeKey)
	case s.typ == nil:
		c.add(Error, "it has the convention's attributes, but neither %s nor a name that gives it", c.typeKey)
	case !s.typ.hasName(s.Name):
		c.add(Error, "its name is not of the form %q", s.typ.Name)
	default:
		key := c.subjects[s.typ.ID]
		if subject := s.Attributes.Text(key); key != "" && subject != "" && s.Name != s.typ.nameFor(subject) {
			c.add(Error, "its name is not %q", s.typ.nameFor("{"+string(key)+"}"))
		}
	}
}

func checkKind(c *checker, s *span) {
	// OTLP lets a reader take an unspecified kind as internal.
	got, want := cmp.Or(s.Kind, trace.SpanKindInternal), cmp.Or(s.typ.Kind, trace.SpanKindInternal)
	if c.wrongKind != "" && got != want {
		c.add(c.wrongKind, "its kind is %s; want %s", got, want)
	}
}

func checkRequired(c *checker, s *span) {
	for _, a := range s.typ.attrs {
		if !a.Required || s.Attributes.Has(a.Key) {
			continue
		}
		// OpenTelemetry's own place for the service's name is the resource.
		if a.Key == "service.name" && s.Origin != nil && s.Origin.Resource.Has(a.Key) {
			continue
		}
		if s.Dropped > 0 {
			c.add(Error, "%s is missing; the tracer's limits dropped part of the span", a.Key)
		} else {
			c.add(Error, "%s is missing", a.Key)
		}
	}
}

func checkTypes(c *checker, s *span) {
	for _, a := range s.typ.attrs {
		if v, ok := s.Attributes.Get(a.Key); ok && !accepts(a, v.Type()) {
			c.add(Error, "%s is %s; want %s", a.Key, typeName(v.Type()), typeName(a.Type))
		}
	}
}

func accepts(a convention.Attr, got attribute.Type) bool {
	switch a.Type {
	case got, attribute.EMPTY:
		return true
	case attribute.FLOAT64:
		// JavaScript's exporters write a whole number as an integer.
		return got == attribute.INT64
	default:
		return slices.Contains(structuredKeys, a.Key) && got != attribute.EMPTY
	}
}

var typeNames = map[attribute.Type]string{
	attribute.EMPTY: "empty", attribute.STRING: "a string", attribute.BOOL: "a boolean",
	attribute.INT64: "an integer", attribute.FLOAT64: "a double", attribute.BYTESLICE: "bytes",
	attribute.STRINGSLICE: "an array of strings", attribute.BOOLSLICE: "an array of booleans",
	attribute.INT64SLICE: "an array of integers", attribute.FLOAT64SLICE: "an array of doubles",
	attribute.SLICE: "an array", attribute.MAP: "a map",
}

func typeName(t attribute.Type) string { return cmp.Or(typeNames[t], strings.ToLower(t.String())) }

// checkForbidden reports what the observer would have refused to put on a span.
func checkForbidden(c *checker, s *span) {
	for _, kv := range s.Attributes {
		if admit := c.convention.Admit; admit != nil && !admit(kv) {
			c.add(Error, "the convention allows no %.80q, or none with such a value", kv.Key)
		}
	}
}

func checkError(c *checker, s *span) {
	for _, key := range c.errorKeys {
		switch has := s.Attributes.Has(key); {
		case c.errorType != "" && c.errorType != s.typ.ID:
		case s.Failed() && !has:
			c.add(Error, "it failed, but has no %s", key)
		case !s.Failed() && has:
			c.add(Error, "it has %s, but not the error status", key)
		}
	}
	if !s.Failed() || !c.explainsErrors {
		return
	}
	if s.Status.Description == "" {
		c.add(Error, "it failed, but its status has no description")
	}
	if !slices.ContainsFunc(s.Events, func(e traces.Event) bool { return e.Name == "exception" }) {
		c.add(Error, "it failed, but has no exception event")
	}
}
