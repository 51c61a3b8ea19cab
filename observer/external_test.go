package observer_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

const libraryPrompt = "a question about apricots"

// library stands for other instrumentation. Its methods return steps.
type library struct{ provider trace.TracerProvider }

// span runs the steps in a span that has some attributes at its start, and more at its end.
func (l library) span(name string, atStart, atEnd []attribute.KeyValue, steps ...func(context.Context)) func(context.Context) {
	return func(ctx context.Context) {
		ctx, span := l.provider.Tracer("library").Start(ctx, name, trace.WithAttributes(atStart...))
		for _, step := range steps {
			step(ctx)
		}
		span.SetAttributes(atEnd...)
		span.End()
	}
}

var libraryUsage = []attribute.KeyValue{
	attribute.Int("gen_ai.usage.input_tokens", 70), attribute.Int("gen_ai.usage.output_tokens", 30),
}

// operation records 70 input and 30 output tokens under the GenAI conventions.
func (l library) operation(name string, steps ...func(context.Context)) func(context.Context) {
	return l.span("library "+name, []attribute.KeyValue{
		attribute.String("gen_ai.operation.name", name),
		attribute.String("gen_ai.provider.name", "openai"),
		attribute.String("gen_ai.request.model", "anvil"),
	}, libraryUsage, steps...)
}

// genkitModel records the same call as Genkit does, with the usage after the content.
func (l library) genkitModel(steps ...func(context.Context)) func(context.Context) {
	return l.span("openai/anvil", []attribute.KeyValue{attribute.String("genkit:type", "action")}, []attribute.KeyValue{
		attribute.String("genkit:metadata:subtype", "model"),
		attribute.String("genkit:output", `{"message":"`+strings.Repeat(libraryPrompt, 20)+`","usage":{"inputTokens":70,"outputTokens":30}}`),
	}, steps...)
}

// talk puts libraryPrompt in each place where a library may: attributes from the start
// and from the end, and events.
func (l library) talk(ctx context.Context) {
	l.span("talk", []attribute.KeyValue{
		attribute.String("gen_ai.input.messages", `[{"role":"user","parts":[{"type":"text","content":"`+libraryPrompt+`"}]}]`),
		attribute.String("gen_ai.prompt.0.content", libraryPrompt),
		attribute.String("gen_ai.prompt.name", "greeting"),
	}, []attribute.KeyValue{
		attribute.String("genkit:output", libraryPrompt),
		attribute.String("llm.output_messages.0.message.content", libraryPrompt),
		attribute.StringSlice("llm.prompts", []string{libraryPrompt}),
	}, func(ctx context.Context) {
		span := trace.SpanFromContext(ctx)
		span.AddEvent("gen_ai.user.message", trace.WithAttributes(attribute.String("content", libraryPrompt)))
		span.AddEvent("details", trace.WithAttributes(attribute.String("gen_ai.tool.call.result", libraryPrompt)))
	})(ctx)
}

// promptsInTalk is how many times talk records libraryPrompt.
const promptsInTalk = 7

// fail ends a span with an error, after the steps.
func (l library) fail(name, message string, attrs []attribute.KeyValue, steps ...func(context.Context)) func(context.Context) {
	return l.span(name, attrs, nil, append(steps, func(ctx context.Context) {
		span := trace.SpanFromContext(ctx)
		span.RecordError(errors.New(message))
		span.SetStatus(codes.Error, message)
	})...)
}

// refusedCall is a model call whose error repeats the prompt, inside a span that wraps the error.
func (l library) refusedCall(ctx context.Context) {
	const refusal = `POST "https://llm.example/v1/chat/completions": 400 Bad Request {"message":"cannot read ` + libraryPrompt + `"}`
	chat := []attribute.KeyValue{attribute.String("gen_ai.operation.name", "chat")}
	l.fail("flow", "the flow failed: "+refusal, nil, l.fail("chat", refusal, chat))(ctx)
}

// textOfSpans returns the spans' names, statuses, attributes and events.
func textOfSpans(spans ...sdktrace.ReadOnlySpan) string {
	var text strings.Builder
	for _, s := range spans {
		fmt.Fprintln(&text, s.Name(), s.Status().Description, fixtures.Attributes(s))
		for _, e := range s.Events() {
			for _, kv := range e.Attributes {
				fmt.Fprintln(&text, " ", e.Name, kv.Key, kv.Value.String())
			}
		}
	}
	return text.String()
}

