package observer_test

import (
	"strings"
	"testing"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

func TestWithoutContentFiltersOneExporterAndLeavesTheOthers(t *testing.T) {
	filtered, plain := tracetest.NewInMemoryExporter(), tracetest.NewInMemoryExporter()
	host := sdktrace.NewTracerProvider(sdktrace.WithBatcher(observer.WithoutContent(filtered)), sdktrace.WithBatcher(plain))
	defer func() { must(t, host.Shutdown(t.Context())) }()
	library{host}.talk(t.Context())
	must(t, host.ForceFlush(t.Context()))

	if text := textOfSpans(filtered.GetSpans().Snapshots()...); strings.Contains(text, "apricots") || !strings.Contains(text, "greeting") {
		t.Errorf("the wrapped exporter got\n%s", text)
	}
	if text := textOfSpans(plain.GetSpans().Snapshots()...); strings.Count(text, libraryPrompt) != promptsInTalk {
		t.Errorf("the other exporter got\n%s", text)
	}
}

func TestWithoutContentRemovesARefusalFromACallAndItsAncestors(t *testing.T) {
	spans := tracetest.NewInMemoryExporter()
	library{sdktrace.NewTracerProvider(sdktrace.WithSyncer(observer.WithoutContent(spans)))}.refusedCall(t.Context())
	if text := textOfSpans(spans.GetSpans().Snapshots()...); strings.Contains(text, "apricots") || strings.Count(text, "400 Bad Request") != 4 {
		t.Errorf("the spans have\n%s", text)
	}
}

func TestWithoutContentLeavesTheObserversSpansToItsOwnSwitch(t *testing.T) {
	spans := tracetest.NewInMemoryExporter()
	host := sdktrace.NewTracerProvider(sdktrace.WithSyncer(observer.WithoutContent(spans)))
	obs, _ := newObserver(t, observer.WithTracerProvider(host), observer.WithConvention(genai.New()), observer.WithDisableLLMPayload(false))
	request := event.Request{Model: "m", Messages: []event.Message{event.TextMessage(event.RoleUser, "plums")}}
	invoke(t.Context(), obs, library{host}.talk, call(event.KindLLM, request, event.Response{}))
	must(t, obs.Drain(t.Context()))
	if text := textOfSpans(spans.GetSpans().Snapshots()...); strings.Contains(text, "apricots") || !strings.Contains(text, "plums") {
		t.Errorf("the spans have\n%s", text)
	}
}
