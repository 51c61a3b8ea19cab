package llmspan_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestWrapperHandlerAndTransportMakeOneSpan(t *testing.T) {
	r := newRig(t, withPayloads)
	server := model(t, fakellm.Reply{Text: "Hello there", ID: "r1", Usage: fakellm.Usage{Input: 3, Output: 2}})
	r.inNode(func(ctx context.Context) {
		ctx, wrapper := llmspan.StartModel(ctx, event.Request{Provider: "acme", Params: event.Params{Seed: n(7)}})
		llmspan.StartModel(ctx, prompt("From the handler"), llmspan.WithoutContext())
		post(ctx, t, server.URL+chatPath, streamBody)
		for _, word := range []string{"Hello ", "there"} {
			llmspan.Find(ctx, event.KindLLM).Chunk(word)
			wrapper.Chunk(word)
		}
		seen := event.Response{Usage: event.Usage{Input: n(3), Output: n(2)}}
		llmspan.Find(ctx, event.KindLLM).End(seen, nil)
		wrapper.End(seen, nil)
	})
	r.assertCalls("*system *seed *messages *llm.model *response.id *total_tokens",
		`llm [ok] system=acme seed=7 messages=[{"content":"From the handler","role":"user"}] llm.model=m response.id=r1 total_tokens=5`)
	equal(t, "chunks", r.chunks, []string{"Hello ", "there"})
}

// A field added to the vocabulary must not be lost when two recorders merge.
func TestMergeKeepsEveryField(t *testing.T) {
	var req event.Request
	var resp event.Response
	fill(reflect.ValueOf(&req).Elem())
	fill(reflect.ValueOf(&resp).Elem())
	r := newRig(t, withPayloads)
	r.inNode(func(ctx context.Context) {
		ctx, outer := llmspan.StartModel(ctx, event.Request{Arguments: req.Arguments, Query: req.Query})
		_, inner := llmspan.StartModel(ctx, req)
		inner.End(resp, nil)
		outer.End(event.Response{}, nil)
	})
	equal(t, "request", *r.call().Request, req)
	equal(t, "response", *r.call().Response, resp)
}

func fill(v reflect.Value) {
	for _, some := range []any{n(1), event.Some(1.0), event.Some(time.Second)} {
		if v.Type() == reflect.TypeOf(some) {
			v.Set(reflect.ValueOf(some))
			return
		}
	}
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i))
		}
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
	case reflect.String:
		v.SetString("x")
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Uint8:
		v.SetUint(1)
	default:
		v.SetInt(1)
	}
}

func TestZeroThatTheClientFilledInIsAbsent(t *testing.T) {
	r, server := newRig(t), model(t, fakellm.Reply{NoUsage: true})
	r.inNode(func(ctx context.Context) {
		for _, req := range []event.Request{{}, {Params: event.Params{Temperature: event.Some(0.0)}}} {
			ctx, call := llmspan.StartModel(ctx, req, llmspan.WithExactParams())
			post(ctx, t, server.URL+chatPath, `{"model":"m","temperature":0,"max_tokens":2048}`)
			call.End(event.Response{Usage: event.Usage{Input: n(0), Output: n(0)}}, nil)
		}
	})
	r.assertCalls("*temperature *_tokens", "llm [ok] _tokens=2048", "llm [ok] temperature=0 _tokens=2048")
}

func TestRoundTripsOfOneCallAreNumberedAttempts(t *testing.T) {
	r := newRig(t, withPayloads)
	server := model(t, fakellm.Reply{Status: 429}, fakellm.Reply{Status: 500}, fakellm.Reply{Text: "Hello"})
	r.inNode(func(ctx context.Context) {
		ctx, call := llmspan.StartModel(ctx, event.Request{Provider: "acme"})
		for _, want := range []event.Category{event.ProviderRateLimit, event.ProviderUnavailable, ""} {
			post(ctx, t, server.URL+chatPath, chatBody)
			equal(t, "category", call.Category(), want)
		}
		call.End(answer("Hello"), nil)
	})
	r.assertCalls("*llm.attempt_index *system *output.content",
		"llm [error: provider_rate_limit] llm.attempt_index=0 system=acme",
		"llm [error: provider_unavailable] llm.attempt_index=1 system=acme",
		"llm [ok] llm.attempt_index=2 system=acme output.content=Hello")
}

