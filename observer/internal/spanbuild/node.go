// Package spanbuild turns units into spans, by the table of a convention.
//
// A [Node] is a unit's position in the span tree. Package observer fills one in
// when a unit starts, and passes it to a [Builder] at the start and at the end.
// The Builder reads the convention through a [Mapping], adds the links between
// traces and what user code wrote, and gives the span to package output.
//
// When a host's provider or a span processor must see a span start, open.go does that
// on the caller's goroutine.
//
// Most units have one span. A detached unit has up to three; role.go draws them.
package spanbuild

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// Trace is a trace, and the sampler's one decision about it. It does not change
// once a unit is in it.
type Trace struct {
	ID        trace.TraceID
	Flags     trace.TraceFlags
	Recording bool
	// ParentNotExported is true when another TracerProvider in this process
	// started the parent of our first span. Our exporters never get that parent,
	// so we mark our span otelgraph.local_root and readers do not take it for an
	// orphan.
	ParentNotExported bool
	State             trace.TraceState
	// Attributes are the sampler's, for our first span in the trace.
	Attributes []attribute.KeyValue
}

// Span returns the context of the span with the given id in t.
func (t *Trace) Span(id trace.SpanID) trace.SpanContext {
	return trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: t.ID, SpanID: id, TraceFlags: t.Flags, TraceState: t.State,
	})
}

// Detachment is the new trace of a detached unit.
type Detachment struct {
	Trace Trace
	// From is the trace that the unit was detached from.
	From *Trace
	// Dispatch is the span that a subgraph leaves in From, and Root the invocation
	// span that is the parent of the unit's own. Either may be absent.
	Dispatch, Root trace.SpanID
}

// Placement relates a unit to the external span that it was started in.
type Placement struct {
	// Parent, if valid, takes the place of the enclosing unit's span as the parent.
	Parent trace.SpanContext
	// ParentNotExported is as in [Trace].
	ParentNotExported bool
	// ParentHasUsage is set for a model call whose tokens are also on a span that we
	// cannot change. Ours leaves them out, so that a sum over the trace is right.
	ParentHasUsage bool
}

// ExternalParent returns the external span that is the unit's parent, if any.
func (u *Node) ExternalParent() trace.SpanContext {
	if u.Placement == nil {
		return trace.SpanContext{}
	}
	return u.Placement.Parent
}

// Node is a unit as the span tree sees it. Once its start is in the queue, only the
// worker of its invocation changes it, and only Members and the unexported counts.
type Node struct {
	event.Unit
	// Context is the context that the unit was started with.
	Context context.Context
	Trace   *Trace
	// Detachment is nil unless the unit is detached.
	Detachment *Detachment
	// Placement is nil for most units.
	Placement *Placement
	// SpanParent is the nearest ancestor that has a span, or nil.
	SpanParent *Node
	// Members counts the instances or branches directly below.
	Members int32

	// children counts the child spans.
	children int32
	// links lead to the traces of the detached instances below. It is nil if
	// there are none.
	links *detachedLinks
	// open lists the spans that [Config.Open] started.
	open *openSpan
}

type detachedLinks struct {
	kept    []sdktrace.Link
	dropped int32
}
