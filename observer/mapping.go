package observer

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

const kinds = event.KindRetrieval + 1

// mapping is a convention's table, indexed by kind of unit.
type mapping struct {
	convention.Convention
	hasSpan [kinds]bool
	// types have all their attributes: their own, the extras and the context's.
	types [kinds][]convention.SpanType
}

func newMapping(cfg *config) *mapping {
	m := &mapping{Convention: cfg.convention}
	for _, t := range m.Spans {
		for _, kind := range t.Units {
			if !kind.IsValid() || kind == event.KindLLM && !cfg.llmSpans {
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

// typeOf returns the type of d's span. The convention was validated, so the
// last type of a kind takes whatever the others leave.
func (m *mapping) typeOf(d *convention.Data) *convention.SpanType {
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

// contextAttributes runs the convention on a caller's goroutine.
func (m *mapping) contextAttributes(o *Observer, d *convention.Data) []attribute.KeyValue {
	defer o.recoverFrom("the convention")
	return appendAttributes(nil, m.Context, d)
}
