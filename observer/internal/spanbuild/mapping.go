package spanbuild

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/backend"
	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

const kinds = event.KindRerank + 1

// Mapping is a convention's table, indexed by kind of unit. It never changes.
type Mapping struct {
	convention.Convention
	hasSpan, fixedParent [kinds]bool
	types                [kinds][]spanType
	// repeatsLinks is set when links to other traces must also be attributes.
	repeatsLinks bool
}

// spanType has all its attributes: its own, the extras and the context's.
type spanType struct {
	convention.SpanType
	// added are a backend profile's rows. They never replace another's attribute.
	added []convention.Attr
}

func (t *spanType) appendAttributes(dst []attribute.KeyValue, d *convention.Data) []attribute.KeyValue {
	dst = appendAttributes(dst, t.Attrs, d)
	for i := range t.added {
		// A row has one key, or a prefix that no other row has.
		if spandata.IndexOf(dst, t.added[i].Key) < 0 {
			dst = t.added[i].Append(dst, d)
		}
	}
	return dst
}

// requires reports whether every span of the type must have the attribute.
func (t *spanType) requires(key attribute.Key) bool {
	return slices.ContainsFunc(t.Attrs, func(a convention.Attr) bool { return a.Required && a.Key == key })
}

// NewMapping indexes a valid convention. Without llmSpans, model calls get no span.
// The zero profile adds nothing.
func NewMapping(conv convention.Convention, profile backend.Profile, llmSpans bool) *Mapping {
	m := &Mapping{Convention: conv, repeatsLinks: profile.DropsLinks}
	m.MarkOK = m.MarkOK && !profile.UnsetOK
	for _, t := range m.Spans {
		for _, kind := range t.Units {
			if !kind.IsValid() || kind == event.KindLLM && !llmSpans {
				continue
			}
			full := spanType{SpanType: t}
			if profile.Attrs != nil {
				full.added = profile.Attrs(kind)
			}
			m.fixedParent[kind] = m.fixedParent[kind] || t.FixedParent || len(t.Parents) > 0
			full.Kind = trace.ValidateSpanKind(t.Kind)
			full.Attrs = slices.Concat(t.Attrs, convention.Extras(kind), m.Context)
			m.types[kind], m.hasSpan[kind] = append(m.types[kind], full), true
		}
	}
	return m
}

// HasSpan reports whether units of a valid kind get a span.
func (m *Mapping) HasSpan(kind event.Kind) bool { return m.hasSpan[kind] }

// HasFixedParent reports whether the convention makes the span of a kind of unit a
// child of the enclosing unit's span, whatever span is in its context.
func (m *Mapping) HasFixedParent(kind event.Kind) bool { return m.fixedParent[kind] }

// typeOf returns the type of d's span. The convention was validated, so the
// last type of a kind takes whatever the others leave.
func (m *Mapping) typeOf(d *convention.Data) *spanType {
	types := m.types[d.Kind]
	for i := range types[:len(types)-1] {
		if types[i].When == nil || types[i].When(d) {
			return &types[i]
		}
	}
	return &types[len(types)-1]
}

func appendAttributes(dst []attribute.KeyValue, table []convention.Attr, d *convention.Data) []attribute.KeyValue {
	for i := range table {
		dst = table[i].Append(dst, d)
	}
	return dst
}

// ContextAttributes returns what the convention puts on every span and log record
// of d's invocation. It runs the convention's functions, which may panic.
func (m *Mapping) ContextAttributes(d *convention.Data) []attribute.KeyValue {
	return appendAttributes(nil, m.Context, d)
}
