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
}

// Reset lets go of what the scratch space refers to.
func (b *Builder) Reset() {
	b.data = convention.Data{}
	clear(b.attrs[:cap(b.attrs)])
}

// Start does what is due when a unit with a span starts. The span itself
// is built at the end; only span processors are told before.
func (b *Builder) Start(u *Node) {
	switch {
	case u.SpanParent == nil:
	case u.Detached && !u.dispatches():
		u.SpanParent.linkDetached(u, b.MaxLinks)
	default:
		u.SpanParent.children++
	}
	if !b.Outputs.HasProcessors() {
		return
	}
	for _, role := range u.roles() {
		if u.traceOf(role).Recording {
			b.announceSpan(u, role)
		}
	}
}

// End builds and exports a unit's spans, the innermost first. written is
// what user code wrote to the span in the unit's context.
func (b *Builder) End(u *Node, result *event.Result, written *spandata.Fields, end time.Time) {
	for _, role := range slices.Backward(u.roles()) {
		if u.traceOf(role).Recording {
			if span := b.build(u, role, result, written, end); span != nil {
				span.F.End = end
				b.Outputs.SpanEnded(span, true)
			}
		}
		written = nil
	}
	u.open = nil
}

func (b *Builder) build(u *Node, role role, result *event.Result, written *spandata.Fields, end time.Time) *spandata.Span {
	m := b.Mapping
	defer func() {
		if r := recover(); r != nil {
			b.Reporter.UnbuiltSpans.Add(1)
			b.Reporter.Report(diag.Panicked("convention "+m.Name, r))
		}
	}()
	span := &spandata.Span{Origin: b.Outputs.Origin}
	f, d := &span.F, &b.data
	u.identify(role, f)
	*d = u.data(role, result, b.Settings)
	if u.Group.Count == 0 && u.Members > 0 {
		// Nobody said how many there would be.
		d.Unit = new(u.Unit)
		d.Group.Count = int(u.Members)
	}
	t := m.typeOf(d)
	f.Name, f.Kind = cmp.Or(t.SpanName(d), u.Kind.String()), t.Kind
	b.attrs = appendAttributes(b.attrs[:0], t.Attrs, d)
	f.Attributes = slices.Clone(b.attrs)

	u.relate(role, f)
	if m.Links != nil {
		for _, link := range m.Links(d) {
			f.Links = append(f.Links, sdktrace.Link{SpanContext: link.SpanContext, Attributes: link.Attributes})
		}
	}
	b.Outputs.Merge(f, written)
	for open := u.open; open != nil; open = open.next {
		if open.role == role {
			b.Outputs.Merge(f, open.span.Seal())
		}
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

// data returns what the convention reads for one of the unit's spans.
func (u *Node) data(role role, result *event.Result, settings convention.Settings) convention.Data {
	d := convention.Data{
		Unit: &u.Unit, Result: result, Dispatch: role == dispatchSpan,
		Span: u.spanOf(role), Context: u.Context, Settings: settings,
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
