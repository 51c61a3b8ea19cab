package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/observer"
)

func TestLogsArriveWithTheirSpanAndRun(t *testing.T) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			r := startReceiver(t, healthy)
			obs := setup(t, r.over(protocol), detached)
			research(t, obs)
			finish(t, obs)

			names := map[string]string{}
			for _, s := range received(r, &r.spans) {
				names[fmt.Sprint(s.SpanContext.TraceID(), s.SpanContext.SpanID())] = s.Name + text(s.Attributes, "openarmature.node.fan_out_index")
			}
			var got []string
			for _, record := range received(r, &r.logs) {
				attrs := attributesOf(record.Attributes())
				got = append(got, strings.TrimSpace(fmt.Sprintf("%s %s, in %s of %s %s",
					record.SeverityNumber(), record.Body().Str(), names[fmt.Sprint(trace.TraceID(record.TraceID()), trace.SpanID(record.SpanID()))],
					text(attrs, "openarmature.correlation_id"), text(attrs, "documents"))))
			}
			slices.Sort(got)
			want := []string{"Info graded a.md, in grade0 of req-1", "Info graded 価格.md, in grade1 of req-1", "Warn planned, in plan of req-1 2"}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestMetricsArriveWholeWhenNoTraceIsSampled(t *testing.T) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			r := startReceiver(t, healthy)
			obs := setup(t, r.over(protocol).with("OTEL_METRICS_EXPORTER", "otlp").with("OTELGRAPH_CONVENTION", "genai").with("OTEL_TRACES_SAMPLER", "always_off"))
			research(t, obs)
			finish(t, obs)

			got := points(received(r, &r.metrics))
			for name, want := range map[string]string{
				"gen_ai.client.token.usage input":  "3 calls, 36 {token}",
				"gen_ai.client.token.usage output": "3 calls, 15 {token}",
				"otelgraph.logs.exported":          "3",
				"otelgraph.spans.lost":             "0",
			} {
				if got[name] != want {
					t.Errorf("%s is %q, want %q, among %v", name, got[name], want, got)
				}
			}
			if n := len(received(r, &r.spans)); n > 0 {
				t.Errorf("%d spans arrived", n)
			}
		})
	}
}

// points describes the data points of sums, and of histograms by token type.
func points(metrics []pmetric.Metric) map[string]string {
	all := map[string]string{}
	for _, m := range metrics {
		switch m.Type() {
		case pmetric.MetricTypeSum:
			for _, p := range m.Sum().DataPoints().All() {
				all[m.Name()] = fmt.Sprint(p.IntValue())
			}
		case pmetric.MetricTypeHistogram:
			for _, p := range m.Histogram().DataPoints().All() {
				all[m.Name()+" "+text(attributesOf(p.Attributes()), "gen_ai.token.type")] = fmt.Sprintf("%d calls, %g %s", p.Count(), p.Sum(), m.Unit())
			}
		}
	}
	return all
}

func assertFullPayloads(t *testing.T, spans tracetest.SpanStubs, calls int) {
	t.Helper()
	full := map[trace.SpanID]bool{}
	for _, s := range spans {
		in, out := len(text(s.Attributes, "openarmature.llm.input.messages")), len(text(s.Attributes, "openarmature.llm.output.content"))
		if min(in, out) > 63<<10 && max(in, out) <= 64<<10 {
			full[s.SpanContext.SpanID()] = true
		}
	}
	if len(full) != calls || len(spans) != calls+1 {
		t.Errorf("%d spans arrived, %d of them with full payloads; want %d calls and their run", len(spans), len(full), calls)
	}
}

func TestFullPayloadsFitThroughTheGRPCLimit(t *testing.T) {
	r := startReceiver(t, healthy)
	obs := setup(t, r.over(grpcProtocol), observer.WithDisableLLMPayload(false))
	longRun(t.Context(), obs, 600)
	finish(t, obs)
	spans := received(r, &r.spans)
	assertFullPayloads(t, spans, 600)

	// The limit is real: a tenth of the same spans in one request is refused.
	var err error
	r.over(grpcProtocol).during(func() {
		exporter := must(otlptracegrpc.New(t.Context()))
		err = exporter.ExportSpans(t.Context(), spans[:60].Snapshots())
		check(exporter.Shutdown(t.Context()))
	})
	if err == nil || !strings.Contains(err.Error(), "larger than max") {
		t.Errorf("an oversized request got %v", err)
	}
}
