// Package otlpjson reads OTLP JSON into the model of package traces. It is a
// package of its own so that the library, which only writes, does not compile in
// the Collector's decoder.
package otlpjson

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"

	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// ErrNotOTLP means a record is JSON of some other kind.
var ErrNotOTLP = errors.New(`not OTLP JSON: the record has no "resourceSpans" or "resourceLogs"`)

// Read adds the spans and logs of r to set, and passes over metrics. A line that
// a crash cut short is given to warn and left out. Any other fault ends the read
// with an [*input.Error].
func Read(set *traces.Set, r *input.Reader, warn func(error)) error {
	for record, err := range r.All() {
		if errors.Is(err, input.ErrTorn) || errors.Is(err, input.ErrCut) {
			warn(err)
			continue
		}
		if err != nil {
			return err
		}
		if !json.Valid(record.Data) {
			return record.Decode(new(json.RawMessage))
		}
		if err := Decode(set, record.Data); err != nil {
			return record.Wrap(err)
		}
	}
	return nil
}

// Decode adds the spans and logs of one export request to set. After an error
// the set is as it was.
func Decode(set *traces.Set, data []byte) error {
	// The Collector's decoder forgives some broken JSON and has no bound on depth.
	if !json.Valid(data) {
		return errors.New("invalid JSON")
	}
	before := *set
	err := decode(set, data)
	if err != nil {
		*set = before
		err = decode(set, plainly(data))
	}
	if err != nil {
		*set = before
	}
	return err
}

func decode(set *traces.Set, data []byte) error {
	before := len(set.Spans) + len(set.Logs)
	if mentions(data, `"resourceSpans"`, `"resource_spans"`) {
		request, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(data)
		if err != nil {
			return explain("spans", err)
		}
		set.Spans = AppendSpans(set.Spans, request)
	}
	if mentions(data, `"resourceLogs"`, `"resource_logs"`) {
		request, err := new(plog.JSONUnmarshaler).UnmarshalLogs(data)
		if err != nil {
			return explain("logs", err)
		}
		set.Logs = AppendLogs(set.Logs, request)
	}
	if len(set.Spans)+len(set.Logs) > before {
		return nil
	}
	return decodeOther(set, data)
}

// mentions spares a record the pass of a decoder that would find nothing in it.
func mentions(data []byte, camel, snake string) bool {
	return bytes.Contains(data, []byte(camel)) || bytes.Contains(data, []byte(snake))
}

// decodeOther handles a record with no spans or logs at its top level.
func decodeOther(set *traces.Set, data []byte) error {
	var members map[string]json.RawMessage
	if json.Unmarshal(data, &members) != nil {
		return ErrNotOTLP
	}
	if result, ok := members["result"]; ok && mentions(result, `"resourceSpans"`, `"resource_spans"`) {
		return decode(set, result) // the envelope of Jaeger's query API
	}
	for key := range members {
		switch strings.ToLower(strings.ReplaceAll(key, "_", "")) {
		case "resourcespans", "resourcelogs", "resourcemetrics", "resourceprofiles":
			return nil
		}
	}
	if len(members) == 0 { // how an empty request encodes
		return nil
	}
	return ErrNotOTLP
}
