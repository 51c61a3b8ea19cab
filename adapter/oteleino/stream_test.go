package oteleino_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

const answered = `
	openarmature.invocation [ok]
	  answer [ok]
	    openarmature.llm.complete [ok]
`

var clients = map[string]func(*openai.ChatModelConfig){
	"handler alone":  func(*openai.ChatModelConfig) {},
	"with transport": withTransport,
}

func TestAStreamEndsItsUnitsWhenItEndsAndIsPriced(t *testing.T) {
	r, more := newRig(t, payloads, prices()), make(chan struct{})
	m := newModel(t, fakellm.Sequence(fakellm.Reply{
		Text: "one two three", Reasoning: "hmm", Usage: fakellm.Usage{Input: 1e6, Output: 5e5},
		BeforeChunk: func(i int) {
			if i == 3 {
				<-more
			}
		},
	}))
	stream := must(chat(m).Stream(r.ctx, ask("count")))
	must(stream.Recv())
	released := time.Now()
	close(more)
	must(readAll(stream))

	r.settle().AssertTree(answered)
	r.wantAttrs(llmSpan, map[string]any{"openarmature.llm.output.content": "one two three", "gen_ai.usage.output_tokens": int64(5e5)})
	r.wantAttrs("openarmature.invocation", map[string]any{totalCost: 2.0})
	if _, ok := r.attrs(llmSpan)["otelgraph.llm.time_to_first_chunk"]; !ok {
		t.Error("the call has no time to first chunk")
	}
	call, node, run := r.Span(llmSpan).EndTime(), r.Span("answer").EndTime(), r.Span("openarmature.invocation").EndTime()
	if call.Before(released) || node.Before(call) || run.Before(node) {
		t.Errorf("the stream went on at %v; the call, node and run ended at %v, %v and %v", released, call, node, run)
	}
}

// endless is a model that streams until its client goes away, which closes gone.
func endless(t *testing.T, edit func(*openai.ChatModelConfig)) (m chatModel, gone <-chan struct{}) {
	t.Helper()
	left := make(chan struct{})
	return newModel(t, func(req fakellm.Request) fakellm.Reply {
		context.AfterFunc(req.Context, func() { close(left) })
		return fakellm.Reply{Text: strings.Repeat("word ", 100_000), ChunkDelay: 2 * time.Millisecond}
	}, edit), left
}

func await(t *testing.T, what string, done <-chan struct{}) {
	t.Helper()
	select {
	case <-done:
	case <-time.After(time.Minute):
		t.Fatalf("timed out waiting for %s", what)
	}
}

// This is also the test that fails if Eino moves the fields that readers.go reads.
func TestClosingAStreamEarlyStopsTheProviderAndSaysSo(t *testing.T) {
	for name, client := range clients {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			m, gone := endless(t, client)
			stream := must(chat(m).Stream(r.ctx, ask("talk")))
			must(stream.Recv())
			stream.Close()

			await(t, "the request to stop", gone)
			r.settle().AssertTree(`
				openarmature.invocation [cancelled]
				  answer [cancelled]
				    openarmature.llm.complete [cancelled]
			`)
		})
	}
}

func TestCancellingAStreamStopsTheProviderAndSaysSo(t *testing.T) {
	for name, client := range clients {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			m, gone := endless(t, client)
			ctx, cancel := context.WithCancel(r.ctx)
			stream := must(chat(m).Stream(ctx, ask("talk")))
			defer stream.Close()
			must(stream.Recv())
			cancel()

			await(t, "the request to stop", gone)
			r.settle().AssertTree(`
				openarmature.invocation [error: node_exception] [cancelled]
				  answer [error: node_exception] [cancelled]
				    openarmature.llm.complete [error: call_exception] [cancelled]
			`)
		})
	}
}

// streams returns a graph whose one node, "source", returns the stream.
func streams(stream *schema.StreamReader[string]) compose.Runnable[string, string] {
	source := compose.StreamableLambda(func(context.Context, string) (*schema.StreamReader[string], error) { return stream, nil })
	return compile(line(step{"source", func(g *graph) error { return g.AddLambdaNode("source", source) }}))
}