func TestBatchesOfOneCallAreCountedOnceEach(t *testing.T) {
	r, server := newRig(t), model(t)
	r.inNode(func(ctx context.Context) {
		ctx, call := llmspan.StartEmbedding(ctx, event.Request{Inputs: []string{"a", "b", "c"}})
		post(ctx, t, server.URL+"/embeddings", `{"model":"e","input":["a","b"]}`)
		post(ctx, t, server.URL+"/embeddings", `{"model":"e","input":["c"]}`)
		call.End(event.Response{Usage: event.Usage{Input: n(3)}}, nil)
	})
	r.assertCalls("*input_count *usage.input_tokens",
		"openarmature.embedding.complete [ok] input_count=2 usage.input_tokens=2",
		"openarmature.embedding.complete [ok] input_count=1 usage.input_tokens=1")
}

func TestFallbackToAnotherModelIsTheNextAttempt(t *testing.T) {
	for _, secondIsWrapped := range []bool{true, false} {
		r, server := newRig(t), model(t, fakellm.Reply{Status: 503})
		r.inNode(func(ctx context.Context) {
			ctx, outer := llmspan.StartModel(ctx, event.Request{})
			inner, first := llmspan.StartModel(ctx, event.Request{Provider: "first"})
			post(inner, t, server.URL+chatPath, chatBody)
			first.End(event.Response{}, errors.New("down"))
			if secondIsWrapped {
				_, second := llmspan.StartModel(ctx, event.Request{})
				second.End(event.Response{ID: "r2"}, nil)
			}
			outer.End(event.Response{ID: "r2"}, nil)
		})
		r.assertCalls("*llm.attempt_index *system *response.id",
			"llm [error: provider_unavailable] llm.attempt_index=0 system=first", "llm [ok] llm.attempt_index=1 response.id=r2")
	}
}

func TestTwoCallsAtOnceWithinOneAreBothRecorded(t *testing.T) {
	r := newRig(t)
	r.inNode(func(ctx context.Context) {
		ctx, outer := llmspan.StartModel(ctx, event.Request{})
		_, a := llmspan.StartModel(ctx, event.Request{Model: "a"})
		_, b := llmspan.StartModel(ctx, event.Request{Model: "b"})
		b.End(event.Response{ID: "b"}, nil)
		a.End(event.Response{ID: "a"}, nil)
		outer.End(event.Response{ID: "b"}, nil)
	})
	r.assertCalls("*llm.model *response.id", "llm [ok] llm.model=a response.id=a", "  llm [ok] llm.model=b response.id=b")
}

func TestErrorEventInAStreamIsAnErrorSpan(t *testing.T) {
	r, server := newRig(t), model(t, fakellm.Reply{Text: "Half an", StreamError: "The server had an error"})
	r.inNode(func(ctx context.Context) {
		post(ctx, t, server.URL+chatPath, streamBody)
		// Some clients report this as a success.
		ctx, call := llmspan.StartModel(ctx, prompt("Hi"))
		post(ctx, t, server.URL+chatPath, streamBody)
		call.End(answer("Half an"), nil)
	})
	r.assertCalls("", "llm [error: provider_unavailable]", "llm [error: provider_unavailable]")
}

func TestClientHasTheLastWordOnABodyOfUnknownShape(t *testing.T) {
	r, server := newRig(t), model(t, fakellm.Reply{Body: `{"odd":"shape"}`})
	r.inNode(func(ctx context.Context) {
		for _, err := range []error{nil, errors.New("empty response")} {
			ctx, call := llmspan.StartModel(ctx, prompt("Hi"))
			post(ctx, t, server.URL+chatPath, chatBody)
			call.End(event.Response{}, err)
		}
	})
	r.assertCalls("", "llm [ok]", "llm [error: provider_invalid_response]")
	r.assertReported(1, "whose format is not known")
}

func TestWireOverrulesAGuessThatTheStreamWasCut(t *testing.T) {
	r, server := newRig(t), model(t)
	r.inNode(func(ctx context.Context) {
		_, alone := llmspan.StartModel(ctx, prompt("Hi"))
		alone.End(event.Response{}, llmspan.ErrCutShort)
		ctx, seen := llmspan.StartModel(ctx, prompt("Hi"))
		post(ctx, t, server.URL+chatPath, streamBody)
		seen.End(event.Response{}, llmspan.ErrCutShort)
	})
	r.assertCalls("", "llm [error: provider_invalid_response]", "llm [ok]")
}

func TestCallbacksPlaceACallBelowAParentThatTheContextLacks(t *testing.T) {
	r, server := newRig(t), model(t)
	r.inNode(func(node context.Context) {
		llmspan.StartModel(t.Context(), event.Request{}, llmspan.WithoutContext(), llmspan.WithParent(node))
		post(t.Context(), t, server.URL+chatPath, chatBody)
		llmspan.StartTool(t.Context(), "search", event.Request{}, llmspan.WithoutContext(), llmspan.WithParent(node))
		llmspan.Find(t.Context(), event.KindTool).End(event.Response{}, nil)
	})
	r.assertCalls("*response.id", "llm [ok] response.id=chatcmpl-0", "tool [ok]")
}

