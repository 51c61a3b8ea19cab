package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

// assertSame compares every id, time, status, attribute, event and link.
func assertSame(t *testing.T, sent, stored tracetest.SpanStubs) {
	t.Helper()
	if diff := cmp.Diff(facts(sent), facts(stored)); diff != "" {
		t.Errorf("the spans changed on the way (-sent +stored):\n%s", diff)
	}
}

func assertTree(t *testing.T, path string, spans tracetest.SpanStubs, opts ...fixtures.Option) {
	t.Helper()
	if diff := fixtures.Diff(string(must(os.ReadFile(path))), spans.Snapshots(), opts...); diff != "" {
		t.Errorf("the tree differs from %s (- want, + got):\n%s", path, diff)
	}
}

func TestJaegerStoresARunAsItWasRecorded(t *testing.T) {
	backend := startJaeger(t)
	for _, convention := range []string{"openarmature", "genai", "openwop", "cp2"} {
		for _, protocol := range protocols {
			t.Run(convention+" over "+protocol, func(t *testing.T) {
				recorded := tracetest.NewSpanRecorder()
				vars := backend.asDocumented(protocol).with("OTELGRAPH_CONVENTION", convention)
				obs := setup(t, vars, detached, observer.WithDisableLLMPayload(false), observer.WithSpanProcessor(recorded))
				research(t, obs)
				finish(t, obs)

				sent := tracetest.SpanStubsFromReadOnlySpans(recorded.Ended())
				stored := backend.traces(t, sent)
				assertTree(t, filepath.Join("testdata", convention+".tree"), stored, fixtures.WithAttributes("*fan_out_index"))
				assertSame(t, sent, stored)
			})
		}
	}
}

func TestJaegerJoinsTheDistributedExampleIntoOneTrace(t *testing.T) {
	backend := startJaeger(t)
	example := filepath.Join("..", "..", "examples", "distributed")
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "trace.jsonl")
			if _, err := goCommand(example, backend.over(protocol), "run", ".", "-out", path); err != nil {
				t.Fatal(err)
			}
			var written tracetest.SpanStubs
			for line := range bytes.Lines(must(os.ReadFile(path))) {
				written = append(written, stubsOf(must(new(ptrace.JSONUnmarshaler).UnmarshalTraces(line)))...)
			}
			if len(written) == 0 {
				t.Fatal("the example wrote no spans")
			}

			stored := backend.traces(t, written[:1])
			assertSame(t, written, stored)
			for i, span := range stored {
				stored[i].Attributes = append(stored[i].Attributes, attribute.String("process", text(span.Resource.Attributes(), "service.name")))
			}
			assertTree(t, filepath.Join(example, "testdata", "trace.tree"), stored,
				fixtures.WithAttributes("process", "tenant.id", "run.id", "step.id", "*fan_out_index", "*user.doc"))
		})
	}
}

func TestFullPayloadsFitThroughJaegersMessageLimit(t *testing.T) {
	backend, recorded := startJaeger(t), tracetest.NewSpanRecorder()
	obs := setup(t, backend.over(grpcProtocol), observer.WithDisableLLMPayload(false), observer.WithSpanProcessor(recorded))
	longRun(t.Context(), obs, 600)
	finish(t, obs)
	assertFullPayloads(t, backend.traces(t, tracetest.SpanStubsFromReadOnlySpans(recorded.Ended())), 600)
}
