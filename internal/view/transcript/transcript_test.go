package transcript_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/internal/view/transcript"
	"github.com/otelgraph/otelgraph/observer"
)

// lines gives a line to each part of a run's transcript.
func lines(run *traces.Run) (all []string) {
	for _, turn := range transcript.Of(run) {
		for _, m := range turn.Messages {
			for _, p := range m.Parts {
				line := m.Role + ": " + p.Text
				if p.Kind == transcript.ToolCall {
					line = fmt.Sprintf("%s: %s(%s) = %s", m.Role, p.Tool, p.Text, p.Result)
				} else if p.Kind != transcript.Text {
					line += " (" + string(p.Kind) + ")"
				}
				if p.Execution != nil {
					line += " in " + p.Execution.Duration().String()
				}
				all = append(all, line)
			}
		}
	}
	return all
}

// runOf makes a run of calls in turn. The first takes 1ms, the second 2ms, and so on.
func runOf(calls ...traces.Attributes) *traces.Run {
	start := time.Unix(1, 0)
	root := &traces.Span{Ref: traces.Ref{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}}, Start: start, End: start.Add(time.Hour)}
	set := traces.Set{Spans: []*traces.Span{root}}
	for i, attrs := range calls {
		start = start.Add(time.Second)
		set.Spans = append(set.Spans, &traces.Span{
			Ref: traces.Ref{TraceID: root.TraceID, SpanID: trace.SpanID{2, byte(i)}}, ParentID: root.SpanID,
			Start: start, End: start.Add(time.Duration(i+1) * time.Millisecond), Attributes: attrs,
		})
	}
	return traces.Build(set).Runs[0]
}

func chat(input, output string) traces.Attributes {
	return traces.Attributes{
		attribute.String("gen_ai.operation.name", "chat"),
		attribute.String("gen_ai.input.messages", input), attribute.String("gen_ai.output.messages", output),
	}
}

// said is a call whose messages are "role: text". The last is the response.
func said(messages ...string) traces.Attributes {
	var all []map[string]string
	for _, m := range messages {
		role, text, _ := strings.Cut(m, ": ")
		all = append(all, map[string]string{"role": role, "content": text})
	}
	input, _ := json.Marshal(all[:len(all)-1])
	output, _ := json.Marshal(all[len(all)-1:])
	return chat(string(input), string(output))
}

func tool(name, arguments, result string) traces.Attributes {
	return traces.Attributes{
		attribute.String("gen_ai.operation.name", "execute_tool"), attribute.String("gen_ai.tool.name", name),
		attribute.String("gen_ai.tool.call.arguments", arguments), attribute.String("gen_ai.tool.call.result", result),
	}
}

func check(t *testing.T, run *traces.Run, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, lines(run)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestARecordedRunReadsTheSameUnderEveryConvention(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		check(t, traces.Build(sampletraces.Read(t, sampletraces.File(t, sampletraces.Support, convention))).Runs[0],
			"system: Help the customer.\nAnswer in full sentences.", "user: Where is my order?",
			"assistant: The carrier knows. (reasoning)", `assistant: track({"order":1042}) = due on Friday in 50ms`,
			"assistant: It comes on Friday.")
	})
}

func TestWithoutContentThereIsNoTranscript(t *testing.T) {
	set := sampletraces.Read(t, sampletraces.File(t, sampletraces.Support, observer.WithDisableLLMPayload(true)))
	if turns := transcript.Of(traces.Build(set).Runs[0]); turns != nil {
		t.Errorf("got %d turns", len(turns))
	}
}

func TestALongConversationHasEachMessageOnce(t *testing.T) {
	for name, window := range map[string]int{"the whole history": 1000, "the last six messages": 6} {
		t.Run(name, func(t *testing.T) {
			var history []string
			var calls []traces.Attributes
			for turn := range 30 {
				history = append(history, "user: go on", fmt.Sprint("assistant: part ", turn))
				calls = append(calls, said(append([]string{"system: Be brief."}, history[max(0, len(history)-window):]...)...))
			}
			check(t, runOf(calls...), append([]string{"system: Be brief."}, history...)...)
		})
	}
}

func TestWhatIsSaidTwiceIsShownTwice(t *testing.T) {
	round := []string{"user: yes", "assistant: Sure?"}
	twice := slices.Repeat(round, 2)
	check(t, runOf(said(round...), said(twice...)), twice...)
}

func TestARewrittenSystemPromptIsTheOnlyOldMessageShown(t *testing.T) {
	check(t, runOf(
		said("system: It is noon.", "user: a", "assistant: b"),
		said("system: It is one.", "user: a", "assistant: b", "user: c", "assistant: d")),
		"system: It is noon.", "user: a", "assistant: b", "system: It is one.", "user: c", "assistant: d")
}

func TestToolsWithoutIDsPairByTheirArguments(t *testing.T) {
	const calls = `[{"role":"assistant","parts":[{"type":"tool_call","name":"weather","arguments":{"city":"Oslo"}},
		{"type":"tool_call","name":"weather","arguments":{"city":"Rome"}}]}]`
	check(t, runOf(chat("[]", calls), tool("weather", `{ "city": "Rome" }`, "hot"), tool("weather", `{"city":"Oslo"}`, "cold"), tool("clock", "{}", "noon")),
		`assistant: weather({"city":"Oslo"}) = cold in 3ms`, `assistant: weather({"city":"Rome"}) = hot in 2ms`,
		"arguments: {} (data)", "result: noon (data)")
}

func TestContentOfAnOddFormIsKept(t *testing.T) {
	check(t, runOf(
		chat(`[{"role":"user","content":"whole"},{"role":"user","cont…[9 bytes total]`, "plain text"),
		chat(`[{"role":"user","parts":[{"type":"blob","modality":"image","mime_type":"image/png","content":"AAAA"},{"type":"new"}]}]`, "[]")),
		"user: whole", "input: the rest was truncated when it was recorded (note)", "assistant: plain text (data)",
		"user: image · image/png (note)", `user: {"type":"new"} (data)`)
}
