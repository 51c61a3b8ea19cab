package spandata

import (
	"fmt"
	"reflect"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// Recording collects what user code and span processors write to a span that is not
// built yet, by the SDK's rules. It has the writing methods of [trace.Span] and is
// safe for concurrent use. A nil or sealed Recording ignores them.
type Recording struct {
	limits *sdktrace.SpanLimits

	// mu guards sealed and written. Once sealed is set, written no longer changes.
	mu      sync.Mutex
	sealed  bool
	written Written
}

// Written is what a [Recording] holds: a name, a status, attributes, events and
// links, and once it is sealed the end time.
type Written struct {
	Fields
	// Overrides lists the keys that a processor set. Those replace even an attribute
	// that the convention requires.
	Overrides []attribute.Key
}

// NewRecording returns a Recording that keeps the first attributes, and the last
// events and links, that the limits allow. It counts the rest.
func NewRecording(limits *sdktrace.SpanLimits) *Recording { return &Recording{limits: limits} }

// Seal ends the recording at the given time, unless it has ended, and returns what
// was written. It returns nil for a nil Recording.
func (r *Recording) Seal(end time.Time) *Written {
	if r == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.sealed {
		r.sealed, r.written.End = true, end
	}
	return &r.written
}

// Discard drops the attributes, events and links, and counts them as dropped.
func (r *Recording) Discard() {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := &r.written
	w.DroppedAttributes += int32(len(w.Attributes))
	w.DroppedEvents += int32(len(w.Events))
	w.DroppedLinks += int32(len(w.Links))
	w.Attributes, w.Events, w.Links, w.Status.Description = nil, nil, nil, ""
}

// snapshot returns a copy of what has been written so far.
func (r *Recording) snapshot() *Written {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := r.written
	w.Attributes, w.Events, w.Links = slices.Clone(w.Attributes), slices.Clone(w.Events), slices.Clone(w.Links)
	return &w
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
			case kv.Valid() && i >= 0:
				f.Attributes[i] = kv
			case kv.Valid() && fits(len(f.Attributes), r.limits.AttributeCountLimit):
				f.Attributes = append(f.Attributes, kv)
			default:
				f.DroppedAttributes++
			}
		}
	})
}

// Override is SetAttributes for a span processor.
func (r *Recording) Override(attrs ...attribute.KeyValue) {
	r.SetAttributes(attrs...)
	r.edit(func(f *Fields) {
		for _, kv := range attrs {
			if IndexOf(f.Attributes, kv.Key) >= 0 && !slices.Contains(r.written.Overrides, kv.Key) {
				r.written.Overrides = append(r.written.Overrides, kv.Key)
			}
		}
	})
}

// AddEvent adds an event.
func (r *Recording) AddEvent(name string, opts ...trace.EventOption) {
	cfg := trace.NewEventConfig(opts...)
	r.edit(func(f *Fields) {
		e := sdktrace.Event{Name: name, Time: cfg.Timestamp()}
		e.Attributes, e.DroppedAttributeCount = first(cfg.Attributes(), r.limits.AttributePerEventCountLimit)
		f.Events = appendLast(f.Events, e, r.limits.EventCountLimit, &f.DroppedEvents)
	})
}

// AddLink adds a link, unless it says nothing.
func (r *Recording) AddLink(link trace.Link) {
	if !link.SpanContext.IsValid() && len(link.Attributes) == 0 && link.SpanContext.TraceState().Len() == 0 {
		return
	}
	r.edit(func(f *Fields) {
		l := sdktrace.Link{SpanContext: link.SpanContext}
		l.Attributes, l.DroppedAttributeCount = first(link.Attributes, r.limits.AttributePerLinkCountLimit)
		f.Links = appendLast(f.Links, l, r.limits.LinkCountLimit, &f.DroppedLinks)
	})
}

// appendLast appends item to a list that keeps its last limit items.
func appendLast[T any](list []T, item T, limit int, dropped *int32) []T {
	if fits(len(list), limit) {
		return append(list, item)
	}
	if *dropped++; limit == 0 {
		return nil
	}
	return append(slices.Delete(list, 0, 1), item)
}

// ErrorType returns the exception.type that the SDK gives err.
func ErrorType(err error) string {
	t := reflect.TypeOf(err)
	if t.Name() == "" {
		return t.String()
	}
	return t.PkgPath() + "." + t.Name()
}

// RecordError adds an exception event.
func (r *Recording) RecordError(err error, opts ...trace.EventOption) {
	if r != nil && err != nil {
		// Sprint survives an Error method that panics.
		r.RecordException(ErrorType(err), fmt.Sprint(err), opts...)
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
		change(&r.written.Fields)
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
