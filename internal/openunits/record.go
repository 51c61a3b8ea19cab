package openunits

import (
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
)

// EventName is the event name of the log record that reports an open unit. The
// record has the trace and span ids of the unit's span, and its time is a moment
// at which the unit was still open. Trace files store it, so the names in this
// file must not change.
const EventName = "otelgraph.unit.open"

// The attributes that only such a record has. Its other attributes have the
// names that they have on spans.
const (
	// KeyStart is the unit's start, in nanoseconds of Unix time.
	KeyStart attribute.Key = "otelgraph.open.start_time_unix_nano"
	// KeyParentSpan is the id of the enclosing span, in hex.
	KeyParentSpan attribute.Key = "otelgraph.open.parent_span_id"
	// KeyParentTrace is the id of the enclosing span's trace, in hex. Only a
	// detached unit has it.
	KeyParentTrace attribute.Key = "otelgraph.open.parent_trace_id"
)

// RepeatInterval is the time after which the outermost open unit of an invocation
// is reported again, given its age at the last report. The repeats tell a process
// that hangs from one that has died. They thin out with age, so that a unit that
// stays open for a day adds a record a minute.
func RepeatInterval(age time.Duration) time.Duration {
	return min(max(age/4, minRepeatInterval), maxRepeatInterval)
}

const (
	minRepeatInterval = 2 * time.Second
	maxRepeatInterval = time.Minute
)

// Body is the body of the unit's record, for people who meet it in a log backend.
func (u *Unit) Body() string {
	if u.Name == "" {
		return u.Kind.String() + " is still open"
	}
	return u.Kind.String() + " " + u.Name + " is still open"
}

// Attributes returns the attributes of the unit's record.
func (u *Unit) Attributes() []attribute.KeyValue {
	attrs := []attribute.KeyValue{
		KeyStart.Int64(u.Start.UnixNano()),
		attribute.String("otelgraph.kind", u.Kind.String()),
	}
	addText := func(key attribute.Key, value string) {
		if value != "" {
			attrs = append(attrs, key.String(value))
		}
	}
	addText("otelgraph.name", u.Name)
	addText("otelgraph.invocation_id", u.Invocation.ID)
	addText("otelgraph.correlation_id", u.Invocation.CorrelationID)
	if u.Kind == event.KindInvocation {
		addText("session.id", u.Invocation.SessionID)
		addText("user.id", u.Invocation.UserID)
	}
	if u.Attempt > 0 {
		attrs = append(attrs, attribute.Int("otelgraph.attempt", u.Attempt))
	}
	if index, ok := u.Index.Get(); ok {
		attrs = append(attrs, attribute.Int("otelgraph.fan_out_index", index))
	}
	switch {
	case u.Detached && u.ParentSpan.IsValid() && u.ParentSpan.IsSampled():
		addText(KeyParentTrace, u.ParentSpan.TraceID().String())
		addText(KeyParentSpan, u.ParentSpan.SpanID().String())
	case u.ParentSpan.IsValid() && u.ParentSpan.TraceID() == u.Span.TraceID():
		addText(KeyParentSpan, u.ParentSpan.SpanID().String())
	}
	if u.Outermost {
		attrs = append(attrs, attribute.Bool(attrkey.LocalRoot, true))
	}
	return attrs
}
