package htmlview

import (
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// document is the JSON that assets/model.js reads. Spans repeat most of their
// text, so every string is stored once, in Strings.
type document struct {
	Title    string   `json:"title"`
	Warnings []string `json:"warnings,omitempty"`
	Strings  []string `json:"strings"`
	Origins  []origin `json:"origins"`
	Runs     []run    `json:"runs"`
	// Spans lists each run's spans in turn, each span before its children.
	Spans     []span      `json:"spans"`
	StrayLogs []logRecord `json:"strayLogs,omitempty"`
}

// str is an index into document.Strings, where 0 is the empty string.
type str int

// pairs is attributes as key, value, key, value.
type pairs []str

// offset is nanoseconds from the start of a run.
type offset = time.Duration

type origin struct {
	Scope    str   `json:"scope"`
	Resource pairs `json:"resource"`
}

type run struct {
	StartMillis int64  `json:"startMillis"` // Unix time, or 0 when unknown
	Length      offset `json:"length"`
	Spans       int    `json:"spans"`
	Traces      int    `json:"traces"`
	Failures    int    `json:"failures"`
	Correlation str    `json:"correlation"`
}

type span struct {
	Depth    int    `json:"depth,omitempty"`
	Start    offset `json:"start,omitempty"`
	Duration offset `json:"duration,omitempty"`
	Role     str    `json:"role"`
	Label    str    `json:"label"`
	Index    *int64 `json:"index,omitempty"`
	Note     str    `json:"note,omitempty"`
	Attempt  str    `json:"attempt,omitempty"`
	Retry    bool   `json:"retry,omitempty"`
	Retried  bool   `json:"retried,omitempty"`
	// Elapsed is set on the last of several attempts, and covers them all.
	Elapsed  offset `json:"elapsed,omitempty"`
	Outcome  str    `json:"outcome,omitempty"`
	Error    str    `json:"error,omitempty"`
	Cause    bool   `json:"cause,omitempty"`
	Detached bool   `json:"detached,omitempty"`
	Own      usage  `json:"own,omitzero"`
	Total    usage  `json:"total,omitzero"`
	Shed     int64  `json:"shed,omitempty"`
	OnPath   bool   `json:"onPath,omitempty"`
	// Critical is the stretches of the critical path as from, to, from, to.
	Critical []offset `json:"critical,omitempty"`

	Name    str         `json:"name"`
	Kind    str         `json:"kind,omitempty"`
	Trace   str         `json:"trace"`
	ID      string      `json:"id,omitempty"`
	Origin  int         `json:"origin,omitempty"`
	Attrs   pairs       `json:"attrs,omitempty"`
	Dropped int         `json:"dropped,omitempty"`
	Events  []spanEvent `json:"events,omitempty"`
	Links   []link      `json:"links,omitempty"`
	Logs    []logRecord `json:"logs,omitempty"`
}

type usage struct {
	Calls    int64    `json:"calls,omitempty"`
	Input    *int64   `json:"input,omitempty"`
	Output   *int64   `json:"output,omitempty"`
	USD      *float64 `json:"usd,omitempty"`
	Unpriced int64    `json:"unpriced,omitempty"`
}

type spanEvent struct {
	At    offset `json:"at"`
	Name  str    `json:"name"`
	Attrs pairs  `json:"attrs,omitempty"`
}

type link struct {
	Relation str  `json:"relation,omitempty"`
	Trace    str  `json:"trace"`
	Target   *int `json:"target,omitempty"` // index into document.Spans, when shown
}

type logRecord struct {
	At       offset `json:"at"`
	Severity int    `json:"severity,omitempty"`
	Level    str    `json:"level,omitempty"`
	Message  str    `json:"message"`
	// Attrs are the record's own, and Context those that its whole run shares.
	Attrs   pairs `json:"attrs,omitempty"`
	Context pairs `json:"context,omitempty"`
}

type builder struct {
	document
	forest   *traces.Forest
	strings  map[string]str
	origins  map[*traces.Origin]int
	position map[*traces.Node]int
}

func newDocument(page Page) *document {
	b := &builder{
		document: document{Title: page.Title, Warnings: page.Warnings, Strings: []string{""}, Origins: []origin{}, Runs: []run{}},
		forest:   page.Forest,
		strings:  map[string]str{"": 0},
		origins:  map[*traces.Origin]int{},
		position: map[*traces.Node]int{},
	}
	for _, r := range page.Forest.Runs {
		for n := range r.Root.All() {
			b.position[n] = len(b.position)
		}
	}
	b.Spans = make([]span, 0, len(b.position))
	for _, r := range page.Forest.Runs {
		b.addRun(r)
	}
	if stray := page.Forest.StrayLogs; len(stray) > 0 {
		b.StrayLogs = b.logs(stray, stray[0].Time)
	}
	return &b.document
}

func (b *builder) addRun(r *traces.Run) {
	out := run{Length: r.To.Sub(r.From), Spans: r.Spans, Traces: r.Traces, Failures: r.Root.Failures, Correlation: b.str(r.CorrelationID)}
	if !r.From.IsZero() {
		out.StartMillis = r.From.UnixMilli()
	}
	b.Runs = append(b.Runs, out)
	for n := range r.Root.All() {
		s := b.span(n, r.From)
		if n.Parent != nil {
			s.Depth = b.Spans[b.position[n.Parent]].Depth + 1
		}
		b.addRecorded(&s, n, r.From)
		b.Spans = append(b.Spans, s)
	}
}

// span holds what was worked out about a node.
func (b *builder) span(n *traces.Node, zero time.Time) span {
	s := span{
		Start: n.From.Sub(zero), Duration: n.Duration(),
		Role: b.str(string(n.Role)), Label: b.str(n.Label), Index: pointer(n.Index), Note: b.str(n.Note()),
		Attempt: b.str(n.AttemptNote()), Retry: n.AttemptNumber > 1, Retried: n.WasRetried(),
		Error: b.str(n.Error.String()), Cause: n.IsCause(), Detached: n.Detached,
		Own: newUsage(n.Own), Total: newUsage(n.Total), Shed: n.Shed, OnPath: n.OnPath,
	}
	if n.Outcome != event.OK {
		s.Outcome = b.str(n.Outcome.String())
	}
	if n.Previous != nil && !n.WasRetried() {
		s.Elapsed = n.Elapsed()
	}
	for _, stretch := range n.Critical {
		s.Critical = append(s.Critical, stretch.From.Sub(zero), stretch.To.Sub(zero))
	}
	return s
}

// addRecorded adds what the span itself says.
func (b *builder) addRecorded(s *span, n *traces.Node, zero time.Time) {
	s.Name, s.Trace, s.Origin = b.str(n.Name), b.str(n.TraceID.String()), b.origin(n.Origin)
	s.Attrs, s.Dropped, s.Logs = b.pairs(n.Attributes), n.Dropped, b.logs(n.Logs, zero)
	if n.SpanID.IsValid() {
		s.ID = n.SpanID.String()
	}
	if n.Kind > trace.SpanKindInternal {
		s.Kind = b.str(n.Kind.String())
	}
	for _, e := range n.Events {
		s.Events = append(s.Events, spanEvent{since(zero, e.Time), b.str(e.Name), b.pairs(e.Attributes)})
	}
	for _, l := range n.Links {
		out := link{Relation: b.str(l.Relation()), Trace: b.str(l.TraceID.String())}
		if i, shown := b.position[b.forest.Find(l.Ref)]; shown && i != b.position[n] {
			out.Target = &i
		}
		s.Links = append(s.Links, out)
	}
}

func (b *builder) logs(logs []*traces.Log, zero time.Time) []logRecord {
	var out []logRecord
	for _, l := range logs {
		record := logRecord{At: since(zero, l.Time), Severity: int(l.Severity), Level: b.str(l.Level()), Message: b.str(l.Message())}
		for _, kv := range l.Attributes {
			into := &record.Attrs
			if traces.IsContextKey(kv.Key) {
				into = &record.Context
			}
			*into = append(*into, b.pairs(traces.Attributes{kv})...)
		}
		out = append(out, record)
	}
	return out
}

func (b *builder) origin(o *traces.Origin) int {
	i, ok := b.origins[o]
	if !ok {
		i = len(b.Origins)
		b.origins[o] = i
		b.Origins = append(b.Origins, origin{b.str(o.Scope), b.pairs(o.Resource)})
	}
	return i
}

func (b *builder) pairs(attrs traces.Attributes) pairs {
	out := make(pairs, 0, 2*len(attrs))
	for _, kv := range attrs {
		out = append(out, b.str(string(kv.Key)), b.str(kv.Value.String()))
	}
	return out
}

func (b *builder) str(s string) str {
	i, ok := b.strings[s]
	if !ok {
		i = str(len(b.Strings))
		b.strings[s] = i
		b.Strings = append(b.Strings, s)
	}
	return i
}

func newUsage(u traces.Usage) usage {
	return usage{u.Calls, pointer(u.Input), pointer(u.Output), pointer(u.USD), u.Unpriced}
}

func pointer[T comparable](o event.Optional[T]) *T {
	if v, ok := o.Get(); ok {
		return &v
	}
	return nil
}

// since puts a time that was not recorded at the start.
func since(zero, t time.Time) offset {
	if t.IsZero() {
		return 0
	}
	return t.Sub(zero)
}