func TestRedirectIsNoAttempt(t *testing.T) {
	r, server := newRig(t), model(t)
	moved := serve(t, http.RedirectHandler(server.URL+chatPath, http.StatusPermanentRedirect).ServeHTTP)
	r.inNode(func(ctx context.Context) {
		ctx, call := llmspan.StartModel(ctx, prompt("Hi"))
		post(ctx, t, moved+chatPath, chatBody)
		call.End(event.Response{}, nil)
	})
	r.assertCalls("*llm.attempt_index *response.id", "llm [ok] llm.attempt_index=0 response.id=chatcmpl-0")
}

func TestCallbacksThatShareAContextKeepTheirOwnAnswers(t *testing.T) {
	server := fakellm.Start(func(r fakellm.Request) fakellm.Reply { return fakellm.Reply{Text: r.Prompt()} })
	defer server.Close()
	const workers = 20
	work := func(ctx context.Context, obs *observer.Observer) {
		var started, done sync.WaitGroup
		started.Add(workers)
		for i := range workers {
			done.Go(func() {
				text := strconv.Itoa(i)
				llmspan.StartModel(ctx, prompt(text), llmspan.WithoutContext(), llmspan.WithObserver(obs))
				started.Done()
				started.Wait()
				if i%2 == 0 {
					post(ctx, t, server.URL+chatPath, fmt.Sprintf(`{"messages":[{"content":"%d"}]}`, i), llmspan.WithObserver(obs))
				}
				llmspan.Find(ctx, event.KindLLM).End(answer(text), nil)
			})
		}
		done.Wait()
	}
	r := newRig(t, withPayloads)
	r.inNode(func(ctx context.Context) { work(ctx, nil) })
	work(t.Context(), r.Observer())
	equal(t, "calls", len(r.calls()), 2*workers)
	for _, call := range r.calls() {
		equal(t, "outcome", call.Outcome, event.OK)
		equal(t, "answer", call.Response.Message.Text(), call.Request.Messages[0].Text())
	}
}

func TestLostEndCallbackLeavesTheNextCallAlone(t *testing.T) {
	server := model(t)
	work := func(ctx context.Context, opt llmspan.Option) {
		llmspan.StartModel(ctx, event.Request{Model: "lost"}, llmspan.WithoutContext(), opt)
		llmspan.StartModel(ctx, event.Request{}, llmspan.WithoutContext(), opt)
		post(ctx, t, server.URL+chatPath, chatBody, opt)
		llmspan.Find(ctx, event.KindLLM).End(event.Response{}, nil)
	}
	r := newRig(t)
	r.inNode(func(ctx context.Context) { work(ctx, nil) })
	r.assertCalls("*llm.model", "llm [unfinished] llm.model=lost", "llm [ok] llm.model=m")

	r = newRig(t)
	work(t.Context(), llmspan.WithObserver(r.Observer()))
	r.AssertTree(llmSpan+" [unfinished] llm.model=lost\n"+llmSpan+" [ok] llm.model=m", fixtures.WithAttributes("*llm.model"))
}

func TestFindOnAnotherGoroutineNeverGuesses(t *testing.T) {
	newRig(t).inNode(func(ctx context.Context) {
		var elsewhere sync.WaitGroup
		for _, want := range []bool{true, false} {
			elsewhere.Go(func() { llmspan.StartModel(ctx, event.Request{}, llmspan.WithoutContext()) })
			elsewhere.Wait()
			equal(t, "found", llmspan.Find(ctx, event.KindLLM) != nil, want)
		}
	})
}

func TestToolCallbacksNestAndJoinTheirWrapper(t *testing.T) {
	r := newRig(t, withPayloads)
	r.inNode(func(ctx context.Context) {
		ctx, wrapper := llmspan.StartTool(ctx, "calculator", event.Request{Arguments: "1+1"})
		for _, arguments := range []string{"1+1", "outer", "inner"} {
			llmspan.StartTool(ctx, "", event.Request{Arguments: arguments}, llmspan.WithoutContext())
		}
		for _, result := range []string{"inner", "outer", "2"} {
			llmspan.Find(ctx, event.KindTool).End(event.Response{Result: result}, nil)
		}
		wrapper.End(event.Response{}, nil)
	})
	r.assertCalls("*arguments *result",
		"tool [ok] arguments=1+1 result=2", "  tool [ok] arguments=outer result=outer", "  tool [ok] arguments=inner result=inner")
}
