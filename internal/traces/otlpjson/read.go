// Package otlpjson reads OTLP JSON into the model of package traces. It is a
// package of its own so that the library, which only writes, does not compile in
// the Collector's decoder.
package otlpjson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otelgraph/otelgraph/internal/input"
	"github.com/otelgraph/otelgraph/internal/traces"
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
		// The Collector's decoder forgives some broken JSON and has no bound on depth.
		if !json.Valid(record.Data) {
			return record.Decode(new(json.RawMessage))
		}
		before := *set
		if err = decode(set, record.Data); err != nil && bytes.Contains(record.Data, []byte("null")) {
			*set = before
			err = decode(set, withoutNulls(record.Data))
		}
		if err != nil {
			return record.Wrap(err)
		}
	}
	return nil
}

func decode(set *traces.Set, data []byte) error {
	before := len(set.Spans) + len(set.Logs)
	if mentions(data, `"resourceSpans"`, `"resource_spans"`) {
		request, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(data)
		if err != nil {
			return explain("spans", err)
		}
		set.Spans = appendSpans(set.Spans, request)
	}
	if mentions(data, `"resourceLogs"`, `"resource_logs"`) {
		request, err := new(plog.JSONUnmarshaler).UnmarshalLogs(data)
		if err != nil {
			return explain("logs", err)
		}
		set.Logs = appendLogs(set.Logs, request)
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

// withoutNulls drops the members that are null from valid JSON. Protobuf's JSON
// mapping allows them for any field, and the Collector's decoder for only some.
func withoutNulls(data []byte) []byte {
	var tree any
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.UseNumber()
	if dec.Decode(&tree) != nil {
		return data
	}
	pruneNulls(tree)
	if pruned, err := json.Marshal(tree); err == nil {
		return pruned
	}
	return data
}

func pruneNulls(tree any) {
	switch tree := tree.(type) {
	case []any:
		for _, item := range tree {
			pruneNulls(item)
		}
	case map[string]any:
		for key, member := range tree {
			if member == nil {
				delete(tree, key)
			}
			pruneNulls(member)
		}
	}
}

// explain rewords the decoder's error, whose tail quotes the file at length.
func explain(signal string, err error) error {
	cause, _, _ := strings.Cut(err.Error(), ", error found in")
	if strings.Contains(cause, "ID.Unmarshal") {
		cause = "a trace id must be 32 hex digits and a span id 16, not base64"
	}
	return fmt.Errorf("the %s are not valid OTLP JSON: %.200q", signal, cause)
}
