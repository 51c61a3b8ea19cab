package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// TestMain lets the test binary stand in for the program that launch starts.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "-role" {
		main()
		return
	}
	m.Run()
}

func TestFourProcessesWriteOneTrace(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "")
	t.Setenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "")
	path := filepath.Join(t.TempDir(), "trace.jsonl")
	var stdout strings.Builder
	if err := launch(&stdout, path); err != nil {
		t.Fatal(err)
	}
	if got := stdout.String(); !strings.Contains(got, "4 documents are clear.") || !strings.Contains(got, "pricing.md") {
		t.Errorf("the output lacks the answer or the tree:\n%s", got)
	}
	set, err := readTraces(path)
	if err != nil {
		t.Fatal(err)
	}

	want, err := os.ReadFile(filepath.Join("testdata", "trace.tree"))
	if err != nil {
		t.Fatal(err)
	}
	show := fixtures.WithAttributes("process", "tenant.id", "run.id", "step.id", "*fan_out_index", "*user.doc")
	if diff := fixtures.Diff(string(want), stubs(set.Spans).Snapshots(), show); diff != "" {
		t.Errorf("the tree differs (- want, + got):\n%s", diff)
	}

	profile, err := check.Lookup("cp2")
	if err != nil {
		t.Fatal(err)
	}
	if report := profile.Check(set.Spans); len(report.Findings) > 0 || report.Checked != len(set.Spans) {
		var text strings.Builder
		_ = report.WriteText(&text)
		t.Error(text.String())
	}
}

// stubs returns the spans as package fixtures takes them, each with the name of
// its process.
func stubs(spans []*traces.Span) (all tracetest.SpanStubs) {
	for _, s := range spans {
		in := trace.SpanContext{}.WithTraceID(s.TraceID)
		resource := attribute.NewSet(s.Origin.Resource...)
		process, _ := resource.Value("service.name")
		all = append(all, tracetest.SpanStub{
			Name: s.Name, SpanContext: in.WithSpanID(s.SpanID), Parent: in.WithSpanID(s.ParentID), StartTime: s.Start, Status: s.Status,
			Attributes: append([]attribute.KeyValue{{Key: "process", Value: process}}, s.Attributes...),
		})
	}
	return all
}
