package agentspec

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/jsonout"
)

// MarshalJSON encodes the event as the reference implementation dumps it. Without
// a Sensitive, each sensitive field is "** MASKED **".
func (e Event) MarshalJSON() ([]byte, error) {
	shape, ok := eventShapes[e.Type]
	if !ok {
		return nil, errors.New("agentspec: the event's Type is not one of the EventType constants")
	}
	return encode(func(w *writer) {
		e.writeBase(w)
		if c := shape.component; c != nil {
			c.write(w.Key(c.key), e.Component)
		}
		for _, f := range shape.fields {
			f.write(w.Key(f.name), &e)
		}
		w.Key("type").String(string(e.Type))
	}), nil
}

func (e *Event) writeBase(w *writer) {
	w.Key("id").String(e.ID)
	w.Key("name").String(cmp.Or(e.Name, string(e.Type)))
	w.Key("description").String(e.Description)
	writeTime(w.Key("timestamp"), e.Time)
	w.Key("metadata").Object(func() { writeMembers(w, e.Metadata) })
}

// MarshalJSON encodes the span as the reference implementation dumps it, which
// keeps only the base fields of its events. That format has no place for the
// trace's and the parent's ids, so they go in the metadata.
func (s Span) MarshalJSON() ([]byte, error) {
	shape, ok := spanShapes[s.Type]
	if !ok {
		return nil, errors.New("agentspec: the span's Type is not one of the SpanType constants")
	}
	return encode(func(w *writer) {
		w.Key("id").String(s.ID.String())
		w.Key("name").String(s.Name)
		w.Key("description").String("")
		writeTime(w.Key("start_time"), s.Start)
		writeTime(w.Key("end_time"), s.End)
		jsonout.Array(w.Key("events"), s.Events, func(w *writer, e Event) { w.Object(func() { e.writeBase(w) }) })
		w.Key("metadata").Object(func() {
			if s.TraceID.IsValid() {
				w.Member("trace_id", s.TraceID.String())
			}
			if s.ParentID.IsValid() {
				w.Member("parent_span_id", s.ParentID.String())
			}
			writeMembers(w, s.Metadata)
		})
		shape.component.write(w.Key(shape.component.key), s.Component)
		w.Key("type").String(string(s.Type))
	}), nil
}

func encode(members func(*writer)) []byte {
	var out bytes.Buffer
	w := jsonout.NewWriter(&out)
	w.Object(func() { members(w) })
	return out.Bytes()
}

func writeTime(w *writer, t time.Time) {
	if t.IsZero() {
		w.Literal("null")
		return
	}
	w.Literal(strconv.FormatInt(t.UnixNano(), 10))
}

func writeMembers(w *writer, attrs []attribute.KeyValue) {
	for _, kv := range attrs {
		writeValue(w.Key(string(kv.Key)), kv.Value)
	}
}

func writeValue(w *writer, v attribute.Value) {
	switch v.Type() {
	case attribute.STRING:
		w.String(v.AsString())
	case attribute.FLOAT64:
		floatOrNull(w, event.Some(v.AsFloat64()))
	case attribute.EMPTY:
		w.Literal("null")
	default:
		// The text of any other value is its JSON.
		w.Embed(v.String())
	}
}

// JSONLines is a [SpanProcessor] that writes one line for each event as it
// happens, and one for each span as it ends.
type JSONLines struct {
	// mu guards w and torn, and keeps the lines of concurrent invocations apart.
	mu sync.Mutex
	w  io.Writer
	// torn is set when a write stopped in the middle of a line.
	torn bool
}

// NewJSONLines returns a processor that gives w each line in one write. It
// neither buffers nor closes w.
func NewJSONLines(w io.Writer) *JSONLines { return &JSONLines{w: w} }

// Startup checks that there is a writer.
func (j *JSONLines) Startup(context.Context) error {
	if j.w == nil {
		return errors.New("NewJSONLines was given nil")
	}
	return nil
}

// OnStart does nothing: a span is written when it ends.
func (*JSONLines) OnStart(context.Context, Span) error { return nil }

// OnEvent writes the event.
func (j *JSONLines) OnEvent(_ context.Context, e Event, _ Span) error {
	return j.write(e.MarshalJSON())
}

// OnEnd writes the span.
func (j *JSONLines) OnEnd(_ context.Context, s Span) error { return j.write(s.MarshalJSON()) }

// Shutdown does nothing: all has been written.
func (*JSONLines) Shutdown(context.Context) error { return nil }

// lineBreaks are legal within a JSON string, and end a line for some readers.
var lineBreaks = strings.NewReplacer("\u0085", `\u0085`, "\u2028", `\u2028`, "\u2029", `\u2029`)

func (j *JSONLines) write(record []byte, err error) error {
	if err != nil {
		return err
	}
	line := lineBreaks.Replace(string(record)) + "\n"
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.torn {
		line = "\n" + line
	}
	n, err := io.WriteString(j.w, line)
	if n > 0 {
		j.torn = line[n-1] != '\n'
	}
	if err != nil {
		return fmt.Errorf("a record was not written: %w", err)
	}
	return nil
}
