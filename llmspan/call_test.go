package llmspan_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestModelToolModelAreSiblings(t *testing.T) {
	for _, reuse := range []bool{false, true} {
		r := newRig(t)
		r.inNode(func(ctx context.Context) {
			end := func(inner context.Context, call *llmspan.Call) {
				if call.End(event.Response{}, nil); reuse {
					ctx = inner // As "ctx, call := ..." does.
				}
			}
			end(llmspan.StartModel(ctx, prompt("a")))
			end(llmspan.StartTool(ctx, "search", event.Request{}))
			end(llmspan.StartModel(ctx, prompt("b")))
		})
		r.assertCalls("", "llm [ok]", "tool [ok]", "llm [ok]")
	}
}

func TestCallsWithinAToolAreItsChildren(t *testing.T) {
	r := newRig(t)
	r.inNode(func(ctx context.Context) {
		ctx, tool := llmspan.StartTool(ctx, "research", event.Request{Arguments: "all"})
		defer tool.End(event.Response{}, nil)
		_, again := llmspan.StartTool(ctx, "research", event.Request{Arguments: "a part"})
		again.End(event.Response{}, errors.New("status code: 429"))
		ctx, search := llmspan.StartRetrieval(ctx, "docs", event.Request{Query: "q"})
		_, embed := llmspan.StartEmbedding(ctx, event.Request{Inputs: []string{"q"}})
		embed.End(event.Response{Dimensions: 3}, nil)
		search.End(event.Response{Documents: make([]event.Document, 2)}, nil)
	})
	r.assertCalls("*input_count *dimensions *document_count",
		"tool [ok]",
		"  tool [error: call_exception]",
		"  otelgraph.retrieval [ok] document_count=2",
		"    openarmature.embedding.complete [ok] input_count=1 dimensions=3")
}

func TestNothingIsRecordedOutsideAnInvocation(t *testing.T) {
	ctx, req := t.Context(), prompt("Hi")
	allocs := testing.AllocsPerRun(10, func() {
		inner, call := llmspan.StartModel(ctx, req)
		defer call.EndOnPanic()
		call.Chunk("a")
		call.End(event.Response{}, nil)
		if inner != ctx || call != nil || call.Category() != "" || llmspan.Find(ctx, event.KindLLM) != nil {
			t.Error("a call was started")
		}
	})
	equal(t, "allocations", allocs, 0)
}

func TestLoneCallIsTracedWithAnObserver(t *testing.T) {
	r := newRig(t)
	opts := []llmspan.Option{llmspan.WithObserver(r.Observer()), llmspan.WithProvider("vllm"), nil}
	_, call := llmspan.StartModel(t.Context(), event.Request{Provider: "openai"}, opts...)
	call.End(event.Response{}, nil)
	post(t.Context(), t, model(t).URL+chatPath, chatBody, opts...)
	r.AssertTree(strings.Repeat(llmSpan+" [ok] gen_ai.system=vllm\n", 2), fixtures.WithAttributes("gen_ai.system"))
}

func TestZeroTemperatureIsPresentAndUnsetIsAbsent(t *testing.T) {
	r, server := newRig(t), model(t)
	r.inNode(func(ctx context.Context) {
		for _, req := range []event.Request{{Model: "zero", Params: event.Params{Temperature: event.Some(0.0)}}, {Model: "unset"}} {
			_, call := llmspan.StartModel(ctx, req)
			call.End(event.Response{}, nil)
		}
		post(ctx, t, server.URL+chatPath, `{"model":"zero","temperature":0}`)
		post(ctx, t, server.URL+chatPath, `{"model":"unset","temperature":null}`)
	})
	zero, unset := "llm [ok] llm.model=zero temperature=0", "llm [ok] llm.model=unset"
	r.assertCalls("*llm.model *temperature", zero, unset, zero, unset)
}

