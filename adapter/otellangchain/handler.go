package otellangchain

import (
	"context"
	"errors"

	"github.com/tmc/langchaingo/callbacks"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// Callbacks carry no name, so their units get these.
const (
	unnamedChain     = "chain"
	unnamedTool      = "tool"
	unnamedRetriever = "retriever"
)

// NewHandler returns a handler that records the callbacks of models, chains,
// executors, tools and retrievers. One handler serves any number of them at
// once. Prefer the wrappers where you can: a callback carries no name, model or
// parameter, and many starts are followed by no end. Such a span ends with its
// parent, marked as unfinished.
//
// Callbacks return no context, so the handler pairs and nests them by the
// goroutine that they arrive on.
func NewHandler(opts ...Option) callbacks.Handler { return &handler{cfg: newConfig(opts)} }

type handler struct {
	// SimpleHandler ignores HandleText and whatever a later release adds.
	callbacks.SimpleHandler
	cfg config
}

func (h *handler) HandleLLMStart(ctx context.Context, prompts []string) {
	h.HandleLLMGenerateContentStart(ctx, []llms.MessageContent{llms.TextParts(llms.ChatMessageTypeHuman, prompts...)})
}

func (h *handler) HandleLLMGenerateContentStart(ctx context.Context, messages []llms.MessageContent) {
	chain := innermostChain(ctx)
	chain.endAction(nil)
	capture, opts := h.cfg.prepare(ctx, chain, llmspan.WithoutContext())
	var req event.Request
	if !isWithin(ctx, event.KindLLM) { // A wrapper knows better which model was asked.
		req.Model = h.cfg.model
	}
	if capture.Payloads {
		req.Messages = messagesOf(messages)
	}
	_, call := llmspan.StartModel(ctx, req, opts...)
	if chain != nil {
		chain.model = call
	}
}

func (h *handler) HandleStreamingFunc(ctx context.Context, chunk []byte) {
	reportChunk(llmspan.Find(ctx, event.KindLLM), chunk)
}

func (h *handler) HandleLLMGenerateContentEnd(ctx context.Context, resp *llms.ContentResponse) {
	if resp == nil {
		return // The Mistral client sends this ahead of the real end, or of the error.
	}
	if call := llmspan.Find(ctx, event.KindLLM); call != nil {
		call.End(responseOf(resp, h.wantsPayloads(ctx)), hiddenFailure(ctx, resp, false))
	}
}

// errUnspecified stands for the nil that the Mistral client reports an empty answer with.
var errUnspecified = event.Categorize(errors.New("the client reported an error and did not say which"), event.ProviderInvalidResponse)

func (h *handler) HandleLLMError(ctx context.Context, err error) {
	if err == nil {
		err = errUnspecified
	}
	call := llmspan.Find(ctx, event.KindLLM)
	call.End(event.Response{}, explain(ctx, err, call.Category()).recorded)
}

func (h *handler) HandleChainStart(ctx context.Context, inputs map[string]any) {
	outer := innermostChain(ctx)
	outer.endAction(nil)
	parent := ctx
	if outer != nil {
		parent = outer.ctx
	}
	spec := observer.Spec{Kind: event.KindNode, Name: unnamedChain, Input: inputs, EndsWithParent: true}
	if within, scope := h.cfg.observer.Start(parent, spec); scope != nil {
		chainsIn(ctx).push(&openChain{ctx: within, scope: scope, outer: outer})
	}
}

func (h *handler) HandleChainEnd(ctx context.Context, outputs map[string]any) {
	if chain := chainsIn(ctx).pop(); chain != nil {
		chain.endAction(nil)
		chain.endModel()
		chain.scope.SetOutput(outputs)
		chain.scope.End(nil)
	}
}

func (h *handler) HandleChainError(ctx context.Context, err error) {
	chain := chainsIn(ctx).pop()
	if chain == nil {
		return
	}
	err = markQuote(err)
	if chain.model != nil {
		// Several clients have no error callback, and their error surfaces here.
		if failure := explain(ctx, err, ""); failure.known {
			err = failure.recorded
			chain.model.End(event.Response{}, err)
		}
	}
	chain.endAction(err)
	chain.endModel()
	chain.scope.End(categorizeChainError(err))
}

// HandleAgentAction starts a tool call, as it alone knows the tool's name.
func (h *handler) HandleAgentAction(ctx context.Context, a schema.AgentAction) {
	if chain := innermostChain(ctx); chain != nil {
		chain.startAction(a, h.cfg.tools)
	}
}

func (h *handler) HandleAgentFinish(ctx context.Context, _ schema.AgentFinish) {
	innermostChain(ctx).endAction(nil)
}

func (h *handler) HandleToolStart(ctx context.Context, input string) {
	chain := innermostChain(ctx)
	if chain.toolStarted(input) {
		return
	}
	_, opts := h.cfg.prepare(ctx, chain, llmspan.WithoutContext())
	llmspan.StartTool(ctx, nameOutside(ctx, event.KindTool, unnamedTool), event.Request{Arguments: input}, opts...)
}

func (h *handler) HandleToolEnd(ctx context.Context, output string) { endTool(ctx, output, nil) }

func (h *handler) HandleToolError(ctx context.Context, err error) { endTool(ctx, "", err) }

func endTool(ctx context.Context, output string, err error) {
	call := innermostChain(ctx).toolEnded()
	if call == nil {
		call = llmspan.Find(ctx, event.KindTool)
	}
	call.End(event.Response{Result: output}, err)
}

func (h *handler) HandleRetrieverStart(ctx context.Context, query string) {
	_, opts := h.cfg.prepare(ctx, innermostChain(ctx), llmspan.WithoutContext())
	llmspan.StartRetrieval(ctx, nameOutside(ctx, event.KindRetrieval, unnamedRetriever), event.Request{Query: query}, opts...)
}

func (h *handler) HandleRetrieverEnd(ctx context.Context, _ string, docs []schema.Document) {
	if call := llmspan.Find(ctx, event.KindRetrieval); call != nil {
		call.End(retrieved(docs, h.wantsPayloads(ctx)), nil)
	}
}

func (h *handler) wantsPayloads(ctx context.Context) bool {
	return h.cfg.observer.Capture(innermostChain(ctx).parentContext(ctx)).Payloads
}

func isWithin(ctx context.Context, kind event.Kind) bool {
	scope := observer.Current(ctx)
	return scope != nil && scope.Kind() == kind
}

// nameOutside returns name, or "" under a wrapper, whose span the callback then shares.
func nameOutside(ctx context.Context, kind event.Kind, name string) string {
	if isWithin(ctx, kind) {
		return ""
	}
	return name
}
