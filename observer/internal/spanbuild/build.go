package spanbuild

import (
	"cmp"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/llm/external"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/output"
)

// Config is what all the Builders of an observer share. It never changes.
type Config struct {
	Mapping  *Mapping
	Settings convention.Settings
	// MaxLinks bounds one span's links to detached traces.
	MaxLinks int
	Outputs  *output.Outputs
	Reporter *diag.Reporter
}

// Builder builds the spans of one worker, and is not safe for concurrent use.
type Builder struct {
	*Config
	// Scratch space for one span.
	data  convention.Data
	attrs []attribute.KeyValue
	span  spandata.Span
	// handed counts the spans ended on the host's provider since Reset.
	handed int64
}

// Reset accounts for the spans built so far, and lets go of what the scratch space
// refers to.
func (b *Builder) Reset() {
	b.data, b.span = convention.Data{}, spandata.Span{}
	clear(b.attrs[:cap(b.attrs)])
	if n := b.handed; n > 0 {
		b.handed = 0
		b.Outputs.Host.Count(n)
	}
}

// Start tells the parent's span that a unit with a span has started. The span itself is
// built at the end.
func (b *Builder) Start(u *Node) {
	switch {
	case u.SpanParent == nil:
	case u.Detached && !u.dispatches():
		u.SpanParent.linkDetached(u, b.MaxLinks)
	case !u.ExternalParent().IsValid():
		u.SpanParent.children++
	}
}

// End builds and exports a unit's spans, the innermost first. written is what user
// code wrote to the span in the unit's context.
func (b *Builder) End(u *Node, result *event.Result, written *spandata.Written, end time.Time) {
	for _, role := range slices.Backward(u.roles()) {
		open := u.openOf(role)
		if open != nil && open.live != nil {
			written = open.live.Seal(end)
		}
		if open != nil || !b.OpensSpans() && u.traceOf(role).Recording {
			b.finish(b.build(u, role, result, written, end), open, end)
		}
		written = nil
	}
}

// finish hands a span to all that wait for it. span is nil if it could not be built.
func (b *Builder) finish(span *spandata.Span, open *openSpan, end time.Time) {
	if open != nil && open.host != nil {
		final := &spandata.Fields{Name: open.start.Name, End: end}
		if span != nil {
			final = &span.F
		}
		b.Outputs.Host.End(open.host, &open.start, final)
		b.handed++
	}
	if span == nil || !b.Outputs.HasDestination() {
		return
	}
	b.Outputs.LimitLengths(&span.F)
	if open != nil && open.live != nil {
		open.live.Finish(span)
	}
	b.Outputs.SpanEnded(span, true)
}

func (b *Builder) build(u *Node, role role, result *event.Result, written *spandata.Written, end time.Time) *spandata.Span {
	m := b.Mapping
	defer func() {
		if r := recover(); r != nil {
			b.Reporter.UnbuiltSpans.Add(1)
			b.Reporter.Report(diag.Panicked("convention "+m.Name, r))
		}
	}()
	// A host's provider copies what it is given. Any other destination keeps the span.
	span, isKept := &b.span, b.Outputs.HasDestination()
	if isKept {
		span = &spandata.Span{Origin: b.Outputs.Origin}
	} else {
		b.span.F = spandata.Fields{}
	}
	f, d := &span.F, &b.data
	u.identify(role, f)
	f.End = end
	u.data(d, &u.Unit, role, result, b.Settings)
	if u.Group.Count == 0 && u.Members > 0 {
		// Nobody said how many there would be.
		d.Unit = new(*d.Unit)
		d.Group.Count = int(u.Members)
	}
	t := m.typeOf(d)
	f.Name, f.Kind = cmp.Or(t.SpanName(d), u.Kind.String()), t.Kind
	b.attrs = t.appendAttributes(b.attrs[:0], d)
	if u.Placement != nil && u.Placement.ParentHasUsage {
		b.attrs = slices.DeleteFunc(b.attrs, func(kv attribute.KeyValue) bool { return external.IsUsage(kv.Key) })
	}
	if f.Attributes = slices.Clip(b.attrs); isKept {
		f.Attributes = slices.Clone(b.attrs)
	}

	u.relate(role, f)
	if m.repeatsLinks {
		f.Attributes = appendLinkedTraces(f.Attributes, f.Links)
	}
	if m.Links != nil {
		for _, link := range m.Links(d) {
			f.Links = append(f.Links, sdktrace.Link{SpanContext: link.SpanContext, Attributes: link.Attributes})
		}
	}
	if written != nil {
		b.Outputs.Merge(f, written, t.requires)
	}
	m.setStatus(f, result, end)
	return span
}

// setStatus sets the status. A failure outranks what user code wrote, and that
// outranks success.
func (m *Mapping) setStatus(f *spandata.Fields, result *event.Result, end time.Time) {
	switch failure := result.Failure; {
	case failure != nil:
		f.Status = sdktrace.Status{Code: codes.Error, Description: string(failure.Category)}
		if m.Describe != nil {
			f.Status.Description = m.Describe(failure)
		}
		f.Events = append(f.Events, sdktrace.Event{
			Name: spandata.ExceptionEvent, Time: end,
			Attributes: spandata.Exception(failure.Type, failure.Message, failure.Stack),
		})
	case m.MarkOK && f.Status.Code == codes.Unset && (result.Outcome == event.OK || result.Outcome == event.Suspended):
		f.Status.Code = codes.Ok
	}
}

// data sets d to what the convention reads for one of the spans of unit, which is u's
// or a copy of it.
func (u *Node) data(d *convention.Data, unit *event.Unit, role role, result *event.Result, settings convention.Settings) {
	*d = convention.Data{
		Unit: unit, Result: result, Dispatch: role == dispatchSpan,
		Span: u.spanOf(role), Context: u.Context, Settings: settings,
	}
	if role == rootSpan {
		root := *unit
		root.Kind, root.Name, root.Type, root.Input = event.KindInvocation, u.Invocation.Name, "", ""
		ended := *result
		ended.EntryNode, ended.Output = cmp.Or(result.EntryNode, u.Name), ""
		d.Unit, d.Result = &root, &ended
	}
}
