package openarmature_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/script"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

// These tests cover the requirements that the specification's fixtures do not.

const (
	invocationSpan = "openarmature.invocation"
	llmSpan        = "openarmature.llm.complete"

	inputKey  = "openarmature.llm.input.messages"
	outputKey = "openarmature.llm.output.content"
	extrasKey = "openarmature.llm.request.extras"
)

var withPayloads = observer.WithDisableLLMPayload(false)

func graph(steps ...script.Step) script.Step {
	return script.Named(event.KindInvocation, "g", steps...)
}

func node(steps ...script.Step) script.Step { return script.Named(event.KindNode, "n", steps...) }

// callAttributes returns the attributes of one model call's span.
func callAttributes(t *testing.T, req event.Request, answer event.Message, opts ...observer.Option) map[string]any {
	t.Helper()
	call := script.Call(event.KindLLM, "", req, event.Response{Message: answer})
	return fixtures.Attributes(script.Record(t.Context(), t, graph(node(call)), opts...).Span(llmSpan))
}

func TestSpansHaveTheTimesOfTheirEventsThoughTheQueueLags(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		second := func(context.Context, *observer.Observer) error { time.Sleep(time.Second); return nil }
		slow := event.ListenerFunc(func(context.Context, event.Event) error { time.Sleep(700 * time.Millisecond); return nil })
		begin := time.Now()
		rec := script.Record(t.Context(), t, graph(second, script.Named(event.KindSubgraph, "sub", node(), second, script.Named(event.KindNode, "m", second)), second),
			observer.WithListener(slow))
		for name, want := range map[string]string{invocationSpan: "0s 4s", "sub": "1s 3s", "n": "1s 1s", "m": "2s 3s"} {
			if span := rec.Span(name); fmt.Sprint(span.StartTime().Sub(begin), span.EndTime().Sub(begin)) != want {
				t.Errorf("%s lasts from %v to %v, want %s", name, span.StartTime().Sub(begin), span.EndTime().Sub(begin), want)
			}
		}
	})
}

func TestEachErrorCategoryIsTheStatusAndHasAnExceptionEvent(t *testing.T) {
	for _, category := range []event.Category{event.NodeException, event.EdgeException, event.ReducerError, event.RoutingError, event.StateValidationError} {
		rec := script.Record(t.Context(), t, graph(node(script.Return(event.Categorize(errors.New("boom"), category)))))
		rec.AssertTree(fmt.Sprintf(`
			openarmature.invocation [error: %[1]s] error.category=%[1]s
			  n [error: %[1]s] error.category=%[1]s
		`, category), fixtures.WithAttributes("*error.category"))
		for _, span := range rec.Spans() {
			events := span.Events()
			if len(events) != 1 || events[0].Name != "exception" {
				t.Fatalf("%s has the events %v", span.Name(), events)
			}
			attrs := attribute.NewSet(events[0].Attributes...)
			typ, _ := attrs.Value("exception.type")
			if message, _ := attrs.Value("exception.message"); typ.AsString() != "*errors.errorString" || message.AsString() != "boom" {
				t.Errorf("%s has the exception %s: %s", span.Name(), typ.AsString(), message.AsString())
			}
		}
	}
}

func TestInvalidStateAtEntryOrExitFailsOnlyTheInvocation(t *testing.T) {
	invalid := script.Return(event.Categorize(errors.New("no name"), event.StateValidationError))
	script.Record(t.Context(), t, graph(invalid)).AssertTree("openarmature.invocation [error: state_validation_error]")
	script.Record(t.Context(), t, graph(node(), invalid)).AssertTree("openarmature.invocation [error: state_validation_error]\n  n [ok]")
}

func TestEveryKindOfSpanHasTheCorrelationID(t *testing.T) {
	work := script.Named(event.KindRetry, "n", node(script.Return(errors.New("no"))), script.Again(node(script.Named(event.KindLLM, ""))))
	run := graph(script.Named(event.KindSubgraph, "sub", script.Unit(observer.Spec{Kind: event.KindFanOut, Name: "each", Group: event.Group{Count: 1}},
		script.Named(event.KindInstance, "", work))))
	script.Record(correlation.WithID(t.Context(), "c"), t, run, observer.WithDetach(detach.FanOuts("each"))).AssertTree(`
		openarmature.invocation [ok] correlation_id=c
		  sub [ok] correlation_id=c
		    each [ok] correlation_id=c
		      ~> each [ok] correlation_id=c
		        n [error: node_exception] correlation_id=c
		        n [ok] correlation_id=c
		          openarmature.llm.complete [ok] correlation_id=c
	`, fixtures.WithAttributes("*correlation_id"))
}

