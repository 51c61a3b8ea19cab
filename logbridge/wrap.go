package logbridge

import (
	"context"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"reflect"
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/observer"
)

// Wrap returns a handler that adds trace_id, span_id, trace_flags and the invocation's
// attributes to each record, and passes it to next. It changes nothing else, so
// the observer's redaction policy does not apply to what you log there; a
// redact.Value stays masked all the same.
//
// slog's built-in default handler writes through package log, which [slog.SetDefault]
// leads back to the new handler. Wrap therefore replaces that one handler by a text
// handler with the same writer and level.
func Wrap(next slog.Handler) slog.Handler {
	if next == nil {
		return slog.DiscardHandler
	}
	if isBuiltIn(next) {
		next = replaceBuiltIn(next)
	}
	return &correlating{next: next}
}

func isBuiltIn(h slog.Handler) bool { return fmt.Sprintf("%T", h) == "*slog.defaultHandler" }

func replaceBuiltIn(builtIn slog.Handler) slog.Handler {
	w := log.Writer()
	if fmt.Sprintf("%T", w) == "*slog.handlerWriter" { // SetDefault has been called already.
		w = os.Stderr
	}
	return slog.NewTextHandler(w, &slog.HandlerOptions{Level: levelOf{builtIn}})
}

// levelOf follows a handler's level, which slog.SetLogLoggerLevel may change.
type levelOf struct{ slog.Handler }

func (h levelOf) Level() slog.Level {
	level := slog.LevelDebug - 4
	for level < slog.LevelError+4 && !h.Enabled(context.Background(), level) {
		level++
	}
	return level
}

// correlating holds groups back from next, which would put the ids inside them.
type correlating struct {
	next slog.Handler
	// layers are the calls of WithGroup, and of WithAttrs after the first of those.
	layers []layer
}

// layer opens a group or adds attributes.
type layer struct {
	group string
	attrs []slog.Attr
}

func (h *correlating) Enabled(ctx context.Context, level slog.Level) bool {
	return h.next.Enabled(ctx, level)
}

func (h *correlating) Handle(ctx context.Context, r slog.Record) error {
	whole := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	whole.AddAttrs(h.enclose(r)...)
	if span := trace.SpanContextFromContext(ctx); span.IsValid() {
		whole.AddAttrs(
			slog.String("trace_id", span.TraceID().String()),
			slog.String("span_id", span.SpanID().String()),
			slog.String("trace_flags", span.TraceFlags().String()),
		)
	}
	for _, kv := range observer.Attributes(ctx) {
		whole.AddAttrs(slog.Any(string(kv.Key), kv.Value.AsInterface()))
	}
	return h.next.Handle(ctx, whole)
}

// enclose returns the record's attributes inside the open groups.
func (h *correlating) enclose(r slog.Record) []slog.Attr {
	attrs := slices.AppendSeq(make([]slog.Attr, 0, r.NumAttrs()), r.Attrs)
	for _, l := range slices.Backward(h.layers) {
		switch {
		case l.group == "":
			attrs = slices.Concat(l.attrs, attrs)
		case len(attrs) > 0:
			attrs = []slog.Attr{slog.GroupAttrs(l.group, attrs...)}
		}
	}
	return attrs
}

func (h *correlating) WithAttrs(attrs []slog.Attr) slog.Handler {
	if len(h.layers) == 0 {
		return &correlating{next: h.next.WithAttrs(attrs)}
	}
	return &correlating{h.next, append(slices.Clip(h.layers), layer{attrs: text.Map(attrs, freeze)})}
}

func (h *correlating) WithGroup(name string) slog.Handler {
	if name == "" {
		return h
	}
	return &correlating{h.next, append(slices.Clip(h.layers), layer{group: name})}
}

// freeze reads a value that next will see only with later records, when its owner may be
// changing it.
func freeze(a slog.Attr) slog.Attr {
	switch a.Value = a.Value.Resolve(); a.Value.Kind() {
	case slog.KindGroup:
		a.Value = slog.GroupValue(text.Map(a.Value.Group(), freeze)...)
	case slog.KindAny:
		v := a.Value.Any()
		_, isError := v.(error)
		mutable := []reflect.Kind{reflect.Map, reflect.Slice, reflect.Pointer, reflect.Struct, reflect.Array}
		if !isError && slices.Contains(mutable, reflect.ValueOf(v).Kind()) {
			a.Value = slog.AnyValue(frozenOf(v))
		}
	default:
	}
	return a
}

// frozen is a value as slog's JSON and text handlers would each write it.
type frozen struct {
	json    []byte
	jsonErr error
	text    string
}

func frozenOf(v any) (f frozen) {
	defer func() {
		if recover() != nil {
			f = frozen{json: []byte(`"!PANIC"`), text: "!PANIC"}
		}
	}()
	f.json, f.jsonErr = json.Marshal(v)
	if _, isCycle := errors.AsType[*json.UnsupportedValueError](f.jsonErr); isCycle {
		f.text = "!ERROR:" + f.jsonErr.Error() // fmt would overflow the stack.
		return f
	}
	switch typed := v.(type) {
	case encoding.TextMarshaler:
		marshalled, _ := typed.MarshalText() // On an error the text is empty.
		f.text = string(marshalled)
	case []byte:
		f.text = string(typed)
	default:
		f.text = fmt.Sprintf("%+v", v)
	}
	return f
}

func (f frozen) MarshalJSON() ([]byte, error) { return f.json, f.jsonErr }
func (f frozen) String() string               { return f.text }
