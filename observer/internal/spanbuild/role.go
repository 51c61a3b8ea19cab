package spanbuild

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// role tells the spans of one unit apart. Only a detached unit has more than
// its own:
//
//	the trace it came from       the new trace
//	parent
//	└─ dispatch  <── links ──>   root
//	                             └─ own
//
// An instance has no dispatch span, and its fan-out's holds the links. The root
// is there only with observer.WithDetachedInvocationRoot.
type role uint8

const (
	dispatchSpan role = iota
	rootSpan
	ownSpan
)

var (
	ownOnly = []role{ownSpan}

	toDetached   = []attribute.KeyValue{attribute.String(attrkey.Link, attrkey.LinkDetached)}
	toDispatcher = []attribute.KeyValue{attribute.String(attrkey.Link, attrkey.LinkDispatcher)}
	toPause      = []attribute.KeyValue{attribute.String(attrkey.Link, attrkey.LinkResumes)}
)

// roles lists the unit's spans, the outermost first.
func (u *Node) roles() []role {
	if !u.Detached {
		return ownOnly
	}
	return slices.DeleteFunc([]role{dispatchSpan, rootSpan, ownSpan}, func(r role) bool { return !u.idOf(r).IsValid() })
}

func (u *Node) idOf(r role) trace.SpanID {
	switch r {
	case dispatchSpan:
		return u.Detachment.Dispatch
	case rootSpan:
		return u.Detachment.Root
	default:
		return u.ID
	}
}

func (u *Node) traceOf(r role) *Trace {
	if r == dispatchSpan {
		return u.Detachment.From
	}
	return u.Trace
}

func (u *Node) spanOf(r role) trace.SpanContext {
	if r == ownSpan {
		return u.SpanContext
	}
	return u.traceOf(r).Span(u.idOf(r))
}

// top returns the first span of a detached unit's new trace.
func (u *Node) top() role {
	if u.idOf(rootSpan).IsValid() {
		return rootSpan
	}
	return ownSpan
}

// dispatches reports whether a detached unit has a dispatch span.
func (u *Node) dispatches() bool { return u.idOf(dispatchSpan).IsValid() }

// outer returns the span around the unit, in the trace it came from.
func (u *Node) outer() trace.SpanContext {
	if external := u.ExternalParent(); external.IsValid() {
		return external
	}
	if u.SpanParent != nil {
		return u.SpanParent.SpanContext
	}
	return u.Invocation.Outer
}

// identify sets a span's ids and start.
func (u *Node) identify(r role, f *spandata.Fields) {
	f.Context, f.Parent, f.Start = u.spanOf(r), u.parentOf(r), u.Start
}

func (u *Node) parentOf(r role) trace.SpanContext {
	switch {
	case !u.Detached || r == dispatchSpan:
		return u.outer()
	case r != u.top():
		return u.spanOf(rootSpan)
	default:
		return trace.SpanContext{}
	}
}

// relate adds what ties a span to others: links, and the marks of a first span.
func (u *Node) relate(r role, f *spandata.Fields) {
	switch r {
	case ownSpan:
		f.Children = u.children
		if g := u.links; g != nil {
			f.Links, f.DroppedLinks = slices.Clip(g.kept), g.dropped
		}
	case rootSpan:
		f.Children = 1
	default:
		f.Links = appendLink(f.Links, u.spanOf(u.top()), toDetached)
	}

	switch {
	case u.Detached && r == u.top():
		dispatcher := u.outer()
		if u.dispatches() {
			dispatcher = u.spanOf(dispatchSpan)
		}
		f.Links = appendLink(f.Links, dispatcher, toDispatcher)
		f.Attributes = append(f.Attributes, u.Trace.Attributes...)
	case u.Detached && r != dispatchSpan:
	case u.ExternalParent().IsValid():
		if u.Placement.ParentNotExported {
			f.Attributes = append(f.Attributes, attribute.Bool(attrkey.LocalRoot, true))
		}
	case u.SpanParent == nil:
		f.Attributes = append(f.Attributes, u.traceOf(r).Attributes...)
		if u.traceOf(r).ParentNotExported {
			f.Attributes = append(f.Attributes, attribute.Bool(attrkey.LocalRoot, true))
		}
		if pause := u.Invocation.Resumes; pause != nil {
			f.Links = appendLink(f.Links, pause.Root, toPause)
			if pause.Span.SpanID() != pause.Root.SpanID() {
				f.Links = appendLink(f.Links, pause.Span, toPause)
			}
		}
	}
}

// linkDetached links u to the trace of a detached instance below it.
func (u *Node) linkDetached(instance *Node, limit int) {
	target := instance.spanOf(instance.top())
	if u.links == nil {
		u.links = new(detachedLinks)
	}
	switch g := u.links; {
	case !u.Trace.Recording || !target.IsSampled():
	case len(g.kept) < limit:
		g.kept = appendLink(g.kept, target, toDetached)
	default:
		g.dropped++
	}
}

// appendLink leaves out a link to a span that is never exported.
func appendLink(links []sdktrace.Link, to trace.SpanContext, attrs []attribute.KeyValue) []sdktrace.Link {
	if !to.IsValid() || !to.IsSampled() {
		return links
	}
	return append(links, sdktrace.Link{SpanContext: to, Attributes: attrs})
}

// maxLinkedTraces bounds the ids in one attribute. Each detached trace still names its origin.
const maxLinkedTraces = 1000

// appendLinkedTraces repeats as attributes the links that relate made between detached traces.
func appendLinkedTraces(attrs []attribute.KeyValue, links []sdktrace.Link) []attribute.KeyValue {
	var detached []string
	for _, link := range links {
		switch id := link.SpanContext.TraceID().String(); {
		case slices.Equal(link.Attributes, toDispatcher):
			attrs = append(attrs, attribute.String(attrkey.ParentTrace, id))
		case slices.Equal(link.Attributes, toDetached) && len(detached) < maxLinkedTraces:
			detached = append(detached, id)
		}
	}
	if len(detached) > 0 {
		attrs = append(attrs, attribute.StringSlice(attrkey.DetachedTraces, detached))
	}
	return attrs
}