func TestPenaltyMayBeAParameterOrAnExtra(t *testing.T) {
	r := newRig(t, withPayloads)
	r.inNode(func(ctx context.Context) {
		for _, req := range []event.Request{{Extras: `{"frequency_penalty":0.5}`}, {Params: event.Params{FrequencyPenalty: event.Some(0.5)}}} {
			_, call := llmspan.StartModel(ctx, req)
			call.End(event.Response{}, nil)
		}
	})
	r.assertCalls("*extras *frequency_penalty", `llm [ok] extras={"frequency_penalty":0.5}`, "llm [ok] frequency_penalty=0.5")
}

func TestStreamClosedEarlyKeepsWhatCame(t *testing.T) {
	r := newRig(t, withPayloads)
	r.inNode(func(ctx context.Context) {
		_, call := llmspan.StartModel(ctx, prompt("Hi"))
		call.Chunk("Once ")
		call.Chunk("upon")
		call.End(event.Response{}, observer.ErrClosedEarly)
		call.Chunk(" a time")
		call.End(answer("late"), errors.New("late"))
	})
	got := r.call()
	if got.Outcome != event.Cancelled || got.Failure != nil || !got.Request.Stream || !got.Response.FirstChunk.IsSet() {
		t.Errorf("got %+v with %+v", got, got.Response)
	}
	equal(t, "text", got.Response.Message.Text(), "Once upon")
	equal(t, "chunks", r.chunks, []string{"Once ", "upon"})
}

func TestOnlyACallBoundToItsParentEndsWithIt(t *testing.T) {
	r := newRig(t)
	var stream *llmspan.Call
	r.inNode(func(ctx context.Context) {
		llmspan.StartModel(ctx, event.Request{Model: "lost"}, llmspan.WithParentEnd())
		_, stream = llmspan.StartModel(ctx, event.Request{Model: "stream"})
	})
	stream.End(event.Response{}, nil)
	r.assertCalls("*llm.model", "llm [unfinished] llm.model=lost", "llm [ok] llm.model=stream")
}

func TestPanicEndsTheCallAndGoesOn(t *testing.T) {
	var none map[string]int
	for name, tt := range map[string]struct {
		crash    func()
		payloads bool
		message  string
	}{
		"a value, which may be content": {func() { panic("boom") }, false, "panic: a value of type string"},
		"a value with payloads on":      {func() { panic("boom") }, true, "panic: boom"},
		"a runtime error":               {func() { none["a"]++ }, false, "panic: assignment to entry in nil map"},
		"Goexit":                        {runtime.Goexit, false, "runtime.Goexit was called"},
	} {
		r, recovered := newRig(t, observer.WithDisableLLMPayload(!tt.payloads)), make(chan any)
		go func() {
			defer func() { recovered <- recover() }()
			_, call := llmspan.StartModel(t.Context(), prompt("Hi"), llmspan.WithObserver(r.Observer()))
			defer call.EndOnPanic()
			tt.crash()
		}()
		equal(t, name+": the caller saw a panic", <-recovered != nil, name != "Goexit")
		if f := r.call().Failure; f.Message != tt.message || !strings.Contains(f.Stack, "call_test.go") {
			t.Errorf("%s: got %+v, want %q with the stack", name, f, tt.message)
		}
	}
}

func TestSpanShowsWhatWasSentThoughTheCallerChangesIt(t *testing.T) {
	r, server := newRig(t, withPayloads), model(t)
	r.inNode(func(ctx context.Context) {
		req, resp := prompt("sent"), answer("received")
		ctx, call := llmspan.StartModel(ctx, req)
		req.Messages[0].Parts[0].Text = "changed"
		post(ctx, t, server.URL+chatPath, chatBody)
		call.End(resp, nil)
		resp.Message.Parts[0].Text = "changed"
	})
	r.assertCalls("*messages *output.content", `llm [ok] messages=[{"content":"sent","role":"user"}] output.content=received`)
}