func TestAProducerThatIgnoresCancellationDoesNotKeepItsSpanOpen(t *testing.T) {
	r := newRig(t)
	reader, writer := schema.Pipe[string](0)
	defer writer.Close()
	ctx, cancel := context.WithCancel(r.ctx)
	defer must(streams(reader).Stream(ctx, "in")).Close()
	cancel()
	r.settle().AssertTree(`
		openarmature.invocation [error: node_exception] [cancelled]
		  source [error: node_exception] [cancelled]
	`)
}

func TestAConsumerThatFinishesFirstAndLeavesLosesNothing(t *testing.T) {
	const runs = 50
	r, g := newRig(t), chat(newModel(t, says(strings.Repeat("word ", 200))))
	for range runs {
		ctx, cancel := context.WithCancel(r.ctx)
		must(readAll(must(g.Stream(ctx, ask("talk")))))
		cancel()
	}
	r.settle().AssertTree(strings.Repeat(strings.TrimSuffix(answered, "\n")+" completion_tokens=200", runs), fixtures.WithAttributes("*completion_tokens"))
}

func TestAnErrorInMidStreamFailsTheCall(t *testing.T) {
	for name, client := range clients {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			m := newModel(t, fakellm.Sequence(fakellm.Reply{Text: "one two", StreamError: "overloaded"}), client)
			if _, err := readAll(must(chat(m).Stream(r.ctx, ask("hi")))); err == nil {
				t.Fatal("the stream had no error")
			}
			r.settle().AssertTree(`
				openarmature.invocation [error: node_exception]
				  answer [error: provider_unavailable]
				    openarmature.llm.complete [error: provider_unavailable]
			`)
		})
	}
}

func TestAnErrorInALambdasStreamFailsItsNode(t *testing.T) {
	r := newRig(t)
	reader, writer := schema.Pipe[string](2)
	writer.Send("one", nil)
	writer.Send("", errBoom)
	writer.Close()
	if _, err := readAll(must(streams(reader).Stream(r.ctx, "in"))); !errors.Is(err, errBoom) {
		t.Fatalf("the consumer got %v", err)
	}
	r.settle().AssertTree("openarmature.invocation [error: node_exception]\n  source [error: node_exception]")
}

func TestInterleavedToolCallFragmentsBecomeWholeCalls(t *testing.T) {
	r := newRig(t, payloads)
	must(readAll(must(chat(newModel(t, asksFor("weather", "clock"))).Stream(r.ctx, ask("hi")))))
	r.settle().wantAttrs(llmSpan, map[string]any{
		"openarmature.llm.output.tool_calls": `[{"arguments":{"request":"weather"},"id":"call-weather","name":"weather"},` +
			`{"arguments":{"request":"clock"},"id":"call-clock","name":"clock"}]`,
	})
}

func TestWithoutStreamReadingTheConsumerSetsThePace(t *testing.T) {
	r := newRig(t).with(oteleino.WithStreamReading(false))
	pulled := 0
	counted := schema.StreamReaderWithConvert(schema.StreamReaderFromArray([]string{"a", "b", "c"}),
		func(s string) (string, error) { pulled++; return s, nil })
	stream := must(streams(counted).Stream(r.ctx, "in"))
	defer stream.Close()
	r.AssertTree("openarmature.invocation [ok]\n  source [ok]")
	if must(stream.Recv()); pulled != 1 {
		t.Errorf("%d chunks were pulled for 1 that was read", pulled)
	}
}

func TestInputCopiesAreClosed(t *testing.T) {
	r := newRig(t)
	first := compose.CollectableLambda(func(_ context.Context, in *schema.StreamReader[string]) (string, error) {
		defer in.Close()
		return in.Recv()
	})
	reader, writer := schema.Pipe[string](1)
	defer writer.Close()
	writer.Send("one", nil)
	g := compile(line(step{"first", func(g *graph) error { return g.AddLambdaNode("first", first) }}))
	must(g.Collect(r.ctx, reader))
	if closed := writer.Send("two", nil); !closed {
		t.Error("the input is still open after its consumer closed it")
	}
	r.settle().AssertTree("openarmature.invocation [ok]\n  first [ok]")
}

