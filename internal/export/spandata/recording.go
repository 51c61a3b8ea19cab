package spandata

import (
	"fmt"
	"runtime/debug"
	"slices"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// Recording collects what user code writes to a span that is not built yet. It
// has the writing methods of [trace.Span] and is safe for concurrent use. A nil
// or sealed Recording ignores them.
type Recording struct {
	limits *sdktrace.SpanLimits

	mu     sync.Mutex
	sealed bool
	fields Fields
}

// NewRecording returns a Recording that keeps the first attributes, events and
// links that the limits allow, and counts the rest.
func NewRecording(limits *sdktrace.SpanLimits) *Recording { return &Recording{limits: limits} }

// Seal ends the recording and returns it: a name, a status, attributes, events
// and links. It returns nil for a nil Recording.
func (r *Recording) Seal() *Fields {
	if r == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sealed = true
	return &r.fields
}

// IsRecording reports whether writes still count.
func (r *Recording) IsRecording() (open bool) {
	r.edit(func(*Fields) { open = true })
	return open
}

// SetName replaces the span's name.
func (r *Recording) SetName(name string) { r.edit(func(f *Fields) { f.Name = name }) }

// SetStatus sets the status. As in the SDK, OK outranks Error.
func (r *Recording) SetStatus(code codes.Code, description string) {
	if code != codes.Error {
		description = ""
	}
	r.edit(func(f *Fields) {
		if code >= f.Status.Code {
			f.Status = sdktrace.Status{Code: code, Description: description}
		}
	})
}

// SetAttributes adds attributes, replacing those with the same key.
func (r *Recording) SetAttributes(attrs ...attribute.KeyValue) {
	r.edit(func(f *Fields) {
		for _, kv := range attrs {
			switch i := IndexOf(f.Attributes, kv.Key); {
			case i >= 0:
				f.Attributes[i] = kv
			case kv.Valid() && fits(len(f.Attributes), r.limits.AttributeCountLimit):
				f.Attributes = append(f.Attributes, kv)
			default:
				f.DroppedAttributes++
			}
		}
	})
}

// AddEvent adds an event.
func (r *Recording) AddEvent(name string, opts ...trace.EventOption) {
	cfg := trace.NewEventConfig(opts...)
	r.edit(func(f *Fields) {
		if !fits(len(f.Events), r.limits.EventCountLimit) {
			f.DroppedEvents++
			return
		}
		attrs, dropped := first(cfg.Attributes(), r.limits.AttributePerEventCountLimit)
		f.Events = append(f.Events, sdktrace.Event{Name: name, Time: cfg.Timestamp(), Attributes: attrs, DroppedAttributeCount: dropped})
	})
}

// AddLink adds a link.
func (r *Recording) AddLink(link trace.Link) {
	r.edit(func(f *Fields) {
		if !fits(len(f.Links), r.limits.LinkCountLimit) {
			f.DroppedLinks++
			return
		}
		attrs, dropped := first(link.Attributes, r.limits.AttributePerLinkCountLimit)
		f.Links = append(f.Links, sdktrace.Link{SpanContext: link.SpanContext, Attributes: attrs, DroppedAttributeCount: dropped})
	})
}

// RecordError adds an exception event.
func (r *Recording) RecordError(err error, opts ...trace.EventOption) {
	if r != nil && err != nil {
		// Sprint survives an Error method that panics.
		r.RecordException(fmt.Sprintf("%T", err), fmt.Sprint(err), opts...)
	}
}

// RecordException is RecordError for an error that has been read.
func (r *Recording) RecordException(typ, message string, opts ...trace.EventOption) {
	stack := ""
	if cfg := trace.NewEventConfig(opts...); cfg.StackTrace() {
		stack = string(debug.Stack())
	}
	exception := trace.WithAttributes(Exception(typ, message, stack)...)
	r.AddEvent(ExceptionEvent, append(slices.Clip(opts), exception)...)
}

// OpenTelemetry's names for an error on a span.
const (
	ExceptionEvent                 = "exception"
	ExceptionMessage attribute.Key = "exception.message"
)

// Exception returns the attributes of an exception event.
func Exception(typ, message, stack string) []attribute.KeyValue {
	attrs := []attribute.KeyValue{attribute.String("exception.type", typ), ExceptionMessage.String(message)}
	if stack != "" {
		attrs = append(attrs, attribute.String("exception.stacktrace", stack))
	}
	return attrs
}

// IndexOf returns the position of key in attrs, or -1.
func IndexOf(attrs []attribute.KeyValue, key attribute.Key) int {
	return slices.IndexFunc(attrs, func(kv attribute.KeyValue) bool { return kv.Key == key })
}

func (r *Recording) edit(change func(*Fields)) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.sealed {
		change(&r.fields)
	}
}

// fits reports whether there is room for one more. A negative limit is none.
func fits(have, limit int) bool { return limit < 0 || have < limit }

func first(attrs []attribute.KeyValue, limit int) (kept []attribute.KeyValue, dropped int) {
	if fits(len(attrs), limit) {
		limit = len(attrs)
	}
	return slices.Clone(attrs[:limit]), len(attrs) - limit
}