func TestLargeCallEvictsNoRequiredAttribute(t *testing.T) {
	var messages, tools []string
	var metadata []attribute.KeyValue
	for i := range 200 {
		messages = append(messages, fmt.Sprintf(`{"role":"user","content":"message %d"}`, i))
		tools = append(tools, fmt.Sprintf(`{"type":"function","function":{"name":"tool%d"}}`, i))
		metadata = append(metadata, attribute.Int("key"+strconv.Itoa(i), i))
	}
	r, server := newRig(t, withPayloads), model(t)
	r.inNode(func(ctx context.Context) {
		if err := observer.SetMetadata(ctx, metadata[:150]...); err != nil {
			t.Error(err)
		}
		post(ctx, t, server.URL+chatPath, `{"messages":[`+strings.Join(messages, ",")+`],"tools":[`+strings.Join(tools[:50], ",")+`],"model":"m"}`)
	})
	attrs := fixtures.Attributes(r.Span(llmSpan))
	for _, key := range []string{
		"openarmature.correlation_id", "openarmature.llm.model", "openarmature.llm.finish_reason", "openarmature.llm.input.messages",
		"gen_ai.system", "gen_ai.response.id", "gen_ai.usage.input_tokens", "gen_ai.usage.output_tokens",
	} {
		if attrs[key] == nil {
			t.Errorf("%s is missing", key)
		}
	}
	req := r.call().Request
	equal(t, "messages and tools", []int{len(req.Messages), len(req.Tools)}, []int{200, 50})
}

func TestEndedCallHoldsNoContent(t *testing.T) {
	r, url := newRig(t, withPayloads), serveSample(t, "chat.json")+chatPath
	r.inNode(func(ctx context.Context) {
		var held []*llmspan.Call
		before := liveBytes()
		for range 16 {
			large := strings.Repeat("word ", 200_000)
			inner, call := llmspan.StartModel(ctx, prompt("Hi"))
			post(inner, t, url, `{"model":"m","user":"`+large+`"}`)
			call.End(answer(large), nil)
			held = append(held, call)
		}
		r.Spans()
		r.results = nil
		// The recorder keeps the spans, whose content is truncated to far less.
		if grown := liveBytes() - before; grown > 12<<20 {
			t.Errorf("16 ended calls hold %d MiB", grown>>20)
		}
		runtime.KeepAlive(held)
	})
}

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// A client may keep the responses of a call's attempts, and of its polls, for long.
func TestAResponseThatWasReadHoldsNoContent(t *testing.T) {
	obs, err := observer.New(withPayloads, observer.WithListener(event.ListenerFunc(func(context.Context, event.Event) error { return nil })))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = obs.Shutdown(t.Context()) }()
	large := `{"object":"response","id":"resp_1","background":true,"status":"completed",` +
		`"output":[{"type":"message","content":[{"text":"` + strings.Repeat("word ", 200_000) + `"}]}]}`
	transport := llmspan.Transport(responding(http.StatusOK, large, nil), llmspan.WithObserver(obs))
	var held []io.Closer
	send := func(ctx context.Context, method, path string) {
		req, _ := http.NewRequestWithContext(ctx, method, "https://h"+path, strings.NewReader(chatBody))
		resp, _ := transport.RoundTrip(req) //nolint:bodyclose // drain closes it.
		drain(t, resp.Body)
		held = append(held, resp.Body)
	}
	before := liveBytes()
	ctx, call := llmspan.StartModel(t.Context(), prompt("Hi"), llmspan.WithObserver(obs))
	for range 8 {
		send(ctx, http.MethodPost, "/v1/responses")
		send(t.Context(), http.MethodGet, "/v1/responses/resp_1")
	}
	call.End(event.Response{}, nil)
	if err := obs.Drain(t.Context()); err != nil {
		t.Fatal(err)
	}
	if grown := liveBytes() - before; grown > 3<<20 {
		t.Errorf("16 closed bodies hold %d MiB", grown>>20)
	}
	runtime.KeepAlive(held)
}
