package tracefile_test

import (
	"encoding/binary"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
	"github.com/otelgraph/otelgraph/internal/view/tracefile"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

func read(text string) (set traces.Set, warnings []string, err error) {
	r := input.NewReader(strings.NewReader(text), "f", input.Options{})
	err = tracefile.Read(&set, r, func(err error) { warnings = append(warnings, err.Error()) })
	return set, warnings, err
}

// outline gives a line to each span, with what every form can say of it.
func outline(set traces.Set) (lines []string) {
	for _, run := range traces.Build(set).Runs {
		for n := range run.Root.All() {
			parent := ""
			if n.Parent != nil {
				parent = n.Parent.Label
			}
			lines = append(lines, fmt.Sprintf("%s/%s %s %s %q from %d for %v, %d tokens",
				parent, n.Label, n.Role, n.State(), n.Error, n.From.Unix(), n.Duration(), n.Own.Input.Or(0)))
		}
	}
	return lines
}

// Every sample is the same trace: "handle", and in it a call to the model anvil that fails.
var wantOutline = []string{
	`/handle other ok "" from 1700000000 for 3s, 0 tokens`,
	`handle/anvil llm failed "busy" from 1700000001 for 1s, 12 tokens`,
}

var fill = strings.NewReplacer(
	"TRACE64", "AQIDBAUGBwgJCgsMDQ4PEA==", "ROOT64", "AAAAAAAAAAE=", "CALL64", "AAAAAAAAAAI=",
	"TRACE", "0102030405060708090a0b0c0d0e0f10", "ROOT", "0000000000000001", "CALL", "0000000000000002",
	"ISO0", "2023-11-14T22:13:20Z", "ISO1", "2023-11-14T22:13:21Z", "ISO2", "2023-11-14T23:13:22+01:00", "ISO3", "2023-11-14T22:13:23.000Z",
	"NS0", "1700000000000000000", "NS1", "1700000001000000000", "NS2", "1700000002000000000", "NS3", "1700000003000000000",
	"GENAI", `"gen_ai.operation.name":"chat","gen_ai.request.model":"anvil","gen_ai.usage.input_tokens":12`,
).Replace

var otlp = fill(`{"resourceSpans":[{"scopeSpans":[{"spans":[
	{"traceId":"TRACE","spanId":"ROOT","name":"handle","startTimeUnixNano":"NS0","endTimeUnixNano":"NS3"},
	{"traceId":"TRACE","spanId":"CALL","parentSpanId":"ROOT","name":"chat","startTimeUnixNano":"NS1","endTimeUnixNano":"NS2",
	 "status":{"code":2,"message":"busy"},"attributes":[{"key":"gen_ai.operation.name","value":{"stringValue":"chat"}},
	 {"key":"gen_ai.request.model","value":{"stringValue":"anvil"}},{"key":"gen_ai.usage.input_tokens","value":{"intValue":"12"}}]}]}]}]}`)

var python = fill(`{"name":"chat","context":{"trace_id":"0xTRACE","span_id":"0xCALL"},"parent_id":"0xROOT","kind":"SpanKind.CLIENT",
	"start_time":"ISO1","end_time":"ISO2","status":{"status_code":"ERROR","description":"busy"},"attributes":{GENAI}}
{"name":"handle","context":{"trace_id":"0xTRACE","span_id":"0xROOT"},"parent_id":null,"start_time":"ISO0","end_time":"ISO3"}
`)

func protobuf(t testing.TB) string {
	t.Helper()
	request, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces([]byte(otlp))
	if err != nil {
		t.Fatal(err)
	}
	data, err := new(ptrace.ProtoMarshaler).MarshalTraces(request)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func afterLength(batch string) string {
	return string(binary.BigEndian.AppendUint32(nil, uint32(len(batch)))) + batch
}

func samples(t testing.TB) map[string]string {
	const goRoot = `{"Name":"handle","SpanContext":{"TraceID":"TRACE","SpanID":"ROOT"},"Parent":{"SpanID":"0000000000000000"},` +
		`"StartTime":"ISO0","EndTime":"ISO3"}`
	const goCall = `{"Name":"chat","SpanContext":{"TraceID":"TRACE","SpanID":"CALL"},"Parent":{"SpanID":"ROOT"},` +
		`"StartTime":"ISO1","EndTime":"ISO2","Status":{"Code":"Error","Description":"busy"},"Attributes":`
	return map[string]string{
		"OTLP JSON":          otlp,
		"OTLP protobuf":      protobuf(t),
		"Collector protobuf": afterLength(protobuf(t)),
		"Jaeger v3":          `{"result":` + otlp + `}`,
		"Tempo": strings.NewReplacer("resourceSpans", "batches", "scopeSpans", "instrumentationLibrarySpans", `"code":2`,
			`"code":"STATUS_CODE_ERROR"`, fill(`"TRACE"`), fill(`"TRACE64"`), fill(`"ROOT"`), fill(`"ROOT64"`)).Replace(otlp),
		"Python console": python,
		"Go console": fill(goRoot + goCall +
			`[{"gen_ai.operation.name":"chat"},{"gen_ai.request.model":"anvil"},{"gen_ai.usage.input_tokens":12}]}`),
		"Go console before 1.48": fill(goRoot + goCall + `[{"Key":"gen_ai.operation.name","Value":{"Type":"STRING","Value":"chat"}},
			{"Key":"gen_ai.request.model","Value":{"Type":"STRING","Value":"anvil"}},
			{"Key":"gen_ai.usage.input_tokens","Value":{"Type":"INT64","Value":12}}]}`),
		"Jaeger": fill(`{"data":[{"traceID":"TRACE","processes":{"p1":{"serviceName":"desk"}},"spans":[
			{"traceID":"TRACE","spanID":"1","operationName":"handle","startTime":1700000000000000,"duration":3000000,"processID":"p1"},
			{"traceID":"TRACE","spanID":"2","operationName":"chat","startTime":1700000001000000,"duration":1000000,"processID":"p1",
			 "references":[{"refType":"FOLLOWS_FROM","traceID":"ff","spanID":"9"},{"refType":"CHILD_OF","traceID":"TRACE","spanID":"1"}],
			 "tags":[{"key":"error","type":"bool","value":true},{"key":"otel.status_description","type":"string","value":"busy"},
			 {"key":"gen_ai.operation.name","value":"chat"},{"key":"gen_ai.request.model","value":"anvil"},
			 {"key":"gen_ai.usage.input_tokens","type":"int64","value":"12"}]}]}]}`),
		"Zipkin": fill(`[[{"traceId":"TRACE","id":"ROOT","name":"handle","timestamp":1700000000000000,"duration":3000000},
			{"traceId":"TRACE","id":"CALL","parentId":"ROOT","name":"chat","timestamp":1700000001000000,"duration":1000000,
			 "tags":{"error":"busy",GENAI}}]]`),
		"Phoenix": fill(`{"data":[
			{"name":"handle","context":{"trace_id":"TRACE","span_id":"ROOT"},"span_kind":"UNKNOWN","start_time":"ISO0","end_time":"ISO3"},
			{"name":"chat","context":{"trace_id":"TRACE","span_id":"CALL"},"parent_id":"ROOT","span_kind":"LLM","start_time":"ISO1",
			 "end_time":"ISO2","status_code":"ERROR","status_message":"busy",
			 "attributes":{"llm":{"model_name":"anvil","token_count":{"prompt":12}}}}],"next_cursor":null}`),
		"MLflow": fill(`{"info":{},"data":{"spans":[
			{"trace_id":"TRACE64","span_id":"ROOT64","name":"handle","start_time_unix_nano":NS0,"end_time_unix_nano":NS3,"attributes":{}},
			{"trace_id":"TRACE64","span_id":"CALL64","parent_span_id":"ROOT64","name":"chat","start_time_unix_nano":NS1,
			 "end_time_unix_nano":NS2,"status":{"code":"STATUS_CODE_ERROR","message":"busy"},"attributes":{"mlflow.spanType":"\"CHAT_MODEL\"",
			 "mlflow.llm.model":"\"anvil\"","mlflow.chat.tokenUsage":"{\"input_tokens\": 12}"}}]}}`),
		"Langfuse": fill(`{"observations":[{"id":"first","traceId":"t","name":"handle","startTime":"ISO0","endTime":"ISO3"},
			{"id":"second","traceId":"t","parentObservationId":"first","type":"GENERATION","name":"chat","model":"anvil",
			 "startTime":"ISO1","endTime":"ISO2","level":"ERROR","statusMessage":"busy","inputUsage":12}],"scores":[]}`),
	}
}

func TestEveryFormGivesTheSameTrace(t *testing.T) {
	for name, text := range samples(t) {
		set, warnings, err := read(text)
		if diff := cmp.Diff(wantOutline, outline(set)); diff != "" || err != nil || len(warnings) > 0 {
			t.Errorf("%s: error %v, warnings %q, and (-want +got):\n%s", name, err, warnings, diff)
		}
	}
}

func TestNumbersAndTimesAreReadAsDataFramesWriteThem(t *testing.T) {
	for _, change := range [][3]string{
		{"Langfuse", `"inputUsage":12`, `"inputUsage":12.0`},
		{"Langfuse", `"inputUsage":12`, `"inputUsage":"12"`},
		{"Langfuse", "T23:13:22+01:00", "T23:13:22+0100"},
		{"Phoenix", "T23:13:22+01:00", " 23:13:22.000+01"},
		{"MLflow", fill("NS2"), fill("NS2.0")},
	} {
		set, _, err := read(strings.Replace(samples(t)[change[0]], change[1], change[2], 1))
		if got := outline(set); !cmp.Equal(got, wantOutline) || err != nil {
			t.Errorf("%q: got %q and %v", change, got, err)
		}
	}
}

func TestLargeRecordsKeepTheirOrderAndTheFirstFaultIsReported(t *testing.T) {
	var text strings.Builder
	var want []string
	for i := range 40 {
		want = append(want, strconv.Itoa(i))
		fmt.Fprintf(&text, `{"resourceSpans":[{"schemaUrl":%q,"scopeSpans":[{"spans":[{"name":"%d"}]}]}]}`+"\n", strings.Repeat("x", i%3<<16), i)
	}
	set, _, err := read(text.String() + `{"resourceSpans":1}` + "\n" + text.String() + "text")
	var got []string
	for _, span := range set.Spans {
		got = append(got, span.Name)
	}
	if !cmp.Equal(got, want) || err == nil || !strings.HasPrefix(err.Error(), "f: line 41: ") {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestAFileThatIsCutAnywhereLosesNoSpanSilently(t *testing.T) {
	for name, text := range samples(t) {
		for size := 1; size < len(text); size++ {
			set, warnings, err := read(text[:size])
			betweenSpans := strings.Contains(name, "console") && len(set.Spans) == 1
			// The first byte of a protobuf request is also a blank line.
			isBlank := strings.TrimSpace(text[:size]) == ""
			if len(set.Spans) < 2 && err == nil && len(warnings) == 0 && !betweenSpans && !isBlank {
				t.Errorf("%s, cut after %d bytes: %d spans, and no warning", name, size, len(set.Spans))
			}
		}
	}
}

func TestWhatIsLeftOutOrMissingGetsAWarning(t *testing.T) {
	for _, tt := range []struct {
		text  string
		spans int
		want  string
	}{
		{"[INFO] starting\n" + python + "done\n", 2, "f: line 1: lines or records that are not spans, from here on: 2; they are left out"},
		{afterLength(protobuf(t)) + afterLength(protobuf(t))[:30], 2, "f: batch 2: the input ends in the middle of a record; it is left out"},
		{`{"data":[],"next_cursor":"x"}`, 0, "f: line 1: the response is one page of several, so spans may be missing"},
		{`{"data":[],"errors":[{"code":404}]}`, 0, `f: line 1: the response has "errors", so spans may be missing`},
		{`{"info":{},"data":{"spans":[]}}`, 0, "f: line 1: the MLflow trace was saved without its spans"},
		{`{"id":"t","observations":["a"]}`, 0, "f: line 1: the Langfuse trace has only the ids of its observations; they are left out"},
	} {
		set, warnings, err := read(tt.text)
		if err != nil || len(set.Spans) != tt.spans || !cmp.Equal(warnings, []string{tt.want}) {
			t.Errorf("got %d spans, %q and %v; want %d and %q", len(set.Spans), warnings, err, tt.spans, tt.want)
		}
	}
}

func TestAnErrorNamesThePlaceAndNeverAValue(t *testing.T) {
	for text, want := range map[string]string{
		"secret text\n":                    "f: line 1: expected a JSON object",
		"\n" + `{"level":"secret"}`:        "f: line 2: not OTLP JSON, nor a trace from Jaeger, Zipkin",
		"{\"data\":[\n{\"secret\":1}]}":    "f: line 2: not OTLP JSON",
		`{"traceId":"secret","id":"1"}`:    "f: line 1: a trace id must be 32 hex digits",
		afterLength("\x28\xb5\x2f\xfd..."): "f: batch 1: the batches are compressed with zstd",
		"\x0a\x04\x12\x7f\x00\x00":         "f: batch 1: not valid OTLP protobuf",

		`{"traceId":"1","id":"1","binaryAnnotations":[]}`:          "Zipkin's v1 format",
		`{"context":{},"start_time":"secret"}`:                     "a time must be in ISO 8601",
		`{"traceId":"1","id":"1","timestamp":"secret"}`:            "must be a number of microseconds",
		`{"context":{},"start_time":null,"attributes":["secret"]}`: "attributes and tags must be a JSON object",
	} {
		if _, _, err := read(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestAZipkinServerThatSharesItsClientsIDIsItsChild(t *testing.T) {
	span := func(id, parent, name, more string) string {
		return fmt.Sprintf(`{"traceId":"a","id":%q,"parentId":%q,"name":%q,"timestamp":1000000,"duration":1,%s}`, id, parent, name, more)
	}
	set, _, err := read(span("2", "1", "query", `"localEndpoint":{"serviceName":"store"}`) +
		span("1", "", "serve", `"kind":"SERVER","shared":true,"localEndpoint":{"serviceName":"store"}`) +
		span("1", "", "call", `"kind":"CLIENT","localEndpoint":{"serviceName":"desk"}`))
	if err != nil {
		t.Fatal(err)
	}
	if got := traces.Build(set).Find(set.Spans[0].Ref); got.Path() != "serve › query" || got.Parent.Parent.Label != "call" {
		t.Errorf("got %q", outline(set))
	}
}

func TestScoresBesideATraceReachItsSpans(t *testing.T) {
	all := samples(t)
	for name, text := range map[string]string{
		"Langfuse": strings.Replace(all["Langfuse"], `"scores":[]`,
			`"scores":[{"traceId":"t","observationId":"second","name":"tone","value":-1,"source":"ANNOTATION"}]`, 1),
		"MLflow": strings.Replace(all["MLflow"], `"info":{}`, fill(`"info":{"assessments":[
			{"assessment_name":"tone","span_id":"CALL","feedback":{"value":1},"valid":false},
			{"assessment_name":"tone","span_id":"CALL","feedback":{"value":-1},"source":{"source_type":"HUMAN"}}]}`), 1),
	} {
		set, _, err := read(text)
		if err != nil {
			t.Fatal(err)
		}
		scores := traces.Build(set).Runs[0].Root.Children[0].Scores
		if len(scores) != 1 || scores[0].String() != "tone=-1" || scores[0].Source != "human" {
			t.Errorf("%s: got %+v", name, scores)
		}
	}
}

func TestAProtobufFileMayMixSpansAndLogs(t *testing.T) {
	logs := plog.NewLogs()
	record := logs.ResourceLogs().AppendEmpty().ScopeLogs().AppendEmpty().LogRecords().AppendEmpty()
	record.SetTimestamp(1)
	record.Body().SetStr("hello")
	data, err := new(plog.ProtoMarshaler).MarshalLogs(logs)
	if err != nil {
		t.Fatal(err)
	}
	set, _, err := read(afterLength(string(data)) + afterLength(protobuf(t)))
	if err != nil || len(set.Spans) != 2 || len(set.Logs) != 1 || set.Logs[0].Message() != "hello" {
		t.Errorf("got %d spans, %d logs and %v", len(set.Spans), len(set.Logs), err)
	}
}

func TestRealToolsFilesOpenWithEverySpan(t *testing.T) {
	list, err := os.ReadFile(testenv.Shared(t, "traces", "spans.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	// These are the counts that the folder's README gives.
	wantTokens := map[string][2]int64{"openinference-otlp.json": {120, 24}}
	for line := range strings.Lines(string(list)) {
		name, want, _ := strings.Cut(strings.TrimSpace(line), "\t")
		data, err := os.ReadFile(testenv.Shared(t, "traces", name))
		if err != nil {
			t.Fatal(err)
		}
		set, warnings, err := read(string(data))
		spans, usage := 0, traces.Usage{}
		for _, run := range traces.Build(set).Runs {
			spans, usage = spans+run.Spans, usage.Add(run.Root.Total)
		}
		if strconv.Itoa(spans) != want || err != nil || len(warnings) > 0 {
			t.Errorf("%s: got %d spans, %q and %v; want %s", name, spans, warnings, err, want)
		}
		if tokens, known := wantTokens[name]; known && tokens != [2]int64{usage.Input.Or(0), usage.Output.Or(0)} {
			t.Errorf("%s: got %+v, want %v tokens", name, usage, tokens)
		}
	}
}

func FuzzEverySpanThatIsReadIsInARun(f *testing.F) {
	for _, text := range samples(f) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		set, _, _ := read(text)
		forest := traces.Build(set)
		spans := forest.Duplicates
		for _, run := range forest.Runs {
			spans += run.Spans - run.Open
		}
		if spans != len(set.Spans) {
			t.Errorf("read %d spans, and the runs have %d", len(set.Spans), spans)
		}
	})
}
