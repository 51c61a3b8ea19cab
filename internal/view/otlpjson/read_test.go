package otlpjson_test

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/termview"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// The files of testdata/v1 are what the first release wrote for sampletraces.Research.
// Users keep such files, so never regenerate them: add a folder instead.
func TestFilesOfTheFirstReleaseReadWhole(t *testing.T) {
	for name, size := range map[string][2]int{
		"openarmature.jsonl": {56, 1}, "genai.jsonl.gz": {56, 1}, "cp2.jsonl.gz": {56, 1}, "openwop.jsonl.gz": {58, 60},
	} {
		set := sampletraces.Read(t, filepath.Join("testdata", "v1", name))
		if got := [2]int{len(set.Spans), len(set.Logs)}; got != size {
			t.Errorf("%s: got %v spans and logs, want %v", name, got, size)
		}
		var got string
		for _, run := range traces.Build(set).Runs {
			root := run.Root
			got += fmt.Sprintf("%s %s %s %v traces=%d failures=%d tokens=%d/%d usd=%.4f; ", root.Label, run.CorrelationID, root.Outcome,
				root.Duration(), run.Traces, root.Failures, root.Total.Input.Or(0), root.Total.Output.Or(0), root.Total.USD.Or(0))
		}
		const want = "research order-1042 suspended 2.8s traces=13 failures=1 tokens=11500/1580 usd=0.0950; " +
			"research order-1042 ok 80ms traces=1 failures=0 tokens=0/0 usd=0.0000; "
		if got != want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

const (
	ids     = `"traceId":"0102030405060708090a0b0c0d0e0f10","spanId":"0102030405060708"`
	oneSpan = `{"resourceSpans":[{"scopeSpans":[{"spans":[{` + ids + `,"name":"a","startTimeUnixNano":"5"}]}]}]}`
)

func read(text string) (set traces.Set, warnings []error, err error) {
	r := input.NewReader(strings.NewReader(text), "f", input.Options{})
	err = otlpjson.Read(&set, r, func(err error) { warnings = append(warnings, err) })
	return set, warnings, err
}

func TestOtherWritersSpellingsAreRead(t *testing.T) {
	for name, text := range map[string]string{
		"snake case":      strings.NewReplacer("resourceSpans", "resource_spans", "scopeSpans", "scope_spans", "traceId", "trace_id").Replace(oneSpan),
		"time as number":  strings.Replace(oneSpan, `"5"`, `5`, 1),
		"time as 5.0":     strings.Replace(oneSpan, `"5"`, `5.0`, 1),
		"time as 0.5e1":   strings.Replace(oneSpan, `"5"`, `0.5e1`, 1),
		"upper-case ids":  strings.Replace(oneSpan, "0a0b0c0d0e0f", "0A0B0C0D0E0F", 1),
		"enums by name":   strings.Replace(oneSpan, `"name"`, `"kind":"SPAN_KIND_CLIENT","status":{"code":"STATUS_CODE_OK"},"name"`, 1),
		"empty parent":    strings.Replace(oneSpan, `"name"`, `"parentSpanId":"","name"`, 1),
		"nulls":           strings.Replace(oneSpan, `"name"`, `"parentSpanId":null,"attributes":null,"status":null,"name"`, 1),
		"unknown field":   strings.Replace(oneSpan, `"name"`, `"later":{"a":[1]},"name"`, 1),
		"beside metrics":  `{"resourceMetrics":[]}` + "\n{}\n" + oneSpan,
		"base64 id":       strings.Replace(oneSpan, "0102030405060708090a0b0c0d0e0f10", "AQIDBAUGBwgJCgsMDQ4PEA==", 1),
		"no leading zero": strings.Replace(oneSpan, `"010203`, `"10203`, 1),
		"older names":     strings.NewReplacer("resourceSpans", "batches", "scopeSpans", "instrumentationLibrarySpans").Replace(oneSpan),
		"Tempo envelope":  `{"trace":` + oneSpan + `,"metrics":{}}`,
		"Jaeger envelope": `{"result":` + oneSpan + `}`,
	} {
		set, _, err := read(text)
		if err != nil || len(set.Spans) != 1 {
			t.Errorf("%s: got %d spans and %v", name, len(set.Spans), err)
		} else if s := set.Spans[0]; s.Name != "a" || s.Start.UnixNano() != 5 || s.TraceID.String() != "0102030405060708090a0b0c0d0e0f10" {
			t.Errorf("%s: got %+v", name, s)
		}
	}
}

func TestBadInputNamesItsLineAndCause(t *testing.T) {
	deepValue := strings.Repeat(`{"arrayValue":{"values":[`, 1001) + strings.Repeat(`]}}`, 1001)
	for text, want := range map[string]string{
		`{"event_id":"x"}`:                 `f: line 2: not OTLP JSON`,
		`{"resourceSpans":[,]}`:            `f: line 2: invalid JSON`,
		`{"resourceSpans":7}`:              `f: line 2: the spans are not valid OTLP JSON`,
		`{"resourceLogs":"x"}`:             `f: line 2: the logs are not valid OTLP JSON`,
		`{"resourceSpans":[{"spans":[]}]}`: `"spans" must be inside "scopeSpans"`,
		strings.Replace(oneSpan, `"0102030405060708"`, `"AQIDBAUGBwgJ"`, 1):                    `"spanId" must be 16 hex digits`,
		strings.Replace(oneSpan, `"name"`, `"attributes":[{"value":`+deepValue+`}],"name"`, 1): `nested more than 1000 levels`,
		strings.Replace(oneSpan, `"5"`, `"N/A"`, 1):                                            `"startTimeUnixNano" has a value that the field cannot hold`,
		strings.Replace(oneSpan, `"name"`, `"kind":"client","name"`, 1):                        `"kind" has a value that the field cannot hold`,
	} {
		if _, _, err := read(oneSpan + "\n" + text + "\n"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s: got %v, want %q", text, err, want)
		}
	}
}

func TestATornLastLineIsAWarning(t *testing.T) {
	set, warnings, err := read(oneSpan + "\n" + oneSpan[:40])
	if err != nil || len(set.Spans) != 1 || len(warnings) != 1 || !errors.Is(warnings[0], input.ErrTorn) {
		t.Errorf("got %d spans, warnings %v and %v", len(set.Spans), warnings, err)
	}
}

func FuzzWhateverIsReadCanBeDrawn(f *testing.F) {
	f.Add(oneSpan)
	f.Add(strings.Replace(oneSpan, `"name"`, `"endTimeUnixNano":"9223372036854775807","status":{"code":2,"message":"m"},`+
		`"attributes":[{"key":"otelgraph.cost.usd","value":{"doubleValue":1e-300}}],"links":[{`+ids+`}],"name"`, 1))
	f.Add(oneSpan + `{"resourceLogs":[{"scopeLogs":[{"logRecords":[{` + ids + `,"severityNumber":9,"body":{"kvlistValue":{}}}]}]}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		set, _, _ := read(text)
		forest := traces.Build(set)
		_, err := htmlview.Render(htmlview.Page{Forest: forest})
		if err := errors.Join(err, termview.Render(io.Discard, forest.Runs, termview.Options{Width: 40, Logs: true})); err != nil {
			t.Error(err)
		}
	})
}
