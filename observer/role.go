package observer

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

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
// is there only with [WithDetachedInvocationRoot].
type role uint8

const (
	dispatchSpan role = iota
	rootSpan
	ownSpan
)

var (
	ownOnly = []role{ownSpan}

	toDetached   = []attribute.KeyValue{attribute.String("otelgraph.link", "detached")}
	toDispatcher = []attribute.KeyValue{attribute.String("otelgraph.link", "dispatcher")}
	toPause      = []attribute.KeyValue{attribute.String("otelgraph.link", "resumes")}
)

// roles lists the unit's spans, the outermost first.
func (u *unit) roles() []role {
	if !u.Detached {
		return ownOnly
	}
	return slices.DeleteFunc([]role{dispatchSpan, rootSpan, ownSpan}, func(r role) bool { return !u.idOf(r).IsValid() })
}

func (u *unit) idOf(r role) trace.SpanID {
	switch r {
	case dispatchSpan:
		return u.scope.detached().dispatch
	case rootSpan:
		return u.scope.detached().root
	default:
		return u.ID
	}
}

func (u *unit) traceOf(r role) *sampledTrace {
	if r == dispatchSpan {
		return u.parent().trace
	}
	return u.trace
}

func (u *unit) spanOf(r role) trace.SpanContext {
	if r == ownSpan {
		return u.SpanContext
	}
	return u.traceOf(r).span(u.idOf(r))
}

// top returns the first span of a detached unit's new trace.
func (u *unit) top() role {
	if u.idOf(rootSpan).IsValid() {
		return rootSpan
	}
	return ownSpan
}

// dispatches reports whether a detached unit has a dispatch span.
func (u *unit) dispatches() bool { return u.idOf(dispatchSpan).IsValid() }

// outer returns the span around the unit, in the trace it came from.
func (u *unit) outer() trace.SpanContext {
	if u.above != nil {
		return u.above.SpanContext
	}
	return u.scope.inv.Outer
}

// place sets a span's ids and start.
func (u *unit) place(r role, f *spandata.Fields) {
	f.Context, f.Parent, f.Start = u.spanOf(r), u.parentOf(r), u.Start
}

func (u *unit) parentOf(r role) trace.SpanContext {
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
func (u *unit) relate(r role, f *spandata.Fields) {
	switch r {
	case ownSpan:
		f.Children = u.children
		if g := u.gathered; g != nil {
			f.Links, f.DroppedLinks = slices.Clip(g.links), g.droppedLinks
		}
	case rootSpan:
		f.Children = 1
	default:
		f.Links = appendLink(f.Links, u.spanOf(u.top()), toDetached)
	}

	inv := u.scope.inv
	switch {
	case u.Detached && r == u.top():
		dispatcher := u.outer()
		if u.dispatches() {
			dispatcher = u.spanOf(dispatchSpan)
		}
		f.Links = appendLink(f.Links, dispatcher, toDispatcher)
		f.Attributes = append(f.Attributes, u.trace.attrs...)
	case u.above == nil && (!u.Detached || r == dispatchSpan):
		f.Attributes = append(f.Attributes, inv.trace.attrs...)
		if inv.foreign {
			f.Attributes = append(f.Attributes, attribute.Bool("otelgraph.local_root", true))
		}
		if pause := inv.Resumes; pause != nil {
			f.Links = appendLink(f.Links, pause.Root, toPause)
			if pause.Span.SpanID() != pause.Root.SpanID() {
				f.Links = appendLink(f.Links, pause.Span, toPause)
			}
		}
	}
}

// linkDetached links u to the trace of a detached instance below it.
func (u *unit) linkDetached(instance *unit, limit int) {
	target := instance.spanOf(instance.top())
	switch g := u.gather(); {
	case !u.trace.recording || !target.IsSampled():
	case len(g.links) < limit:
		g.links = appendLink(g.links, target, toDetached)
	default:
		g.droppedLinks++
	}
}

// appendLink leaves out a link to a span that is never exported.
func appendLink(links []sdktrace.Link, to trace.SpanContext, attrs []attribute.KeyValue) []sdktrace.Link {
	if !to.IsValid() || !to.IsSampled() {
		return links
	}
	return append(links, sdktrace.Link{SpanContext: to, Attributes: attrs})
}
