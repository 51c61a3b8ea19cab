package spanbuild

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

const kinds = event.KindRetrieval + 1

// Mapping is a convention's table, indexed by kind of unit. It never changes.
type Mapping struct {
	convention.Convention
	hasSpan [kinds]bool
	// types have all their attributes: their own, the extras and the context's.
	types [kinds][]convention.SpanType
}

// NewMapping indexes a valid convention. Without llmSpans, model calls get no span.
func NewMapping(conv convention.Convention, llmSpans bool) *Mapping {
	m := &Mapping{Convention: conv}
	for _, t := range m.Spans {
		for _, kind := range t.Units {
			if !kind.IsValid() || kind == event.KindLLM && !llmSpans {
				continue
			}
			full := t
			full.Kind = trace.ValidateSpanKind(t.Kind)
			full.Attrs = slices.Concat(t.Attrs, convention.Extras(kind), m.Context)
			m.types[kind], m.hasSpan[kind] = append(m.types[kind], full), true
		}
	}
	return m
}

// HasSpan reports whether units of a valid kind get a span.
func (m *Mapping) HasSpan(kind event.Kind) bool { return m.hasSpan[kind] }

// typeOf returns the type of d's span. The convention was validated, so the
// last type of a kind takes whatever the others leave.
func (m *Mapping) typeOf(d *convention.Data) *convention.SpanType {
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
