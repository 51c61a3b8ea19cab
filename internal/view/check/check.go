// Package check validates recorded spans against a convention.
//
// Names, kinds, attributes and parents come from the tables that the convention
// emits from, so the two cannot drift apart. A [Profile] adds the little that
// only a reader needs, such as how to tell the convention's spans from others.
//
// The spans may be anyone's. A finding quotes names and keys, never a value,
// which could be a prompt.
package check

import (
	"cmp"
	"fmt"
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Severity says whether a finding fails the check.
type Severity string

const (
	// Error is a breach of the convention.
	Error Severity = "error"
	// Warning is something the convention allows or the input cannot settle.
	Warning Severity = "warning"
)

// Report is the result of a check.
type Report struct {
	Convention string `json:"convention"`
	// Spans counts all that were read, and Checked those of the convention.
	Spans   int `json:"spans"`
	Checked int `json:"checked"`
	// Errors and Warnings count a finding once for each of its spans.
	Errors   int `json:"errors"`
	Warnings int `json:"warnings"`
	// Findings has errors first, and is otherwise in the order of the input.
	Findings []*Finding `json:"findings"`
	// Resembles names, after errors, a convention that fits more of the spans.
	Resembles string `json:"resembles,omitempty"`
}

// Finding is one fault, with all the spans of one name that have it.
type Finding struct {
	Severity Severity `json:"severity"`
	Rule     string   `json:"rule"`
	SpanName string   `json:"span_name"`
	Message  string   `json:"message"`
	Spans    []SpanID `json:"spans"`
}

// SpanID locates a span.
type SpanID struct {
	Trace string `json:"trace_id"`
	Span  string `json:"span_id"`
}

// span is a recorded span with what the check has made of it.
type span struct {
	*traces.Span
	// typ is nil for a span that matches none of the convention's.
	typ *spanType
	// ours is set for a span that is, or claims to be, the convention's.
	ours bool
	// repeated is set when an earlier span has the same ids.
	repeated bool

	owner   *span
	lineage lineage
}

// Check validates spans. Traces with no span of the convention are skipped.
func (p *Profile) Check(recorded []*traces.Span) *Report {
	report := &Report{Convention: p.Name(), Spans: len(recorded), Findings: []*Finding{}}
	spans := make([]*span, len(recorded))
	relevant := map[trace.TraceID]bool{}
	for i, s := range recorded {
		spans[i] = &span{Span: s}
		if spans[i].typ, spans[i].ours = p.identify(s); spans[i].ours {
			relevant[s.TraceID] = true
			report.Checked++
		}
	}
	if report.Checked == 0 {
		report.Errors++
		report.Findings = append(report.Findings, &Finding{Error, "empty", "", p.whyEmpty(len(recorded)), []SpanID{}})
	}

	link(spans)
	c := &checker{Profile: p, report: report, seen: map[findingKey]*Finding{}}
	for _, s := range spans {
		if relevant[s.TraceID] {
			c.apply(s)
		}
	}
	slices.SortStableFunc(report.Findings, func(a, b *Finding) int { return cmp.Compare(a.Severity, b.Severity) })
	if report.Errors > 0 {
		report.Resembles = p.likelier(recorded)
	}
	return report
}

// whyEmpty explains a check that found nothing to validate, which must not pass.
func (p *Profile) whyEmpty(spans int) string {
	if spans == 0 {
		return "the input has no spans; a program must call Shutdown or Drain before it exits"
	}
	return fmt.Sprintf("no span is of the %s convention", p.Name())
}

// likelier returns the convention that has a type for more of the spans than p
// has, or "".
func (p *Profile) likelier(spans []*traces.Span) (name string) {
	typed := func(p *Profile) (n int) {
		for _, s := range spans {
			if t, _ := p.identify(s); t != nil {
				n++
			}
		}
		return n
	}
	most := typed(p)
	for _, other := range Profiles() {
		if n := typed(other); n > most {
			most, name = n, other.Name()
		}
	}
	return name
}

// checker applies the rules to one span after another.
type checker struct {
	*Profile
	report *Report
	seen   map[findingKey]*Finding

	rule string
	span *span
}

type findingKey struct{ rule, spanName, message string }

func (c *checker) apply(s *span) {
	c.span = s
	for _, r := range rules {
		if s.typ != nil || !r.needsType {
			c.rule = r.name
			r.check(c, s)
		}
	}
}

// add records a finding of the current rule about the current span.
func (c *checker) add(severity Severity, format string, args ...any) {
	key := findingKey{c.rule, c.span.Name, fmt.Sprintf(format, args...)}
	f := c.seen[key]
	if f == nil {
		f = &Finding{Severity: severity, Rule: key.rule, SpanName: key.spanName, Message: key.message}
		c.seen[key], c.report.Findings = f, append(c.report.Findings, f)
	}
	f.Spans = append(f.Spans, SpanID{c.span.TraceID.String(), c.span.SpanID.String()})
	if severity == Error {
		c.report.Errors++
	} else {
		c.report.Warnings++
	}
}
