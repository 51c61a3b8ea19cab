// Package otlpjson reads OTLP export requests into the model of package traces:
// JSON with [Decode], and the Collector's types, which come from protobuf, with
// [AppendSpans] and [AppendLogs].
//
// It decodes JSON itself, on a pull parser, because real files hold much that the
// Collector's decoder refuses or skips: base64 ids, nulls, whole numbers written as
// 5.0, and the names "batches" and "instrumentationLibrarySpans". The tests compare
// the two decoders on all that both accept.
package otlpjson

import (
	"encoding/json"
	"errors"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// ErrNotOTLP means that a record is JSON of some other kind.
var ErrNotOTLP = errors.New(`not OTLP JSON: the record has no "resourceSpans" or "resourceLogs"`)

// Read adds the spans and logs of r to set, and passes over metrics. A line that
// a crash cut short is given to warn and left out. Any other fault ends the read
// with an [*input.Error].
func Read(set *traces.Set, r *input.Reader, warn func(error)) error {
	return r.Each(warn, func(record input.Record) error { return DecodeRecord(set, record) })
}

// DecodeRecord is [Decode] for a record of a file. Its error names the line.
func DecodeRecord(set *traces.Set, record input.Record) error {
	switch err := Decode(set, record.Data); {
	case err == nil:
		return nil
	case errors.Is(err, input.ErrSyntax):
		return record.Decode(new(json.RawMessage)) // This finds the line.
	default:
		return record.Wrap(err)
	}
}

// Decode adds the spans and logs of one export request to set. After an error the
// set is as it was. The error quotes no value, since a value may be a prompt.
// Decode keeps no reference to data, and is safe for concurrent use on different sets.
func Decode(set *traces.Set, data []byte) error {
	d := newDecoder(data)
	defer d.release()
	before := *set
	isOTLP := d.request(set, true)
	d.end()
	if d.err == nil && isOTLP {
		return nil
	}
	*set = before
	switch {
	case d.err == nil:
		return ErrNotOTLP
	case !json.Valid(data):
		return input.ErrSyntax
	default:
		return d.err
	}
}

// DecodeSpan decodes one span that has no request around it, as some query APIs return them.
func DecodeSpan(data []byte) (*traces.Span, error) {
	d := newDecoder(data)
	defer d.release()
	d.signal = "spans"
	span := d.span(new(traces.Origin))
	return span, d.err
}
