package observer

import (
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
)

// unit is the queue's side of a scope: what listeners see, and what pairs a
// start with its end.
type unit struct {
	event.Unit
	scope *Scope
	trace *sampledTrace
	// above is the nearest enclosing unit that has a span.
	above *unit
	// older and newer link the open units of an invocation.
	older, newer *unit
	// open is the unit's spans as processors saw them start.
	open *openSpan
	// gathered is nil for a unit with nothing of note below it.
	gathered *gathered
	// children counts the spans directly below, and members the instances or branches.
	children, members int32
}

// gathered is what a unit learns between its start and its end.
type gathered struct {
	sensitive []string
	entryNode string
	// totals sums the model calls below that have ended; running counts the rest.
	totals  event.Totals
	running int
	// links lead to the traces detached from this unit.
	links        []sdktrace.Link
	droppedLinks int32
}

func (u *unit) gather() *gathered {
	if u.gathered == nil {
		u.gathered = new(gathered)
	}
	return u.gathered
}

func (u *unit) parent() *unit {
	if u.scope.parent == nil {
		return nil
	}
	return u.scope.parent.unit
}

func (s *Scope) at(offset time.Duration) time.Time { return s.inv.start.Add(offset) }

// wanted reports whether anything will read what is known of the unit.
func (u *unit) wanted() bool {
	return u.trace.recording || u.above != nil && u.above.trace.recording || len(u.scope.inv.listeners.all) > 0
}

func (w *worker) started(s *Scope) {
	w.events += unitEvents
	inv := s.inv
	u := &unit{scope: s, trace: &inv.trace, older: inv.newest}
	u.Kind, u.Name, u.ID, u.Invocation = s.kind, content.Label(s.name), s.id, &inv.Invocation
	u.Start, u.Step, u.Attempt, u.Metadata = s.at(s.start), int(s.step), int(s.attempt), s.metadata.exported()
	u.Namespace, u.Index, u.Branch = s.locate()
	s.unit, inv.newest = u, u
	if u.older != nil {
		u.older.newer = u
	}
	if parent := u.parent(); parent != nil {
		u.adopt(parent)
	}
	if s.detail != nil {
		w.bytes += s.detail.bytes
		w.describe(u, s.detail)
	}
	u.SpanContext = s.spanContext()
	if u.Kind.IsModelCall() {
		u.callStarted()
	}
	w.publish(s, event.Event{Phase: event.Started, Time: u.Start, Unit: &u.Unit})
	if s.hasSpan {
		w.startSpans(u)
	}
}

// isMember reports whether units of a kind run side by side in one parent.
func isMember(kind event.Kind) bool { return kind == event.KindInstance || kind == event.KindBranch }

// adopt places u below parent.
func (u *unit) adopt(parent *unit) {
	u.Parent, u.trace, u.above = &parent.Unit, parent.trace, parent
	if !parent.scope.hasSpan {
		u.above = parent.above
	}
	if isMember(u.Kind) && u.Attempt == parent.Attempt {
		parent.members++
	}
	if (parent.Parent == nil || parent.Detached) && u.scope.addsToNamespace() && parent.gather().entryNode == "" {
		parent.gathered.entryNode = u.Name
	}
}

func (w *worker) describe(u *unit, d *detail) {
	u.Type, u.Group = content.Label(d.typ), d.group
	if d.detached != nil {
		u.Detached, u.trace = true, &d.detached.trace
	}
	// A call that nothing wants still adds its price to the totals above it.
	if !u.wanted() && !u.Kind.IsModelCall() || d.request == nil && d.input == "" {
		return
	}
	cleaner := w.observer.cleaner()
	if u.Request = d.request; u.Request != nil {
		cleaner.Request(u.Request)
	}
	u.Input = cleanState(d.input)
	cleaner.Mark("input", d.sensitive...)
	if len(cleaner.Sensitive) > 0 {
		u.gather().sensitive = cleaner.Sensitive
	}
}

func (w *worker) noted(s *Scope, rep *report) {
	w.events, w.bytes = w.events+1, w.bytes+rep.bytes
	note := rep.note
	if chunk, ok := note.(event.Chunk); ok {
		cleaner := w.observer.cleaner()
		cleaner.Text("chunk", &chunk.Text)
		note = chunk
	}
	w.publish(s, event.Event{Phase: event.Noted, Time: s.at(rep.noteAt), Unit: &s.unit.Unit, Note: note})
}

// noReport stands for the report of a unit that only started and succeeded.
var noReport report

func (w *worker) completed(s *Scope, rep *report) {
	if rep == nil {
		rep = &noReport
	}
	w.bytes += rep.bytes
	u := s.unit
	u.unlink()
	if rep.outcome == event.Unfinished {
		w.observer.counters.unfinished.Add(1)
	}
	if s.parent == nil && rep.pause != nil {
		w.queue.paused.CompareAndDelete(s.inv.ID, s.inv)
	}
	if !u.wanted() && !u.Kind.IsModelCall() {
		return
	}

	// Only a listener may keep a result.
	result := &w.result
	if s.inv.listeners.phases&event.Completed != 0 {
		result = new(event.Result)
	}
	w.conclude(u, rep, result)
	end := s.at(s.end)
	w.publish(s, event.Event{Phase: event.Completed, Time: end, Unit: &u.Unit, Result: result})
	if s.hasSpan {
		w.endSpans(u, result, rep.recording.Seal(), end)
	}
}

// unlink takes u off the list of open units.
func (u *unit) unlink() {
	if u.older != nil {
		u.older.newer = u.newer
	}
	if u.newer != nil {
		u.newer.older = u.older
	} else {
		u.scope.inv.newest = u.older
	}
	u.older, u.newer = nil, nil
}
