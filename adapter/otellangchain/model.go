package otellangchain

import (
	"cmp"
	"context"

	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// Model makes each call of llm a model call, with its parameters, usage, finish
// reason and, when it is streamed, its time to first chunk. The result also
// implements [llms.ReasoningModel].
//
// A parameter is recorded only if the caller set it. langchaingo's clients send
// a temperature of 0 when none is set, and that 0 is left out even where
// llmspan.Transport sees it.
func Model(llm llms.Model, opts ...Option) llms.Model {
	if llm == nil {
		return nil
	}
	return &model{inner: llm, client: chatClient(llm), cfg: newConfig(opts)}
}

type model struct {
	inner  llms.Model
	client client
	cfg    config
}

func (m *model) SupportsReasoning() bool { return llms.SupportsReasoningModel(m.inner) }

// Call goes through GenerateContent, as the clients' own does, since only that
// returns the usage.
func (m *model) Call(ctx context.Context, prompt string, options ...llms.CallOption) (string, error) {
	return llms.GenerateFromSinglePrompt(ctx, m, prompt, options...)
}

func (m *model) GenerateContent(
	ctx context.Context, messages []llms.MessageContent, options ...llms.CallOption,
) (*llms.ContentResponse, error) {
	chain := innermostChain(ctx)
	chain.endAction(nil)
	capture, opts := m.cfg.prepare(ctx, chain, llmspan.WithExactParams())
	if !capture.Active {
		// A retry policy must decide alike whether or not the call is observed.
		resp, err := m.inner.GenerateContent(ctx, messages, options...)
		return resp, explain(ctx, err, "").returned
	}

	req := requestOf(options, capture.Payloads)
	req.Provider, req.Model = m.client.provider, cmp.Or(req.Model, m.cfg.model, m.client.model)
	if capture.Payloads {
		req.Messages = messagesOf(messages)
	}
	outer := separateFrom(ctx, messages)
	if outer != nil {
		opts = append(opts, llmspan.WithOwnSpan())
	}
	ctx, call := llmspan.StartModel(ctx, req, opts...)
	defer call.EndOnPanic()
	var watched *stream
	if req.Stream {
		watched, options = watch(call, options)
	}

	resp, free, err := m.generate(ctx, messages, options)

	if outer != nil {
		outer.addSeparate(resp)
	}
	recorded := responseOf(resp, capture.Payloads)
	if free && resp != nil {
		makeFree(&recorded)
	}
	switch {
	case watched.wasStopped():
		call.End(recorded, observer.ErrClosedEarly)
	case err != nil:
		failure := explain(ctx, err, call.Category())
		call.End(recorded, failure.recorded)
		err = failure.returned
	default:
		call.End(recorded, hiddenFailure(ctx, resp, req.Stream))
	}
	return resp, err
}

// generate calls the wrapped model. free is true if the response's usage is another
// call's: an earlier one that filled a cache, or an inner one with a span of its own.
func (m *model) generate(
	ctx context.Context, messages []llms.MessageContent, options []llms.CallOption,
) (resp *llms.ContentResponse, free bool, err error) {
	if m.client.direct {
		resp, err = m.inner.GenerateContent(ctx, messages, options...)
		return resp, false, err
	}
	probe, decorated := new(cacheProbe), &decoratedCall{messages: messages}
	llm, options := probe.attach(m.inner, options)
	resp, err = llm.GenerateContent(context.WithValue(ctx, decoratedCallKey{}, decorated), messages, options...)
	return resp, probe.hit.Load() || decorated.isCounted(resp), err
}
