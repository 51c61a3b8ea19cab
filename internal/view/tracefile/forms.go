package tracefile

import (
	"bytes"
	"errors"

	"github.com/go-faster/jx"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
)

var errUnknownForm = errors.New("not OTLP JSON, nor a trace from Jaeger, Zipkin, Phoenix, MLflow, Langfuse " +
	"or the console exporter of Go or Python")

// form is one tool's record.
type form struct {
	// members are the names that every such record has, and no record of a later form.
	members []string
	read    func(*file, input.Record) error
}

var forms = []form{
	{[]string{"SpanContext", "StartTime"}, (*file).readGoSpan},
	{[]string{"context", "span_kind"}, (*file).readPhoenixSpan},
	{[]string{"context", "start_time"}, (*file).readPythonSpan},
	{[]string{"spans", "processes"}, (*file).readJaeger},
	{[]string{"spans", "traceID"}, (*file).readJaeger},
	{[]string{"info", "data"}, (*file).readMLflow},
	{[]string{"trace_info"}, (*file).readMLflow},
	{[]string{"observations"}, (*file).readLangfuse},
	{[]string{"traceId", "id", "startTime"}, (*file).readLangfuseObservation},
	{[]string{"traceId", "id"}, (*file).readZipkin},
	{[]string{"traceId", "spanId", "startTimeUnixNano"}, (*file).readOTLPSpan},
	{[]string{"trace_id", "span_id", "start_time_unix_nano"}, (*file).readOTLPSpan},
}

// envelopes are the members in which query APIs put a record of some form, or a list of them.
var envelopes = []string{"data", "trace", "traces", "spans"}

// readForm reads a record that is valid JSON and not an OTLP request.
func (f *file) readForm(record input.Record) error {
	members := membersOf(record.Data)
	if form, ok := formOf(members); ok {
		return form.read(f, record)
	}
	for _, name := range envelopes {
		if content := members[name]; content.Type() == jx.Array || content.Type() == jx.Object {
			f.warnIfPartial(record)
			return f.readEnvelope(record, content)
		}
	}
	return record.Wrap(errUnknownForm)
}

func formOf(members map[string]jx.Raw) (form, bool) {
	for _, candidate := range forms {
		matches := true
		for _, name := range candidate.members {
			matches = matches && members[name] != nil
		}
		if matches {
			return candidate, true
		}
	}
	return form{}, false
}

// membersOf returns nothing for a value that is not an object.
func membersOf(data []byte) map[string]jx.Raw {
	members := map[string]jx.Raw{}
	_ = jx.DecodeBytes(data).Obj(func(d *jx.Decoder, name string) (err error) {
		members[name], err = d.Raw()
		return err
	})
	return members
}

// readEnvelope reads the content of an envelope. An envelope within it is not opened.
func (f *file) readEnvelope(envelope input.Record, content jx.Raw) error {
	// rest is the part of the envelope from the last item on. It gives each item its line.
	rest := envelope
	readItem := func(d *jx.Decoder) error {
		item, err := d.Raw()
		if err != nil {
			return envelope.Wrap(input.ErrSyntax)
		}
		item = bytes.TrimSpace(item)
		at := max(bytes.Index(rest.Data, item), 0)
		rest.Data, rest.Line = rest.Data[at:], rest.Line+bytes.Count(rest.Data[:at], []byte{'\n'})
		record := input.Record{Data: item, Name: rest.Name, Line: rest.Line}
		if form, ok := formOf(membersOf(item)); ok {
			return form.read(f, record)
		}
		return record.Wrap(errUnknownForm)
	}
	d := jx.DecodeBytes(content)
	if d.Next() == jx.Object {
		return readItem(d)
	}
	for items, _ := d.ArrIter(); items.Next(); {
		if err := readItem(d); err != nil {
			return err
		}
	}
	return nil
}

// warnIfPartial looks for the signs that a query's response lacks some of its spans.
func (f *file) warnIfPartial(envelope input.Record) {
	var response struct {
		NextCursor string     `json:"next_cursor"` // Phoenix
		Errors     []struct{} // Jaeger
		Meta       struct {   // Langfuse
			TotalPages int
			Cursor     string
		}
	}
	_ = envelope.Decode(&response) // A member of another type is not such a sign.
	if response.NextCursor != "" || response.Meta.Cursor != "" || response.Meta.TotalPages > 1 {
		f.warn(envelope.Wrap(errors.New("the response is one page of several, so spans may be missing")))
	}
	if len(response.Errors) > 0 {
		f.warn(envelope.Wrap(errors.New(`the response has "errors", so spans may be missing`)))
	}
}

// readOTLPSpan reads a span of OTLP JSON that has no request around it.
func (f *file) readOTLPSpan(record input.Record) error {
	span, err := otlpjson.DecodeSpan(record.Data)
	if err != nil {
		return record.Wrap(err)
	}
	f.add(span)
	return nil
}
