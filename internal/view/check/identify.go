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

// spanType is a row of the convention's table, arranged for reading.
type spanType struct {
	*convention.SpanType
	// prefix and suffix are the name's text around "{}", if it is open.
	prefix, suffix string
	open           bool
	// attrs has the type's attributes and those of every span.
	attrs []convention.Attr
}

func (p *Profile) index() {
	p.ownKeys = map[attribute.Key]bool{}
	for i := range p.convention.Spans {
		t := &spanType{SpanType: &p.convention.Spans[i]}
		t.prefix, t.suffix, t.open = strings.Cut(t.Name, "{}")
		t.attrs = slices.Concat(p.convention.Context, t.Attrs)
		p.types = append(p.types, t)
		for _, a := range t.Attrs {
			if p.keyPrefix != "" && strings.HasPrefix(string(a.Key), p.keyPrefix) {
				p.ownKeys[a.Key] = true
			}
		}
	}
}

// identify returns the type that s is, or nil, and whether s is or claims to be
// a span of the convention.
func (p *Profile) identify(s *traces.Span) (best *spanType, ours bool) {
	claims := slices.ContainsFunc(p.namePrefixes, func(prefix string) bool { return strings.HasPrefix(s.Name, prefix) }) ||
		slices.ContainsFunc(s.Attributes, func(kv attribute.KeyValue) bool { return p.ownKeys[kv.Key] })
	switch {
	case p.typeKey != "" && s.Attributes.Has(p.typeKey):
		return p.typeByID(s.Attributes.Text(p.typeKey), s), true
	case p.typeKey != "" && !claims:
		// A name such as "chat" could be anyone's.
		return nil, false
	}
	var bestFit []int
	for _, t := range p.types {
		if fit := t.fit(s); slices.Compare(fit, bestFit) > 0 {
			best, bestFit = t, fit
		}
	}
	if best != nil {
		return p.typeByID(best.ID, s), true
	}
	return nil, claims
}

// typeByID returns the type with the given ID, or nil. Several share one where a span may
// have more than one kind, as an MCP tool call does. The name of s then counts most, then
// its required attributes, then its kind. Of equals the last, which is the plain one, wins.
func (p *Profile) typeByID(id string, s *traces.Span) (best *spanType) {
	var bestFit []int
	for _, t := range p.types {
		if t.ID != id {
			continue
		}
		_, missing := t.countRequired(s)
		hasKind := cmp.Or(s.Kind, trace.SpanKindInternal) == cmp.Or(t.Kind, trace.SpanKindInternal)
		fit := []int{rank(t.hasName(s.Name)), -missing, rank(hasKind)}
		if slices.Compare(fit, bestFit) >= 0 {
			best, bestFit = t, fit
		}
	}
	return best
}

// fit ranks t as the type of s, and is nil if it cannot be. A closer name counts
// most, then more of the required attributes present, then fewer missing.
func (t *spanType) fit(s *traces.Span) []int {
	if !t.hasName(s.Name) {
		return nil
	}
	present, missing := t.countRequired(s)
	if t.Name == "{}" && present == 0 {
		return nil
	}
	return []int{len(t.prefix) + len(t.suffix), present, -missing}
}

func (t *spanType) countRequired(s *traces.Span) (present, missing int) {
	for _, a := range t.Attrs {
		switch {
		case a.Required && s.Attributes.Has(a.Key):
			present++
		case a.Required:
			missing++
		}
	}
	return present, missing
}

func rank(matches bool) int {
	if matches {
		return 1
	}
	return 0
}

func (t *spanType) hasName(name string) bool {
	if !t.open {
		return name == t.Name
	}
	rest, ok := strings.CutPrefix(name, t.prefix)
	return ok && strings.HasSuffix(rest, t.suffix) || name == t.nameFor("")
}

func (t *spanType) nameFor(subject string) string {
	if t.Name == "{}" {
		return subject
	}
	return strings.TrimSpace(t.prefix + subject + t.suffix)
}
