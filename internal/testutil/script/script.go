// Package script describes runs for the tests of the conventions, and holds the
// checks that each of them must pass.
package script

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

// Step is a piece of an invocation.
type Step func(context.Context, *observer.Observer) error

// Unit starts a unit, runs the steps in it, and ends it with the last one's error.
func Unit(spec observer.Spec, steps ...Step) Step {
	return func(ctx context.Context, obs *observer.Observer) (err error) {
		ctx, scope := obs.Start(ctx, spec)
		for _, step := range steps {
			err = step(ctx, obs)
		}
		scope.End(err)
		return err
	}
}

// Named is a [Unit] with only a kind and a name.
func Named(kind event.Kind, name string, steps ...Step) Step {
	return Unit(observer.Spec{Kind: kind, Name: name}, steps...)
}

// Call is a call that gets response and then runs the steps.
func Call(kind event.Kind, name string, request event.Request, response event.Response, steps ...Step) Step {
	answer := func(ctx context.Context, _ *observer.Observer) error {
		observer.Current(ctx).SetResponse(&response)
		return nil
	}
	return Unit(observer.Spec{Kind: kind, Name: name, Request: &request}, append([]Step{answer}, steps...)...)
}

// Return is a step that returns err.
func Return(err error) Step { return func(context.Context, *observer.Observer) error { return err } }

// Pause is a step that suspends the invocation.
func Pause(ctx context.Context, _ *observer.Observer) error {
	return observer.Suspend(ctx, event.Suspension{SignalID: "approve"})
}

// Again runs step as the second attempt.
func Again(step Step) Step {
	return func(ctx context.Context, obs *observer.Observer) error {
		return step(observer.ContextWithAttempt(ctx, 1), obs)
	}
}

// Record runs step under a new recorder. How it ended is in the spans.
func Record(ctx context.Context, t *testing.T, step Step, opts ...observer.Option) *fixtures.Recorder {
	t.Helper()
	rec := fixtures.NewRecorder(t, opts...)
	_ = step(ctx, rec.Observer())
	return rec
}

// everyCall makes each kind of call in a node, with text wherever content goes.
func everyCall(text string, messages, tools int, inside Step) Step {
	message := event.Message{
		Role:      event.RoleAssistant,
		Parts:     []event.Part{{Text: text}, {Kind: event.PartReasoning, Text: text}, {Kind: event.PartImage, URL: "https://example.com/" + text}},
		ToolCalls: []event.ToolCall{{ID: "c1", Name: "find", Arguments: text}},
	}
	request := event.Request{
		Messages: append([]event.Message{event.TextMessage(event.RoleSystem, text)}, slices.Repeat([]event.Message{message}, messages)...),
		Tools:    slices.Repeat([]event.ToolDefinition{{Name: "find", Description: text, Parameters: text}}, tools),
		Extras:   `{"a":"` + text + `"}`, Arguments: text, Inputs: []string{text}, Query: text,
	}
	response := event.Response{Message: message, Result: text, Documents: []event.Document{{Content: text}}}
	steps := []Step{inside}
	for _, kind := range []event.Kind{event.KindLLM, event.KindEmbedding, event.KindTool, event.KindRetrieval} {
		steps = append(steps, Call(kind, "find", request, response, inside))
	}
	return Unit(observer.Spec{Kind: event.KindInvocation, Name: "graph", Input: text},
		Unit(observer.Spec{Kind: event.KindNode, Name: "node", Input: text}, append(steps, Pause)...))
}

// KeepsContentOut fails the test if content reaches a span, a metric or a log
// by default. It must reach a span when asked for, or the search proves nothing.
func KeepsContentOut(t *testing.T, conv convention.Convention) {
	const canary = "CANARY"
	run := everyCall(canary, 1, 1, func(ctx context.Context, _ *observer.Observer) error {
		observer.Current(ctx).Note(event.Chunk{Text: canary})
		observer.Current(ctx).SetOutput(canary)
		return nil
	})
	exported := func(opts ...observer.Option) string {
		reader := sdkmetric.NewManualReader()
		rec := Record(t.Context(), t, run, append(opts, observer.WithConvention(conv), observer.WithMetricReader(reader))...)
		spans := tracetest.SpanStubsFromReadOnlySpans(rec.Spans())
		var metrics metricdata.ResourceMetrics
		if err := reader.Collect(t.Context(), &metrics); err != nil {
			t.Fatal(err)
		}
		return fmt.Sprintf("%+v %+v %+v", spans, metrics, rec.Logs())
	}
	if got := exported(); strings.Contains(got, canary) {
		t.Errorf("content was exported by default: %s", got)
	}
	if !strings.Contains(exported(observer.WithDisableLLMPayload(false)), canary) {
		t.Error("content was not exported with payloads on")
	}
}

// KeepsRequiredAttributes fails the test if 200 messages, 50 tools, 150 metadata
// keys and 150 attributes of the user's cost any span a required attribute.
func KeepsRequiredAttributes(t *testing.T, conv convention.Convention) {
	var many []attribute.KeyValue
	for i := range 150 {
		many = append(many, attribute.Int(fmt.Sprint("key", i), i))
	}
	run := everyCall(strings.Repeat("word ", 200), 200, 50, func(ctx context.Context, _ *observer.Observer) error {
		trace.SpanFromContext(ctx).SetAttributes(many...)
		return nil
	})
	ctx, err := observer.ContextWithMetadata(t.Context(), many...)
	if err != nil {
		t.Fatal(err)
	}
	rec := Record(ctx, t, run, observer.WithConvention(conv), observer.WithDisableLLMPayload(false))
	judged := map[trace.SpanID]bool{}
	for _, span := range rec.Spans() {
		attrs := fixtures.Attributes(span)
		for _, typ := range conv.Spans {
			if !slices.ContainsFunc(typ.Units, func(k event.Kind) bool { return k.String() == attrs["otelgraph.kind"] }) {
				continue
			}
			if cmp.Or(typ.Kind, trace.SpanKindInternal) != span.SpanKind() {
				continue // The same unit over MCP has a type of its own.
			}
			judged[span.SpanContext().SpanID()] = true
			for _, a := range slices.Concat(conv.Context, typ.Attrs) {
				if a.Required && attrs[string(a.Key)] == nil {
					t.Errorf("%s lost %s", span.Name(), a.Key)
				}
			}
		}
		if attrs["otelgraph.user.key149"] != int64(149) {
			t.Errorf("%s lost metadata", span.Name())
		}
	}
	if len(judged) != 6 {
		t.Errorf("judged %d spans, want 6", len(judged))
	}
}
