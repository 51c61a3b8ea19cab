package observer

import (
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

// unit is the worker's side of a scope: what listeners and spans see, and what
// pairs a start with its end. Only the invocation's worker touches it.
type unit struct {
	spanbuild.Node
	scope *Scope
	// older and newer link the open units of an invocation.
	older, newer *unit
	// aggregates is nil until there is something to put in it.
	aggregates *aggregates
}

// aggregates is what a unit collects from its start and its descendants.
type aggregates struct {
	sensitive []string
	entryNode string
	// totals sums the model calls below that have ended; running counts the rest.
	totals  event.Totals
	running int
}

func (u *unit) ensureAggregates() *aggregates {
	if u.aggregates == nil {
		u.aggregates = new(aggregates)
	}
	return u.aggregates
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
	return u.Trace.Recording || u.SpanParent != nil && u.SpanParent.Trace.Recording || len(u.scope.inv.listeners.all) > 0
}

func (w *worker) started(s *Scope) {
	w.events += queue.UnitEvents
	inv := s.inv
	u := &unit{scope: s, older: inv.newest}
	u.Context, u.Trace = s.ctx, &inv.trace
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
	if s.startData != nil {
		w.bytes += s.startData.bytes
		w.describe(u, s.startData)
	}
	u.SpanContext = s.spanContext()
	if u.Kind.IsModelCall() {
		u.callStarted()
	}
	w.publish(s, event.Event{Phase: event.Started, Time: u.Start, Unit: &u.Unit})
	if s.hasSpan {
		w.spans.Start(&u.Node)
	}
}

// isMember reports whether units of a kind run side by side in one parent.
func isMember(kind event.Kind) bool { return kind == event.KindInstance || kind == event.KindBranch }

// adopt places u below parent.
func (u *unit) adopt(parent *unit) {
	u.Parent, u.Trace, u.SpanParent = &parent.Unit, parent.Trace, &parent.Node
	if !parent.scope.hasSpan {
		u.SpanParent = parent.SpanParent
	}
	if isMember(u.Kind) && u.Attempt == parent.Attempt {
		parent.Members++
	}
	if (parent.Parent == nil || parent.Detached) && u.scope.addsToNamespace() && parent.ensureAggregates().entryNode == "" {
		parent.aggregates.entryNode = u.Name
	}
}

func (w *worker) describe(u *unit, d *startData) {
	u.Type, u.Group = content.Label(d.typ), d.group
	if d.detached != nil {
		u.Detached, u.Detachment, u.Trace = true, d.detached, &d.detached.Trace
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
		u.ensureAggregates().sensitive = cleaner.Sensitive
	}
}

func (w *worker) noted(s *Scope, data *endData) {
	w.events, w.bytes = w.events+1, w.bytes+data.bytes
	note := data.note
	if chunk, ok := note.(event.Chunk); ok {
		cleaner := w.observer.cleaner()
		cleaner.Text("chunk", &chunk.Text)
		note = chunk
	}
	w.publish(s, event.Event{Phase: event.Noted, Time: s.at(data.noteAt), Unit: &s.unit.Unit, Note: note})
}

// plainEnd stands for the endData of a unit that only started and succeeded.
var plainEnd endData

func (w *worker) completed(s *Scope, data *endData) {
	if data == nil {
		data = &plainEnd
	}
	w.bytes += data.bytes
	u := s.unit
	u.unlink()
	if data.outcome == event.Unfinished {
		w.observer.reporter.UnfinishedUnits.Add(1)
	}
	if s.parent == nil && data.pause != nil {
		w.observer.suspended.CompareAndDelete(s.inv.ID, s.inv)
	}
	if !u.wanted() && !u.Kind.IsModelCall() {
		return
	}

	// Only a listener may keep a result.
	result := &w.result
	if s.inv.listeners.phases&event.Completed != 0 {
		result = new(event.Result)
	}
	w.conclude(u, data, result)
	end := s.at(s.end)
	w.publish(s, event.Event{Phase: event.Completed, Time: end, Unit: &u.Unit, Result: result})
	if s.hasSpan {
		w.spans.End(&u.Node, result, data.recording.Seal(), end)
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
