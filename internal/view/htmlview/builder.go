package htmlview

import (
	"cmp"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/compare"
	"github.com/otelgraph/otelgraph/internal/view/runlist"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/internal/view/transcript"
)

// builder turns forests into a document.
type builder struct {
	document
	forest   *traces.Forest // of the group that is being added
	strings  map[string]str
	origins  map[*traces.Origin]int
	position map[*traces.Node]int
}

func newDocument(groups []Group) *document {
	b := &builder{
		document: document{Strings: []string{""}, Origins: []origin{}, Groups: []group{}},
		strings:  map[string]str{"": 0},
		origins:  map[*traces.Origin]int{},
		position: map[*traces.Node]int{},
	}
	for _, g := range groups {
		for _, r := range g.Forest.Runs {
			for n := range r.Root.All() {
				b.position[n] = len(b.position)
			}
		}
	}
	b.Spans = make([]span, 0, len(b.position))
	for _, g := range groups {
		b.addGroup(g)
	}
	return &b.document
}

func (b *builder) addGroup(g Group) {
	b.forest = g.Forest
	out := group{Version: g.Version, Keys: g.Keys, Runs: []run{}}
	for _, r := range g.Forest.Runs {
		out.Runs = append(out.Runs, b.run(r))
		b.addSpans(r)
	}
	if stray := g.Forest.StrayLogs; len(stray) > 0 {
		last := stray[len(stray)-1].Time // The first may have no time.
		out.StrayLogs, out.StrayMillis = b.logs(stray, last), unixMillis(last)
	}
	b.Groups = append(b.Groups, out)
}

func (b *builder) run(r *traces.Run) run {
	out := run{
		ID: r.ID, Status: b.str(r.Status()), StartMillis: unixMillis(r.From), Length: r.To.Sub(r.From),
		Spans: r.Spans, Traces: r.Traces, Failures: r.Root.Failures, Truncated: r.Truncated, Filtered: r.Filtered,
		Correlation: b.str(r.CorrelationID), Session: b.str(r.Session()), User: b.str(r.User()), Services: r.Services,
	}
	for _, t := range transcript.Of(r) {
		out.Transcript = append(out.Transcript, turn{b.position[t.Call], t.Repeated, b.messages(t.Messages)})
	}
	return out
}

func (b *builder) addSpans(r *traces.Run) {
	for n := range r.Root.All() {
		s := b.span(n, r.From)
		if n.Parent != nil {
			s.Depth = b.Spans[b.position[n.Parent]].Depth + 1
		}
		if len(r.Services) > 1 && n.EntersService() {
			s.Service = b.str(n.Service)
		}
		b.addContent(&s, n)
		b.addRecorded(&s, n, r.From)
		b.Spans = append(b.Spans, s)
	}
}

// span holds what was worked out about a node.
func (b *builder) span(n *traces.Node, zero time.Time) span {
	s := span{
		Start: n.From.Sub(zero), Duration: n.Duration(),
		Role: b.str(string(n.Role)), Label: b.str(n.Label), Note: b.str(n.Note()),
		Attempt: b.str(n.AttemptNote()), Retry: n.AttemptNumber > 1, Retried: n.WasRetried(),
		Error: b.str(n.Error.String()), Cause: n.IsCause(), Detached: n.Detached,
		Own: newUsage(n.Own), Total: newUsage(n.Total), Shed: n.Shed, OnPath: n.OnPath,
		Waiting: n.IsWaiting(), Finish: b.str(string(n.Finish)), Wrapper: n.IsWrapper(),
		TimedAs: b.str(cmp.Or(runlist.NodeName(n), runlist.ModelName(n))),
	}
	if index, ok := n.Index.Get(); ok {
		s.Index = &index
	}
	if n.Outcome != event.OK {
		s.Outcome = b.str(n.State())
	}
	if n.Previous != nil && !n.WasRetried() {
		s.Elapsed = n.Elapsed()
	}
	for _, stretch := range n.Critical {
		s.Critical = append(s.Critical, stretch.From.Sub(zero), stretch.To.Sub(zero))
	}
	return s
}

// addContent adds a node's scores, its content and its changes to the state.
func (b *builder) addContent(s *span, n *traces.Node) {
	for _, given := range n.Scores {
		s.Scores = append(s.Scores, score{b.str(given.String()), b.str(given.Source), b.str(given.Explanation)})
	}
	s.Content = b.messages(transcript.Content(n))
	if changes, recorded := compare.StateChanges(n); recorded {
		s.Changes = make([][3]str, len(changes))
		for i, change := range changes {
			s.Changes[i] = [3]str{b.str(change.Path), b.str(change.Before), b.str(change.After)}
		}
	}
}

func (b *builder) messages(messages []transcript.Message) []message {
	var out []message
	for _, m := range messages {
		parts := make([]part, len(m.Parts))
		for i, p := range m.Parts {
			parts[i] = part{Kind: b.str(string(p.Kind)), Text: b.str(p.Text), Tool: b.str(p.Tool), Result: b.str(p.Result)}
			if p.Execution != nil {
				parts[i].Execution = new(b.position[p.Execution])
			}
		}
		out = append(out, message{b.str(m.Role), parts})
	}
	return out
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
	listed := runlist.NewUsage(u)
	return usage{u.Calls, listed.Input, listed.Output, listed.USD, u.Unpriced}
}

// unixMillis gives 0 for a time that was not recorded.
func unixMillis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

// since puts a time that was not recorded at the start.
func since(zero, t time.Time) offset {
	if t.IsZero() {
		return 0
	}
	return t.Sub(zero)
}