// dollarPerToken prices the library's model, and selects the convention that lets its spans be parents.
func dollarPerToken(t *testing.T, opts ...observer.Option) []observer.Option {
	t.Helper()
	card, err := cost.New(cost.Entry{Provider: "openai", Model: "anvil", Input: 1e6, Output: 1e6})
	must(t, err)
	return append(opts, observer.WithRateCard(card), observer.WithConvention(genai.New()))
}

// throughTransport returns a step that makes the library's call over HTTP.
func throughTransport(t *testing.T) func(context.Context) {
	server := fakellm.Start(func(fakellm.Request) fakellm.Reply {
		return fakellm.Reply{Text: "yes", Usage: fakellm.Usage{Input: 70, Output: 30}}
	})
	t.Cleanup(server.Close)
	client := &http.Client{Transport: llmspan.Transport(nil, llmspan.WithProvider("openai"))}
	return func(ctx context.Context) {
		body := strings.NewReader(`{"model":"anvil","messages":[{"role":"user","content":"hello"}]}`)
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, server.URL+"/chat/completions", body)
		if err != nil {
			t.Error(err)
			return
		}
		response, err := client.Do(request)
		if err == nil {
			_, err = io.Copy(io.Discard, response.Body)
			err = errors.Join(err, response.Body.Close())
		}
		if err != nil {
			t.Error(err)
		}
	}
}

// completedModelCalls returns an option that adds the result of each model call to calls.
func completedModelCalls(calls *list[*event.Result]) observer.Option {
	return observer.WithListener(listener(func(_ context.Context, e event.Event) {
		if e.Unit.Kind.IsModelCall() {
			calls.add(e.Result)
		}
	}), event.Completed)
}

func TestAnExternalSpanObeysTheContentSwitch(t *testing.T) {
	policy, err := redact.New(redact.WithPatterns("apricots"))
	must(t, err)
	on := observer.WithDisableLLMPayload(false)
	for name, tt := range map[string]struct {
		opts         []observer.Option
		offInContext bool
		// Of libraryPrompt, the policy keeps the start and not the end.
		wantStarts, wantEnds int
	}{
		"off by default":     {},
		"on":                 {[]observer.Option{on}, false, promptsInTalk, promptsInTalk},
		"off in the context": {[]observer.Option{on}, true, 0, 0},
		"on with a policy":   {[]observer.Option{on, observer.WithRedaction(policy)}, false, promptsInTalk, 0},
	} {
		for _, where := range []string{"in a node", "outside an invocation"} {
			t.Run(name+"/"+where, func(t *testing.T) {
				rec, ctx := fixtures.NewRecorder(t, tt.opts...), t.Context()
				if tt.offInContext {
					ctx = observer.ContextWithContentCapture(ctx, false)
				}
				if talk := (library{rec.Observer().TracerProvider()}).talk; where == "in a node" {
					invoke(ctx, rec.Observer(), node("work", talk))
				} else {
					talk(ctx)
				}
				text := textOfSpans(rec.Span("talk"))
				if strings.Count(text, "a question") != tt.wantStarts || strings.Count(text, "apricots") != tt.wantEnds ||
					!strings.Contains(text, "greeting") {
					t.Errorf("the span has\n%s", text)
				}
			})
		}
	}
}

func TestARefusalOfAnExternalCallIsContentInItsAncestorsToo(t *testing.T) {
	var calls list[*event.Result]
	rec := fixtures.NewRecorder(t, completedModelCalls(&calls))
	invoke(t.Context(), rec.Observer(), library{rec.Observer().TracerProvider()}.refusedCall)
	if text := textOfSpans(rec.Spans()...); strings.Contains(text, "apricots") || strings.Count(text, "400 Bad Request") != 4 {
		t.Errorf("the spans have\n%s", text)
	}
	if got := calls.all(); len(got) != 1 || got[0].Failure == nil || strings.Contains(got[0].Failure.Message, "apricots") {
		t.Errorf("the listener got %+v", got)
	}
}

