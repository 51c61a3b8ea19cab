package otellangchain

import (
	"bytes"
	"context"
	"slices"
	"sync/atomic"

	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/llmspan"
)

// stream stands between a client and the caller's streaming funcs.
type stream struct {
	call *llmspan.Call
	// stopped is set once a func has returned an error, which is how a caller
	// closes a stream. The Anthropic client calls them on another goroutine.
	stopped atomic.Bool
}

// watch returns options that also report each chunk to call.
func watch(call *llmspan.Call, options []llms.CallOption) (*stream, []llms.CallOption) {
	s := &stream{call: call}
	return s, append(slices.Clip(options), s.intercept)
}

// intercept wraps only the funcs that are there, since setting one turns
// streaming on.
func (s *stream) intercept(o *llms.CallOptions) {
	onText, onReasoning := o.StreamingFunc, o.StreamingReasoningFunc
	if onText != nil {
		o.StreamingFunc = func(ctx context.Context, chunk []byte) error {
			reportChunk(s.call, chunk)
			return s.note(onText(ctx, chunk))
		}
	}
	if onReasoning != nil {
		o.StreamingReasoningFunc = func(ctx context.Context, reasoning, chunk []byte) error {
			if len(reasoning) > 0 {
				s.call.Chunk("")
			}
			if onText == nil { // With both funcs set, each is given the text.
				reportChunk(s.call, chunk)
			}
			return s.note(onReasoning(ctx, reasoning, chunk))
		}
	}
}

func (s *stream) note(err error) error {
	if err != nil {
		s.stopped.Store(true)
	}
	return err
}

func (s *stream) wasStopped() bool { return s != nil && s.stopped.Load() }

func reportChunk(call *llmspan.Call, chunk []byte) {
	switch {
	case len(chunk) == 0: // The event held only a role, a finish reason or usage.
	case isToolFragment(chunk):
		call.Chunk("")
	default:
		call.Chunk(string(chunk))
	}
}

// isToolFragment recognises the JSON that the OpenAI client streams, as if it
// were text, for a piece of a tool call or of a legacy function call.
func isToolFragment(chunk []byte) bool {
	return bytes.HasPrefix(chunk, []byte(`[{"`)) && bytes.Contains(chunk, []byte(`"function":{"name":`)) ||
		bytes.HasPrefix(chunk, []byte(`{"name":"`)) && bytes.Contains(chunk, []byte(`","arguments":"`))
}
