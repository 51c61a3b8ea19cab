package observer

import (
	"context"
	"encoding/binary"
	"math/rand/v2"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// sampledTrace is a trace, and the sampler's one decision about it.
type sampledTrace struct {
	id        trace.TraceID
	flags     trace.TraceFlags
	recording bool
	state     trace.TraceState
	// attrs are the sampler's, for the first span of the trace here.
	attrs []attribute.KeyValue
}

func (t *sampledTrace) span(id trace.SpanID) trace.SpanContext {
	return trace.NewSpanContext(trace.SpanContextConfig{TraceID: t.id, SpanID: id, TraceFlags: t.flags, TraceState: t.state})
}

// sample joins the trace of parent, or begins one, and asks the sampler. If the
// sampler panics the trace is kept.
func (o *Observer) sample(ctx context.Context, parent trace.SpanContext, name string) (t sampledTrace) {
	t = sampledTrace{id: parent.TraceID(), flags: parent.TraceFlags().WithSampled(true), recording: true}
	if !t.id.IsValid() {
		t.id = newTraceID()
	}
	defer o.recoverFrom("the sampler")
	result := o.outputs.sampler.ShouldSample(sdktrace.SamplingParameters{
		ParentContext: ctx, TraceID: t.id, Name: name, Kind: trace.SpanKindInternal,
	})
	t.flags = t.flags.WithSampled(result.Decision == sdktrace.RecordAndSample)
	t.recording, t.state, t.attrs = result.Decision != sdktrace.Drop, result.Tracestate, result.Attributes
	return t
}

// detachment is the trace of a detached unit.
type detachment struct {
	trace sampledTrace
	// dispatch is the span that a subgraph leaves in the trace it came from, and
	// root the invocation span above the unit's own. Either may be absent.
	dispatch, root trace.SpanID
}

// detachment begins a new trace for s if a rule names it.
func (o *Observer) detachment(s *Scope) *detachment {
	for _, rule := range o.cfg.detach {
		if !rule.Matches(s.kind, s.name, s.detail.typ) {
			continue
		}
		var none trace.SpanContext
		d := &detachment{trace: o.sample(trace.ContextWithSpanContext(s.ctx, none), none, s.name)}
		if s.kind != event.KindInstance {
			d.dispatch = newSpanID()
		}
		if o.cfg.detachedRoot && o.mapping.hasSpan[event.KindInvocation] {
			d.root = newSpanID()
		}
		return d
	}
	return nil
}

func (s *Scope) detached() *detachment {
	if s.detail == nil {
		return nil
	}
	return s.detail.detached
}

// trace returns the trace that s is in.
func (s *Scope) trace() *sampledTrace {
	for at := s; at != nil; at = at.parent {
		if d := at.detached(); d != nil {
			return &d.trace
		}
	}
	return &s.inv.trace
}

// spanned returns the nearest scope that has a span, starting with s, or nil.
func (s *Scope) spanned() *Scope {
	for s != nil && !s.hasSpan {
		s = s.parent
	}
	return s
}

// spanContext returns the span that is current within s.
func (s *Scope) spanContext() trace.SpanContext {
	if owner := s.spanned(); owner != nil {
		return owner.trace().span(owner.id)
	}
	return s.inv.Outer
}

// Ids come from the runtime's ChaCha8 generator, which is seeded from the
// operating system and takes no lock.

func newSpanID() (id trace.SpanID) {
	for !id.IsValid() {
		binary.LittleEndian.PutUint64(id[:], rand.Uint64())
	}
	return id
}

func newTraceID() (id trace.TraceID) {
	high, low := newSpanID(), newSpanID()
	copy(id[:8], high[:])
	copy(id[8:], low[:])
	return id
}

// newUUIDs returns two UUIDv4s that share one allocation. uuid.NewString would
// double the cost of starting an invocation.
func newUUIDs() (first, second string) {
	const size = 36
	var buf [2 * size]byte
	putUUID((*[size]byte)(buf[:size]))
	putUUID((*[size]byte)(buf[size:]))
	both := string(buf[:])
	return both[:size], both[size:]
}

func putUUID(dst *[36]byte) {
	const digits = "0123456789abcdef"
	raw := newTraceID()
	raw[6], raw[8] = raw[6]&0x0f|0x40, raw[8]&0x3f|0x80
	for i, at := range [16]uint8{0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34} {
		dst[at], dst[at+1] = digits[raw[i]>>4], digits[raw[i]&0x0f]
	}
	dst[8], dst[13], dst[18], dst[23] = '-', '-', '-', '-'
}