func TestAnExternalCallIsCountedAndPricedOnce(t *testing.T) {
	send := throughTransport(t)
	ownCall := func(steps ...func(context.Context)) func(context.Context) {
		return step(observer.Spec{Kind: event.KindLLM, Request: &event.Request{Provider: "openai", Model: "anvil"}}, steps...)
	}
	for name, tt := range map[string]struct {
		step func(library) func(context.Context)
		opts []observer.Option
		want string
	}{
		"alone": {step: func(l library) func(context.Context) { return l.operation("chat") }, want: `
			  library chat usage.input_tokens=70 cost.usd=100`},
		"in Genkit's form": {step: func(l library) func(context.Context) { return l.genkitModel() }, want: `
			  openai/anvil usage.input_tokens=70 cost.usd=100`},
		"under the old names": {step: func(l library) func(context.Context) {
			return l.span("old", []attribute.KeyValue{
				attribute.String("gen_ai.system", "openai"), attribute.String("gen_ai.request.model", "anvil"),
			}, []attribute.KeyValue{attribute.Int("gen_ai.usage.prompt_tokens", 70), attribute.Int("gen_ai.usage.completion_tokens", 30)})
		}, want: `
			  old cost.usd=100`},
		"in an agent that sums its calls": {step: func(l library) func(context.Context) {
			return l.operation("invoke_agent", l.operation("chat"))
		}, want: `
			  library invoke_agent usage.input_tokens=70
			    library chat usage.input_tokens=70 cost.usd=100`},
		"seen by two libraries": {step: func(l library) func(context.Context) { return l.genkitModel(l.operation("chat")) }, want: `
			  openai/anvil counted_elsewhere=true
			    library chat usage.input_tokens=70 cost.usd=100`},
		"seen by the transport": {step: func(l library) func(context.Context) {
			return l.operation("chat", l.span("retry", nil, nil, send))
		}, want: `
			  library chat counted_elsewhere=true
			    retry
			      chat anvil usage.input_tokens=70 cost.usd=100`},
		"seen by a transport with no spans": {
			step: func(l library) func(context.Context) { return l.operation("chat", send) },
			opts: []observer.Option{observer.WithDisableLLMSpans(true)}, want: `
			  library chat usage.input_tokens=70`},
		"inside a call that lacks its usage": {step: func(l library) func(context.Context) { return ownCall(l.operation("chat")) }, want: `
			  chat anvil usage.input_tokens=70 cost.usd=100
			    library chat counted_elsewhere=true`},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, dollarPerToken(t, tt.opts...)...)
			invoke(t.Context(), rec.Observer(), tt.step(library{rec.Observer().TracerProvider()}))
			rec.AssertTree("\t\t\tinvoke_workflow g total.calls=1 total.input_tokens=70 total.cost_usd=100"+tt.want,
				fixtures.WithAttributes("*total.calls", "*total.input_tokens", "*total.cost_usd", "*usage.input_tokens", "*cost.usd", "*counted_elsewhere"))
		})
		t.Run(name+" on a host's provider", func(t *testing.T) {
			host := sdktrace.NewTracerProvider()
			rec := fixtures.NewRecorder(t, append(dollarPerToken(t, tt.opts...), observer.WithTracerProvider(host))...)
			invoke(t.Context(), rec.Observer(), tt.step(library{host}))
			if got := fixtures.Attributes(rec.Span("invoke_workflow g")); got["otelgraph.total.calls"] != int64(1) || got["otelgraph.total.cost_usd"] != 100.0 {
				t.Errorf("the invocation has %v", got)
			}
		})
	}
}

// The observer cannot take the usage off a span of the host's, so it leaves it off its own.
func TestOnAHostsProviderOneSpanHasTheUsageThatTheTransportAlsoSaw(t *testing.T) {
	spans := tracetest.NewSpanRecorder()
	host := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
	obs, _ := newObserver(t, dollarPerToken(t, observer.WithTracerProvider(host))...)
	invoke(t.Context(), obs, library{host}.operation("chat", throughTransport(t)))
	must(t, obs.Drain(t.Context()))
	if diff := fixtures.Diff(`
		invoke_workflow g
		  library chat usage.input_tokens=70
		    chat anvil cost.usd=100
	`, spans.Ended(), fixtures.WithAttributes("*usage.input_tokens", "*cost.usd")); diff != "" {
		t.Error(diff)
	}
}

