package spanbuild

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// openSpan is one of a unit's spans that someone has seen start: the host's provider,
// the observer's span processors, or both.
type openSpan struct {
	role  role
	start spandata.Fields
	// host is the span on the host's provider, if that records it. trace holds that
	// provider's sampling decision, which it makes for each span.
	host  trace.Span
	trace Trace
	// live is the span that processors were given, if any.
	live *spandata.Live
	next *openSpan
}

// OpensSpans reports whether [Config.Open] must be called for each unit.
func (c *Config) OpensSpans() bool { return c.Outputs.Host != nil || c.Outputs.HasProcessors() }

// Open starts a unit's spans, the outermost first. It runs on the caller's goroutine,
// before the worker has the unit, and calls user code, so no lock may be held. request
// is a call's request without its content.
//
// On a host's provider the unit takes its ids from the spans. Open returns false if that
// provider gave the unit no span of its own.
func (c *Config) Open(u *Node, request *event.Request) (hasSpan bool) {
	hasSpan = true
	for _, role := range u.roles() {
		if c.Outputs.Host == nil && !u.traceOf(role).Recording {
			continue
		}
		open := &openSpan{role: role, next: u.open}
		parent := u.parentContext(role)
		c.describeStart(u, request, open)
		if c.Outputs.Host != nil {
			hasSpan = c.startOnHost(parent, u, open)
		}
		if !u.traceOf(role).Recording {
			continue
		}
		u.open = open
		if c.Outputs.HasProcessors() {
			merge := func(f *spandata.Fields, written *spandata.Written) {
				c.Outputs.Merge(f, written, nil)
				c.Outputs.LimitLengths(f)
			}
			written := spandata.NewRecording(&c.Outputs.SpanLimits)
			open.live = spandata.NewLive(c.Outputs.Origin, open.start, written, merge, c.Outputs.Tracers)
			c.Outputs.SpanStarted(parent, open.live)
		}
	}
	return hasSpan
}

// describeStart fills in what is known of a span at its start.
func (c *Config) describeStart(u *Node, request *event.Request, open *openSpan) {
	f := &open.start
	u.identify(open.role, f)
	f.Name, f.Kind = u.Kind.String(), trace.SpanKindInternal
	defer func() { _ = recover() }() // The convention's panic is reported when the span is built.

	scratch, _ := startScratches.Get().(*startScratch)
	unit, result, d := &scratch.unit, &scratch.result, &scratch.data
	*unit = u.Unit
	if u.Kind.IsCall() {
		unit.Request, result.Request, result.Response = request, request, new(event.Response)
	}
	if c.Outputs.Host != nil {
		// A provider keeps the first attributes up to its limit. Metadata waits for the
		// end, so that it cannot crowd out those that only the result gives.
		unit.Metadata = nil
	}
	u.data(d, unit, open.role, result, c.Settings)
	t := c.Mapping.typeOf(d)
	f.Name, f.Kind = cmp.Or(t.SpanName(d), f.Name), t.Kind
	scratch.attrs = t.appendAttributes(scratch.attrs, d)
	f.Attributes = slices.Clone(scratch.attrs)
	if open.role != dispatchSpan { // Its link leads to a span that has yet to start.
		u.relate(open.role, f)
		f.Attributes = slices.DeleteFunc(f.Attributes, func(kv attribute.KeyValue) bool { return kv.Key == attrkey.LocalRoot })
	}
	clear(scratch.attrs)
	*scratch = startScratch{attrs: scratch.attrs[:0]}
	startScratches.Put(scratch)
}

// startScratch holds what a convention reads at a start, which would otherwise cost
// the caller several allocations.
type startScratch struct {
	unit   event.Unit
	result event.Result
	data   convention.Data
	attrs  []attribute.KeyValue
}

var startScratches = sync.Pool{New: func() any { return new(startScratch) }}

// startOnHost starts a span on the host's provider, and gives u its ids.
func (c *Config) startOnHost(parent context.Context, u *Node, open *openSpan) (hasSpan bool) {
	var sc trace.SpanContext
	span := c.Outputs.Host.Start(parent, &open.start)
	if span != nil {
		sc = span.SpanContext()
	}
	// A no-op provider returns its parent's ids, or none. The unit then keeps those that
	// it generated.
	isParents := sc.IsValid() && sc.SpanID() == open.start.Parent.SpanID()
	if !sc.IsValid() || isParents {
		sc = u.spanOf(open.role).WithTraceFlags(sc.TraceFlags())
	} else if span.IsRecording() {
		open.host = span
	}
	open.start.Context = sc
	open.trace = Trace{
		ID: sc.TraceID(), Flags: sc.TraceFlags(), State: sc.TraceState(), Recording: open.host != nil,
		ParentNotExported: u.traceOf(open.role).ParentNotExported,
	}
	switch open.role {
	case dispatchSpan:
		u.Detachment.From, u.Detachment.Dispatch = &open.trace, sc.SpanID()
	case rootSpan:
		u.Trace, u.Detachment.Root = &open.trace, sc.SpanID()
	default:
		// Most spans get their parent's decision, and their units then share its Trace.
		if u.Trace.Recording != open.trace.Recording || !u.Trace.Span(sc.SpanID()).Equal(sc) {
			u.Trace = &open.trace
		}
		u.ID, u.SpanContext = sc.SpanID(), sc
	}
	return !isParents
}

// parentContext returns the context that one of u's spans starts in: the caller's
// values, with the parent as the current span.
func (u *Node) parentContext(r role) context.Context {
	parent := u.parentOf(r)
	// The host's processors may expect a span of that provider's own.
	if above := u.SpanParent.openOf(ownSpan); above != nil && above.host != nil && above.start.Context.Equal(parent) {
		return trace.ContextWithSpan(u.Context, above.host)
	}
	if trace.SpanContextFromContext(u.Context).Equal(parent) {
		return u.Context
	}
	return trace.ContextWithSpanContext(u.Context, parent)
}

// openOf returns nil unless the span with that role was opened. u may be nil.
func (u *Node) openOf(r role) *openSpan {
	if u == nil {
		return nil
	}
	open := u.open
	for open != nil && open.role != r {
		open = open.next
	}
	return open
}

// Live returns the unit's own span as processors see it, or nil.
func (u *Node) Live() *spandata.Live {
	if open := u.openOf(ownSpan); open != nil {
		return open.live
	}
	return nil
}

// IsRecorded reports whether any of the unit's spans is.
func (u *Node) IsRecorded() bool {
	return u.open != nil || u.Trace.Recording || u.Detached && u.Detachment.From.Recording
}
