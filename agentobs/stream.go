package agentobs

import (
	"context"
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/otelgraph/otelgraph/internal/json/input"
)

// Exporter delivers batches of events, in order. It must be safe for concurrent
// use, and must not change or keep the slice.
//
// An exporter that buffers also has Flush(context.Context) error, and one that
// holds resources has Shutdown(context.Context) error. Exporters that wrap
// another pass both on.
type Exporter interface {
	Export(ctx context.Context, events []Event) error
}

// ExporterFunc adapts a function to an [Exporter].
type ExporterFunc func(ctx context.Context, events []Event) error

// Export calls f.
func (f ExporterFunc) Export(ctx context.Context, events []Event) error { return f(ctx, events) }

// Stream is an ordered sequence of events, read only as it is used. Range over
// it for each event and its error.
//
// An event whose fields are invalid comes with its error, as from [Parse], and
// the stream goes on. Any other error comes with the zero Event, and is the last
// unless it is for a line that a crash cut short.
type Stream iter.Seq2[Event, error]

// Events returns a stream of the given events.
func Events(events ...Event) Stream {
	events = slices.Clone(events)
	return func(yield func(Event, error) bool) {
		for _, e := range events {
			if !yield(e, e.Validate()) {
				return
			}
		}
	}
}

// ReadFile returns the events of a log. The file is opened each time the stream
// is used. It may hold lines or an array, and be gzipped or in UTF-16. Every
// error is a [*ReadError].
func ReadFile(path string) Stream {
	return func(yield func(Event, error) bool) {
		f, err := input.OpenFile(path, input.Options{MaxRecord: MaxEventSize})
		if err != nil {
			yield(Event{}, readError(err))
			return
		}
		defer f.Close() //nolint:errcheck // only read
		events(f)(yield)
	}
}

// Read is [ReadFile] for an open source, which errors call name. The stream can
// be used once.
func Read(src io.Reader, name string) Stream {
	return events(input.NewReader(src, name, input.Options{MaxRecord: MaxEventSize}))
}

func events(records *input.Reader) Stream {
	return func(yield func(Event, error) bool) {
		var p parser
		for rec, err := range records.All() {
			if err != nil {
				if !yield(Event{}, readError(err)) {
					return
				}
				continue // only a cut line has records after it
			}
			e, offset, err := p.parse(rec.Data)
			if err != nil {
				err = readError(rec.WrapAt(offset, err))
			}
			if e.r != nil {
				e.r.line = rec.Line
			}
			if !yield(e, err) || e.r == nil {
				return
			}
		}
	}
}

func readError(err error) error {
	at, ok := errors.AsType[*input.Error](err)
	if !ok {
		return err
	}
	if errors.Is(err, input.ErrTooLarge) {
		return &ReadError{Name: at.Name, Line: at.Line, Err: tooLarge()}
	}
	return (*ReadError)(at)
}

// Filter returns the events that keep accepts. Errors always pass.
func (s Stream) Filter(keep func(Event) bool) Stream {
	return func(yield func(Event, error) bool) {
		for e, err := range s {
			if (err != nil || keep(e)) && !yield(e, err) {
				return
			}
		}
	}
}

// OfType returns the events of the given types.
func (s Stream) OfType(types ...Type) Stream {
	types = slices.Clone(types)
	return s.Filter(func(e Event) bool { return slices.Contains(types, e.Type()) })
}

// Collect returns the events before the first error, and that error.
func (s Stream) Collect() ([]Event, error) {
	var all []Event
	for e, err := range s {
		if err != nil {
			return all, err
		}
		all = append(all, e)
	}
	return all, nil
}

// Drain exports the events before the first error, and returns that error. It
// does not flush the exporter.
func (s Stream) Drain(ctx context.Context, to Exporter) error {
	return s.Route(ctx, Route{To: to})
}

// Route is a destination for some of a stream's events.
type Route struct {
	// When picks the events; nil picks all.
	When func(Event) bool
	To   Exporter
}

// A batch is sent once it has this many events, or bytes of payload.
const (
	batchEvents = 256
	batchBytes  = 1 << 20
)

// Route is [Stream.Drain] for several exporters in one pass. An event goes to
// every route that picks it.
func (s Stream) Route(ctx context.Context, routes ...Route) error {
	if slices.ContainsFunc(routes, func(r Route) bool { return r.To == nil }) {
		return errors.New("agentobs: the exporter is nil")
	}
	var batch []Event
	size := 0
	send := func() error {
		var errs []error
		for _, route := range routes {
			errs = append(errs, route.send(ctx, batch))
		}
		batch, size = batch[:0], 0
		return errors.Join(errs...)
	}
	for e, err := range s {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err != nil {
			return errors.Join(err, send())
		}
		batch, size = append(batch, e), size+len(e.PayloadJSON())
		if len(batch) < batchEvents && size < batchBytes {
			continue
		}
		if err := send(); err != nil {
			return err
		}
	}
	return send()
}

func (r Route) send(ctx context.Context, batch []Event) error {
	if r.When != nil {
		batch = slices.DeleteFunc(slices.Clone(batch), func(e Event) bool { return !r.When(e) })
	}
	if len(batch) == 0 {
		return nil
	}
	return r.To.Export(ctx, batch)
}