func TestListenersGetAnExternalCallThatNoTotalShows(t *testing.T) {
	for name, tt := range map[string]struct {
		sampler sdktrace.Sampler
		run     func(context.Context, *observer.Observer, library)
	}{
		"in a trace that is not sampled": {sdktrace.NeverSample(), func(ctx context.Context, obs *observer.Observer, l library) {
			invoke(ctx, obs, l.genkitModel())
		}},
		"outside an invocation": {sdktrace.AlwaysSample(), func(ctx context.Context, _ *observer.Observer, l library) {
			l.operation("chat")(ctx)
		}},
		"after its invocation has ended": {sdktrace.AlwaysSample(), func(ctx context.Context, obs *observer.Observer, l library) {
			ctx, scope := obs.Start(ctx, observer.Spec{Kind: event.KindInvocation, Name: "g"})
			l.operation("chat", func(context.Context) { scope.End(nil) })(ctx)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			var calls list[*event.Result]
			rec := fixtures.NewRecorder(t, dollarPerToken(t, observer.WithSampler(tt.sampler), completedModelCalls(&calls))...)
			tt.run(t.Context(), rec.Observer(), library{rec.Observer().TracerProvider()})
			if spans := rec.Spans(); (len(spans) == 0) != (tt.sampler == sdktrace.NeverSample()) {
				t.Errorf("the spans are\n%s", fixtures.Tree(spans))
			}
			if got := calls.all(); len(got) != 1 || got[0].Cost == nil || got[0].Cost.Total != 100 {
				t.Errorf("the listener got %+v", got)
			}
		})
	}
}

func TestUsageIsReadBeforeAnExternalAttributeIsTruncated(t *testing.T) {
	t.Setenv("OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT", "300")
	rec := fixtures.NewRecorder(t, dollarPerToken(t, observer.WithDisableLLMPayload(false))...)
	invoke(t.Context(), rec.Observer(), library{rec.Observer().TracerProvider()}.genkitModel())
	got := fixtures.Attributes(rec.Span("openai/anvil"))
	if output, _ := got["genkit:output"].(string); output == "" || len(output) > 300 || got["otelgraph.cost.usd"] != 100.0 {
		t.Errorf("the span has %v", got)
	}
}

func TestConcurrentExternalCallsAreEachCountedOnce(t *testing.T) {
	const pairs = 16
	rec, send := fixtures.NewRecorder(t, dollarPerToken(t)...), throughTransport(t)
	l := library{rec.Observer().TracerProvider()}
	invoke(t.Context(), rec.Observer(), l.span("flow", nil, nil, func(ctx context.Context) {
		var wg sync.WaitGroup
		for range pairs {
			wg.Go(func() { l.operation("chat")(ctx) })
			wg.Go(func() { l.operation("chat", send)(ctx) })
		}
		wg.Wait()
	}))
	var onSpans int64
	for _, s := range rec.Spans() {
		tokens, _ := fixtures.Attributes(s)["gen_ai.usage.input_tokens"].(int64)
		onSpans += tokens
	}
	if total := fixtures.Attributes(rec.Span("invoke_workflow g"))["otelgraph.total.input_tokens"]; total != onSpans || onSpans != 2*pairs*70 {
		t.Errorf("the total is %v input tokens, and the spans have %d", total, onSpans)
	}
}

func TestAnExternalCallSaysWhyItHasNoCost(t *testing.T) {
	card, err := cost.New(cost.Entry{Model: "another", Input: 1, Output: 1})
	must(t, err)
	rec := fixtures.NewRecorder(t, observer.WithRateCard(card))
	chat := []attribute.KeyValue{attribute.String("gen_ai.operation.name", "chat"), attribute.String("gen_ai.request.model", "anvil")}
	invoke(t.Context(), rec.Observer(), library{rec.Observer().TracerProvider()}.span("chat", chat, libraryUsage))
	if got := fixtures.Attributes(rec.Span("chat")); got["otelgraph.unpriced"] != "no_price" || got["otelgraph.cost.usd"] != nil {
		t.Errorf("the span has %v", got)
	}
}