func TestAnUnnamedSubgraphAndAnUnboundedFanOutKeepTheirAttributes(t *testing.T) {
	rec := script.Record(t.Context(), t, graph(script.Named(event.KindSubgraph, "sub"), script.Named(event.KindFanOut, "each")))
	sub, each := fixtures.Attributes(rec.Span("sub")), fixtures.Attributes(rec.Span("each"))
	got := []any{sub["openarmature.subgraph.name"], each["openarmature.fan_out.item_count"], each["openarmature.fan_out.concurrency"], each["openarmature.fan_out.error_policy"]}
	if diff := cmp.Diff([]any{"", int64(0), int64(0), "fail_fast"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestPayloadsAreCompactJSONWithSortedKeys(t *testing.T) {
	const answer = `{ "z": 1,  "a": 2 }`
	got := callAttributes(t, event.Request{
		Extras: `{"z": {"y": 1, "b": 2}, "a": "é"}`,
		Messages: []event.Message{
			{Role: event.RoleUser, Parts: []event.Part{{Text: "look"}, {Kind: event.PartImage, URL: "https://example.com/a.png", Detail: "low"}}},
			{Role: event.RoleAssistant, ToolCalls: []event.ToolCall{{ID: "c1", Name: "find", Arguments: `{"q": "x", "k": 2}`}}},
			{Role: event.RoleTool, ToolCallID: "c1", Parts: []event.Part{{Text: "found"}}},
		},
	}, event.TextMessage(event.RoleAssistant, answer), withPayloads)
	for key, want := range map[string]string{
		inputKey: `[{"content":[{"text":"look","type":"text"},{"detail":"low","source":{"type":"url","url":"https://example.com/a.png"},"type":"image"}],"role":"user"},` +
			`{"content":"","role":"assistant","tool_calls":[{"arguments":{"k":2,"q":"x"},"id":"c1","name":"find"}]},` +
			`{"content":"found","role":"tool","tool_call_id":"c1"}]`,
		extrasKey: `{"a":"é","z":{"b":2,"y":1}}`,
		outputKey: answer,
	} {
		if got[key] != want {
			t.Errorf("%s:\n got %v\nwant %s", key, got[key], want)
		}
	}
}

func TestEmptyContentAndEmptyExtrasHaveNoAttribute(t *testing.T) {
	question := []event.Message{event.TextMessage(event.RoleUser, "hi")}
	onlyCalls := event.Message{Role: event.RoleAssistant, ToolCalls: []event.ToolCall{{ID: "c1", Name: "find", Arguments: "{}"}}}
	for _, extras := range []string{"", "{}", "{ }"} {
		got := callAttributes(t, event.Request{Messages: question, Extras: extras}, onlyCalls, withPayloads)
		if got[inputKey] == nil || got[outputKey] != nil || got[extrasKey] != nil {
			t.Errorf("with the extras %q: %v", extras, got)
		}
	}
}

func TestPayloadsDoNotDependOnTheGenAIFlag(t *testing.T) {
	got := callAttributes(t, event.Request{Provider: "openai", Model: "m"}, event.TextMessage(event.RoleAssistant, "hi"), withPayloads, observer.WithDisableGenAISemconv(true))
	if got[outputKey] != "hi" || got["openarmature.llm.model"] != "m" || got["gen_ai.system"] != nil || got["gen_ai.request.model"] != nil {
		t.Error(got)
	}
}

func TestTheObserversCapHoldsForEachPayload(t *testing.T) {
	const limit = 256
	long := strings.Repeat("x ", 500)
	got := callAttributes(t, event.Request{Messages: []event.Message{event.TextMessage(event.RoleUser, long)}, Extras: `{"a":"` + long + `"}`},
		event.TextMessage(event.RoleAssistant, long), withPayloads, observer.WithPayloadLimit(limit))
	for key, whole := range map[string]string{inputKey: `[{"content":"` + long + `","role":"user"}]`, outputKey: long, extrasKey: `{"a":"` + long + `"}`} {
		marker := fmt.Sprintf("…[truncated, %d bytes total]", len(whole))
		if want := whole[:limit-len(marker)] + marker; got[key] != want {
			t.Errorf("%s:\n got %v\nwant %s", key, got[key], want)
		}
	}
}

func TestLogsOfMiddlewareAndListenersAreCorrelated(t *testing.T) {
	var logger *slog.Logger
	rec := fixtures.NewRecorder(t, observer.WithListener(event.ListenerFunc(func(ctx context.Context, e event.Event) error {
		logger.InfoContext(ctx, e.Unit.Kind.String())
		return nil
	}), event.Completed))
	logger = slog.New(logbridge.New(rec.Observer()))
	between := func(ctx context.Context, _ *observer.Observer) error { logger.InfoContext(ctx, "between"); return nil }
	if err := graph(node(), between)(correlation.WithID(t.Context(), "c"), rec.Observer()); err != nil {
		t.Fatal(err)
	}

	got := map[string]string{}
	for _, record := range rec.Logs() {
		record.WalkAttributes(func(kv attribute.KeyValue) bool {
			if kv.Key == "openarmature.correlation_id" {
				got[record.Body().AsString()] = fmt.Sprint(kv.Value.AsString(), record.TraceID(), record.SpanID())
			}
			return true
		})
	}
	in := func(name string) string {
		span := rec.Span(name).SpanContext()
		return fmt.Sprint("c", span.TraceID(), span.SpanID())
	}
	if diff := cmp.Diff(map[string]string{"node": in("n"), "between": in(invocationSpan), "invocation": in(invocationSpan)}, got); diff != "" {
		t.Error(diff)
	}
}

func TestAToolsErrorTypeTellsFailuresApart(t *testing.T) {
	missing := &fs.PathError{Op: "open", Path: "stock.csv", Err: fs.ErrNotExist}
	for want, err := range map[any]error{
		nil:                             nil,
		"*fs.PathError":                 fmt.Errorf("loading: %w", missing),
		"context.deadlineExceededError": context.DeadlineExceeded,
		"out_of_stock":                  event.Categorize(missing, "out_of_stock"),
	} {
		rec := script.Record(t.Context(), t, graph(node(script.Named(event.KindTool, "stock", script.Return(err)))))
		if got := fixtures.Attributes(rec.Span("openarmature.tool.call"))["error.type"]; got != want {
			t.Errorf("%v has the type %v, want %v", err, got, want)
		}
	}
}
