package observer

import (
	"cmp"
	"slices"
	"time"

	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// startSpans does what is due when a unit with a span starts. The span itself
// is built at the end; only span processors hear of it before.
func (w *worker) startSpans(u *unit) {
	switch {
	case u.above == nil:
	case u.Detached && !u.dispatches():
		u.above.linkDetached(u, w.queue.limits.Links)
	default:
		u.above.children++
	}
	if len(w.observer.cfg.processors) == 0 {
		return
	}
	for _, role := range u.roles() {
		if u.traceOf(role).recording {
			w.observer.announceSpan(u, role)
		}
	}
}

// endSpans builds and exports a unit's spans, the innermost first. written is
// what user code wrote to the span in the unit's context.
func (w *worker) endSpans(u *unit, result *event.Result, written *spandata.Fields, end time.Time) {
	for _, role := range slices.Backward(u.roles()) {
		if u.traceOf(role).recording {
			if span := w.build(u, role, result, written); span != nil {
				span.F.End = end
				w.observer.outputs.spanEnded(span, true)
			}
		}
		written = nil
	}
	u.open = nil
}

func (w *worker) build(u *unit, role role, result *event.Result, written *spandata.Fields) (built *spandata.Span) {
	o, m := w.observer, w.observer.mapping
	defer func() {
		if r := recover(); r != nil {
			o.counters.unbuiltSpans.Add(1)
			o.queue.report(panicked("convention "+m.Name, r))
		}
	}()
	span := &spandata.Span{Origin: o.outputs.origin}
	f, d := &span.F, &w.data
	u.place(role, f)
	*d = u.data(role, result)
	if u.Group.Count == 0 && u.members > 0 {
		// Nobody said how many there would be.
		d.Unit = new(u.Unit)
		d.Group.Count = int(u.members)
	}
	t := m.typeOf(d)
	f.Name, f.Kind = cmp.Or(t.SpanName(d), u.Kind.String()), t.Kind
	w.attrs = appendAttributes(w.attrs[:0], t.Attrs, d)
	f.Attributes = slices.Clone(w.attrs)

	u.relate(role, f)
	if m.Links != nil {
		for _, link := range m.Links(d) {
			f.Links = append(f.Links, sdktrace.Link{SpanContext: link.SpanContext, Attributes: link.Attributes})
		}
	}
	o.merge(f, written)
	for open := u.open; open != nil; open = open.next {
		if open.role == role {
			o.merge(f, open.span.Seal())
		}
	}
	m.conclude(f, result, u.scope.at(u.scope.end))
	return span
}

// conclude sets the status. A failure outranks what user code wrote, and that
// outranks success.
func (m *mapping) conclude(f *spandata.Fields, result *event.Result, end time.Time) {
	switch failure := result.Failure; {
	case failure != nil:
		f.Status = sdktrace.Status{Code: codes.Error, Description: string(failure.Category)}
		if m.Describe != nil {
			f.Status.Description = m.Describe(failure)
		}
		f.Events = append(f.Events, sdktrace.Event{
			Name: spandata.ExceptionEvent, Time: end, Attributes: spandata.Exception(failure.Type, failure.Message, failure.Stack),
		})
	case m.MarkOK && f.Status.Code == codes.Unset && (result.Outcome == event.OK || result.Outcome == event.Suspended):
		f.Status.Code = codes.Ok
	}
}

// data returns what the convention reads for one of the unit's spans.
func (u *unit) data(role role, result *event.Result) convention.Data {
	s := u.scope
	d := convention.Data{
		Unit: &u.Unit, Result: result, Dispatch: role == dispatchSpan,
		Span: u.spanOf(role), Context: s.ctx, Settings: s.inv.observer.cfg.settings,
	}
	if role == rootSpan {
		root := u.Unit
		root.Kind, root.Name, root.Type, root.Input = event.KindInvocation, u.Invocation.Name, "", ""
		ended := *result
		ended.EntryNode, ended.Output = cmp.Or(result.EntryNode, u.Name), ""
		d.Unit, d.Result = &root, &ended
	}
	return d
}
