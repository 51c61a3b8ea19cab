package observer

import (
	"cmp"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

// unit is the worker's side of a scope: what listeners and spans see, and what
// pairs a start with its end. Once the start is in the queue, only the invocation's
// worker changes it.
type unit struct {
	spanbuild.Node
	scope *Scope
	// older and newer link the open units of an invocation.
	older, newer *unit
	// aggregates is nil until there is something to put in it.
	aggregates *aggregates
	// missed lists the blocked listeners that do not hear of the unit. It is nil
	// without listeners.
	missed *[]subscription
	// started is set once the start has been delivered, and isParent once a child's has.
	started, isParent bool
}

// aggregates is what a unit collects from its start and its descendants.
type aggregates struct {
	sensitive []string
	entryNode string
	// totals sums the model calls below that have ended; running counts the rest.
	totals  event.Totals
	running int
	// pendingIDs are the ids of the background responses in totals that have not finished.
	pendingIDs []string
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
	return u.scope.parent.ensureUnit()
}

// ensureUnit returns the unit of a scope that has started. If that was recycled at its end,
// a child or a score has come later still, and the unit is made again.
func (s *Scope) ensureUnit() *unit {
	if s.unit == nil {
		s.initUnit(new(unit))
	}
	return s.unit
}

func (s *Scope) at(offset time.Duration) time.Time { return s.inv.start.Add(offset) }

// wanted reports whether anything will read what is known of the unit.
func (u *unit) wanted() bool {
	return u.IsRecorded() || u.scope.inv.listeners.wantUnits()
}

// initUnit makes the zero u the unit of s, from what was fixed at its start.
func (s *Scope) initUnit(u *unit) {
	u.scope, s.unit = s, u
	u.Context, u.Trace = s.ctx, s.inherited.trace
	u.Kind, u.Name, u.ID, u.Invocation = s.kind, content.Label(s.name), s.id, &s.inv.Invocation
	u.Start, u.Step, u.Attempt = s.at(s.start), int(s.step), int(s.attempt)
	u.SpanContext, u.Metadata = s.spanContext(), s.inherited.metadata.exported()
	if parent := u.parent(); parent != nil {
		u.placeBelow(parent)
	} else {
		u.Namespace, u.Index, u.Branch = s.locate()
	}
	if d := s.startData; d != nil {
		u.Type, u.Group, u.Placement = content.Label(d.typ), d.group, d.placement
		u.Detached, u.Detachment = d.detached != nil, d.detached
	}
}

// placeBelow gives u the position that [Scope.locate] would, without the walk.
func (u *unit) placeBelow(parent *unit) {
	u.Parent, u.SpanParent = &parent.Unit, &parent.Node
	if !parent.scope.hasSpan {
		u.SpanParent = parent.SpanParent
	}
	u.Namespace, u.Index, u.Branch = parent.Namespace, parent.Index, parent.Branch
	switch {
	case u.scope.addsToNamespace():
		u.Namespace = append(append(make([]string, 0, len(parent.Namespace)+1), parent.Namespace...), u.Name)
	case u.Kind == event.KindInstance:
		u.Index = event.Some(u.scope.startData.index)
	case u.Kind == event.KindBranch:
		u.Branch = cmp.Or(u.Name, u.Branch)
	}
}

// isMember reports whether units of a kind run side by side in one parent.
func isMember(kind event.Kind) bool { return kind == event.KindInstance || kind == event.KindBranch }

func (w *worker) started(s *Scope) {
	w.events += queue.UnitEvents
	if s.unit == nil && w.spare != nil {
		s.initUnit(w.spare)
		w.spare = nil
	}
	inv, u := s.inv, s.ensureUnit()
	u.started, u.older, inv.newest = true, inv.newest, u
	if u.older != nil {
		u.older.newer = u
	}
	if len(inv.listeners.all) > 0 {
		u.missed = new([]subscription)
	}
	if parent := u.parent(); parent != nil {
		parent.childStarted(u)
	} else if w.overhead += invocationBytes; inv.reservation != nil {
		u.ensureAggregates().entryNode = content.Label(inv.reservation.EntryNode)
	}
	if d := s.startData; d != nil {
		w.bytes, w.overhead = w.bytes+d.bytes, w.overhead+d.overhead
		w.cleanStart(u, d)
	}
	if u.Kind.IsModelCall() {
		u.callStarted()
	}
	w.publish(s, event.Event{Phase: event.Started, Time: u.Start, Unit: &u.Unit})
	if s.hasSpan {
		w.spans.Start(&u.Node)
	}
	if u.isReportedWhileOpen() {
		w.observer.openUnits.Started(&u.Unit)
	}
}

func (u *unit) childStarted(child *unit) {
	u.isParent = true
	if u.missed != nil {
		*child.missed = *u.missed
	}
	if isMember(child.Kind) && child.Attempt == u.Attempt {
		u.Members++
	}
	if (u.Parent == nil || u.Detached) && child.scope.addsToNamespace() && u.ensureAggregates().entryNode == "" {
		u.aggregates.entryNode = child.Name
	}
}

// cleanStart redacts the content that a unit started with.
func (w *worker) cleanStart(u *unit, d *startData) {
	// A call that nothing wants still adds its price to the totals above it.
	if !u.wanted() && !u.Kind.IsModelCall() || d.request == nil && d.input == "" {
		return
	}
	cleaner := w.observer.cleanerOf(&u.Unit)
	if u.Request = d.request; u.Request != nil {
		cleaner.Request(u.Request)
	}
	u.Input = cleaner.State("input", d.input)
	cleaner.Mark("input", d.sensitive...)
	if len(cleaner.Sensitive) > 0 {
		u.ensureAggregates().sensitive = cleaner.Sensitive
	}
}

func (w *worker) noted(s *Scope, data *endData) {
	w.events, w.bytes, w.overhead = w.events+1, w.bytes+data.bytes, w.overhead+data.overhead
	if data.score != nil {
		w.scored(s, data)
		return
	}
	note, u := data.note, s.unit
	if chunk, ok := note.(event.Chunk); ok {
		cleaner := w.observer.cleanerOf(&u.Unit)
		chunk = content.CopyChunk(chunk, !cleaner.MaskAll)
		if !s.inherited.capture.Payloads && u.Request != nil {
			chunk.ToolCall.Name = content.KnownTool(u.Request, chunk.ToolCall.Name)
		}
		cleaner.Chunk(&chunk)
		note = chunk
	}
	w.publish(s, event.Event{Phase: event.Noted, Time: s.at(data.noteAt), Unit: &u.Unit, Note: note})
}

// plainEnd stands for the endData of a unit that only started and succeeded.
var plainEnd endData

func (w *worker) completed(s *Scope, data *endData) {
	if data == nil {
		data = &plainEnd
	}
	w.bytes, w.overhead = w.bytes+data.bytes, w.overhead+data.overhead
	u := s.unit
	u.unlink()
	if u.isReportedWhileOpen() {
		w.observer.openUnits.Ended(&u.Unit)
	}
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
		w.spans.End(&u.Node, result, data.recording.Seal(end), end)
	}
}

// recycle keeps the unit of a scope that has ended for the next start, unless something
// may still refer to it: a child, a listener, or a span that started on the caller's
// goroutine. Units are the largest thing that a plain node allocates.
func (w *worker) recycle(s *Scope) {
	if u := s.unit; !u.isParent && s.parent != nil && len(s.inv.listeners.all) == 0 && !w.observer.opensSpans {
		*u = unit{}
		w.spare, s.unit = u, nil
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
