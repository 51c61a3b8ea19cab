package llmspan

import (
	"context"

	"github.com/otelgraph/otelgraph/event"
)

type promptKey struct{}

type promptRef struct{ name, version string }

// ContextWithPrompt names the prompt template behind the chat and completion
// calls made with the returned context, whether a [Transport], an adapter or
// [StartModel] records them. The version may be empty, and an empty name undoes
// an earlier one. Neither is content. A request's own PromptName wins.
func ContextWithPrompt(ctx context.Context, name, version string) context.Context {
	return context.WithValue(ctx, promptKey{}, promptRef{name, version})
}

// namePrompt gives req the prompt that ctx names, unless it has one.
func namePrompt(ctx context.Context, req *event.Request) {
	if p, _ := ctx.Value(promptKey{}).(promptRef); p.name != "" && req.PromptName == "" {
		req.PromptName, req.PromptVersion = p.name, p.version
	}
}