func TestAnotherHandlersCopyKeepsTheStreamGoing(t *testing.T) {
	r, read := newRig(t), make(chan struct{})
	other := callbacks.NewHandlerBuilder().OnEndWithStreamOutputFn(
		func(ctx context.Context, info *callbacks.RunInfo, out *schema.StreamReader[callbacks.CallbackOutput]) context.Context {
			if info.Component != "ChatModel" {
				out.Close()
				return ctx
			}
			go func() { defer close(read); must(readAll(out)) }()
			return ctx
		}).Build()
	m := newModel(t, fakellm.Sequence(fakellm.Reply{Text: "a b c d e f g h", ChunkDelay: time.Millisecond}))
	must(chat(m).Stream(r.ctx, ask("hi"), compose.WithCallbacks(other))).Close()
	await(t, "the other handler", read)
	r.settle().wantAttrs(llmSpan, map[string]any{"gen_ai.usage.output_tokens": int64(8), "otelgraph.outcome": nil})
}

func TestShutdownRightAfterTheLastChunkLosesNothing(t *testing.T) {
	g := chat(newModel(t, says(strings.Repeat("word ", 200))))
	for range 20 {
		r := newRig(t)
		must(readAll(must(g.Stream(r.ctx, ask("talk")))))
		check(r.Observer().Shutdown(t.Context()))
		r.AssertTree(answered)
	}
}

func TestStreamErrorThatWrapsEOFIsAFailure(t *testing.T) {
	r := newRig(t)
	relay := compose.StreamableLambda(func(context.Context, string) (*schema.StreamReader[string], error) {
		stream, w := schema.Pipe[string](1)
		defer w.Close()
		w.Send("", fmt.Errorf("upstream hung up: %w", io.EOF))
		return stream, nil
	})
	g := compile(line(step{"relay", func(g *graph) error { return g.AddLambdaNode("relay", relay) }}))
	_, _ = readAll(must(g.Stream(r.ctx, "in")))
	if got := exception(r.settle().Span("relay")); !strings.Contains(got, "upstream hung up") {
		t.Errorf("the node's exception is %q", got)
	}
}

func TestTheHandlerKeepsToTheConsumersPace(t *testing.T) {
	const chunks, mostAhead = 2000, 2*16 + 2 // The graph and its node may each read 16 ahead.
	r := newRig(t)
	var sent atomic.Int64
	reader, writer := schema.Pipe[string](0)
	go func() {
		defer writer.Close()
		for sent.Load() < chunks && !writer.Send("row", nil) {
			sent.Add(1)
		}
	}()
	stream := must(streams(reader).Stream(r.ctx, "in"))
	defer stream.Close()
	for read := range int64(chunks) {
		if must(stream.Recv()); read%500 == 0 {
			r.Spans() // Drain returns once the handler has nothing left to do.
		}
		if n := sent.Load(); n > read+mostAhead {
			t.Fatalf("the consumer has read %d chunks, and the producer has made %d", read+1, n)
		}
	}
	must(readAll(stream))
	r.AssertTree("openarmature.invocation [ok]\n  source [ok]")
}

// Drain's wait is a second at most. The quickest of several is judged, so that a busy
// machine does not fail the test.
func TestDrainDoesNotWaitForAStreamOrAnAgentThatIsStillRunning(t *testing.T) {
	r, asked, finish := newRig(t), make(chan struct{}), make(chan struct{})
	reader, writer := schema.Pipe[string](0)
	stream := must(streams(reader).Stream(r.ctx, "in"))
	agent := newAgent(t, "slow", func(fakellm.Request) fakellm.Reply {
		close(asked)
		<-finish
		return fakellm.Reply{Text: "hi"}
	})
	events := adk.NewRunner(r.ctx, adk.RunnerConfig{Agent: agent}).Query(r.ctx, "hello")
	<-asked

	quickest := time.Hour
	for range 3 {
		start := time.Now()
		check(r.Observer().Drain(t.Context()))
		quickest = min(quickest, time.Since(start))
	}
	if quickest >= time.Second {
		t.Errorf("Drain took %v", quickest)
	}
	close(finish)
	writer.Close()
	must(readAll(stream))
	must(consume(events))
	r.AssertTree(`
		openarmature.invocation [ok]
		  source [ok]
		openarmature.invocation [ok]
		  slow [ok]
		    openarmature.llm.complete [ok]
	`)
}
