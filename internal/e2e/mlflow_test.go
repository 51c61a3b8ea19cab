package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const contentVariable = "OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT"

// One server serves all of these, since it takes long to start.
func TestMLflow(t *testing.T) {
	server := startMLflow(t)
	for _, convention := range []string{"openarmature", "genai", "openwop", "cp2"} {
		t.Run("the langchaingo example under "+convention, func(t *testing.T) {
			testExampleInMLflow(t, server.newExperiment(t), convention)
		})
	}
	for name, test := range map[string]func(*testing.T, experiment){
		"the Eino example with content off": testNoContentInMLflow,
		"documents":                         testDocumentsInMLflow,
		"scores":                            testScoresInMLflow,
	} {
		t.Run(name, func(t *testing.T) { test(t, server.newExperiment(t)) })
	}
}

// runExample runs an example, and returns the spans that it also wrote to a trace file.
func runExample(t *testing.T, name string, vars env) (written tracetest.SpanStubs) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "trace.jsonl")
	if _, err := goCommand(filepath.Join("..", ".."), vars.with("OTELGRAPH_FILE", path), "run", "./examples/"+name); err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(must(os.ReadFile(path))) {
		written = append(written, stubsOf(must(new(ptrace.JSONUnmarshaler).UnmarshalTraces(line)))...)
	}
	return written
}

// sums are the tokens and cost of model calls, under MLflow's names.
type sums struct {
	Input  float64 `json:"input_tokens"`
	Output float64 `json:"output_tokens"`
	Cost   float64 `json:"total_cost"`
}

func testExampleInMLflow(t *testing.T, e experiment, convention string) {
	written := runExample(t, "langchaingo", e.asDocumented().with("OTELGRAPH_CONVENTION", convention).with(contentVariable, "true"))

	var got sums
	states := map[string]int{}
	types, chats, ids, linked := map[string]int{}, 0, []string{}, ""
	for _, trace := range e.traces(t) {
		ids = append(ids, strings.TrimPrefix(trace.Info.ID, "tr-"))
		if session := strings.Trim(trace.Info.Metadata["mlflow.trace.session"], `"`); session != "ticket-1042" {
			t.Errorf("a trace is in the session %q", session)
		}
		states[trace.Info.State]++
		var sum sums
		_ = json.Unmarshal([]byte(trace.Info.Metadata["mlflow.trace.tokenUsage"]), &sum) // An absent one counts as zero.
		_ = json.Unmarshal([]byte(trace.Info.Metadata["mlflow.trace.cost"]), &sum)
		got = sums{got.Input + sum.Input, got.Output + sum.Output, got.Cost + sum.Cost}

		for _, span := range trace.Spans {
			types[span.spanType()]++
			linked += span.attribute("otelgraph.detached_trace_ids")
			// The chat view needs objects, which MLflow has then parsed.
			if strings.Contains(span.attribute("mlflow.spanInputs"), `{"key":"messages"`) &&
				strings.Contains(span.attribute("mlflow.spanOutputs"), `{"key":"choices"`) {
				chats++
			}
			if span.spanType() == "TOOL" && (span.attribute("mlflow.spanInputs") == "" || span.attribute("mlflow.spanOutputs") == "") {
				t.Errorf("the tool %s lacks its arguments or its result", span.Name)
			}
		}
	}

	// One of the eight model calls fails, and with it the detached trace of one document.
	if diff := cmp.Diff(map[string]int{"OK": 4, "ERROR": 1}, states); diff != "" {
		t.Errorf("the traces' states differ (-want +got):\n%s", diff)
	}
	if types["CHAT_MODEL"] != 8 || chats != 7 || types["TOOL"] != 1 ||
		types["CHAT_MODEL"]+types["TOOL"]+types["CHAIN"]+types["WORKFLOW"]+types["AGENT"] != len(written) {
		t.Errorf("%d spans were sent; MLflow has the types %v, and %d chats", len(written), types, chats)
	}
	if unlinked := slices.DeleteFunc(ids, func(id string) bool { return strings.Contains(linked, id) }); len(unlinked) != 1 {
		t.Errorf("no span names the traces %v; want only the invocation's own", unlinked)
	}
	var want sums
	for _, span := range written {
		var call sums
		_ = json.Unmarshal([]byte(text(span.Attributes, "mlflow.chat.tokenUsage")), &call)
		want.Input, want.Output = want.Input+call.Input, want.Output+call.Output
	}
	want.Cost = (want.Input*2.50 + want.Output*10) / 1e6 // The example's rate card.
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 0)); diff != "" || want.Output == 0 {
		t.Errorf("MLflow's sums are %+v (-want +got):\n%s", got, diff)
	}
}

func testNoContentInMLflow(t *testing.T, e experiment) {
	written, stored := runExample(t, "eino", e.asDocumented()), 0
	for _, trace := range e.traces(t) {
		for _, span := range trace.Spans {
			stored++
			if content := span.attribute("mlflow.spanInputs") + span.attribute("mlflow.spanOutputs"); content != "" {
				t.Errorf("%s has the content %s", span.Name, content)
			}
			if span.spanType() == "" {
				t.Errorf("%s has no type", span.Name)
			}
		}
	}
	if stored != len(written) || stored == 0 {
		t.Errorf("MLflow has %d of %d spans", stored, len(written))
	}
}

func testDocumentsInMLflow(t *testing.T, e experiment) {
	obs := setup(t, e.asDocumented().with(contentVariable, "true"))
	must(middleware.Graph(obs, "search", func(ctx context.Context, query string) (int, error) {
		_, call := llmspan.StartRetrieval(ctx, "index", event.Request{Query: query})
		call.End(event.Response{Documents: []event.Document{{ID: "faq.md", Content: "Within 30 days."}}}, nil)
		return 0, nil
	})(t.Context(), "refunds"))
	finish(t, obs)

	spans := e.traces(t)[0].Spans
	i := slices.IndexFunc(spans, func(s mlflowSpan) bool { return s.spanType() == "RETRIEVER" })
	if i < 0 {
		t.Fatal("MLflow has no retriever")
	}
	got := spans[i].attribute("mlflow.spanOutputs")
	if !strings.HasPrefix(got, `{"array_value"`) || !strings.Contains(got, `{"key":"page_content","value":{"string_value":"Within 30 days."}}`) {
		t.Errorf("the documents are %s", got)
	}
}

func testScoresInMLflow(t *testing.T, e experiment) {
	obs := setup(t, e.asDocumented().with(contentVariable, "true"))
	reference := must(middleware.Graph(obs, "support", middleware.Node("answer", func(ctx context.Context, _ int) (string, error) {
		// MLflow refuses this score until the trace has arrived.
		return observer.Reference(ctx), observer.Score(ctx, event.Score{Name: "grounded", Value: event.Some(0.75), Explanation: "cites the FAQ"})
	}))(t.Context(), 0))
	finish(t, obs)

	later := setup(t, e.asDocumented())
	check(later.ScoreReference(t.Context(), reference, event.Score{Name: "thumb", Label: "up", Explanation: "content is off here", Human: true}))
	finish(t, later)

	var got []string
	for _, a := range e.traces(t)[0].Info.Assessments {
		got = append(got, fmt.Sprintf("%s=%s by %s on %s %q", a.Name, a.Feedback.Value, a.Source.Type, a.SpanID, a.Rationale))
	}
	slices.Sort(got)
	span := strings.Split(reference, "-")[2]
	want := []string{`grounded=0.75 by CODE on ` + span + ` "cites the FAQ"`, `thumb="up" by HUMAN on ` + span + ` ""`}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the assessments differ (-want +got):\n%s", diff)
	}
}
