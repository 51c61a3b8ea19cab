package tracefile

import (
	"errors"
	"fmt"
	"io"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// maxStrayLines is how much other output may precede the first span of a console
// exporter. It makes a large file of another kind fail quickly.
const maxStrayLines = 10_000

// Read adds the spans and logs of r to set, and passes over metrics. warn is told of
// what is left out or known to be missing, in a whole sentence. Any other fault ends the
// read with an [*input.Error].
func Read(set *traces.Set, r *input.Reader, warn func(error)) error {
	src, err := r.Bytes()
	if err != nil {
		return err
	}
	f := &file{set: set, warn: warn}
	if framing := framingOf(src); framing != nil {
		return f.readProtobuf(r.Name(), src, framing)
	}
	if err := f.readRecords(r); err != nil {
		return err
	}
	separateSharedSpans(f.zipkin)
	return nil
}

// file is the state of one read.
type file struct {
	set  *traces.Set
	warn func(error)

	// A console exporter shares its stream with all else that the program prints. So
	// what is not a trace is passed over if the file has a console span, and is
	// otherwise an error. stray is the first such fault, and strays counts them.
	hasConsoleSpan bool
	stray          error
	strays         int

	// zipkin holds the Zipkin spans, whose parents are known only at the end of the file.
	zipkin []zipkinHalf
}

func (f *file) readRecords(r *input.Reader) error {
	for d := range decodeAhead(r) {
		if errors.Is(d.err, io.EOF) || !f.hasConsoleSpan && f.strays > maxStrayLines {
			break
		}
		switch err := f.readRecord(d); {
		case err == nil:
		case errors.Is(err, input.ErrCut):
			f.leaveOut(err)
		case errors.Is(err, input.ErrTorn):
			f.leaveOut(err)
			return f.reportStrays()
		case d.isText, errors.Is(err, errUnknownForm), errors.Is(err, input.ErrSyntax):
			if f.strays++; f.stray == nil {
				f.stray = err
			}
		case f.stray != nil && !f.hasConsoleSpan:
			return f.stray
		default:
			return err
		}
	}
	return f.reportStrays()
}

func (f *file) reportStrays() error {
	if first, ok := errors.AsType[*input.Error](f.stray); ok && f.hasConsoleSpan {
		f.warn(&input.Error{Name: first.Name, Line: first.Line, Err: fmt.Errorf(
			"lines or records that are not spans, from here on: %d; they are left out", f.strays)})
		return nil
	}
	return f.stray
}

func (f *file) leaveOut(cause error) { f.warn(fmt.Errorf("%w; it is left out", cause)) }

func (f *file) readRecord(d *decoded) error {
	if errors.Is(d.err, otlpjson.ErrNotOTLP) {
		return f.readForm(d.record)
	}
	f.set.Spans, f.set.Logs = append(f.set.Spans, d.set.Spans...), append(f.set.Logs, d.set.Logs...)
	return d.err
}

func (f *file) add(s *traces.Span) { f.set.Spans = append(f.set.Spans, s) }
