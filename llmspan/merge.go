package llmspan

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
)

// mergeRequests returns the facts of a, with those of b where a has none.
func mergeRequests(a, b *event.Request) event.Request {
	// A version means nothing without its own name.
	named := a
	if a.PromptName == "" {
		named = b
	}
	return event.Request{
		Provider:      cmp.Or(a.Provider, b.Provider),
		Service:       cmp.Or(a.Service, b.Service),
		Model:         cmp.Or(a.Model, b.Model),
		Operation:     cmp.Or(a.Operation, b.Operation),
		ServerPath:    cmp.Or(a.ServerPath, b.ServerPath),
		ServerAddress: cmp.Or(a.ServerAddress, b.ServerAddress),
		ServerPort:    cmp.Or(a.ServerPort, b.ServerPort),
		Attempt:       max(a.Attempt, b.Attempt),
		Stream:        a.Stream || b.Stream,
		Params:        mergeParams(&a.Params, &b.Params),
		Tools:         either(a.Tools, b.Tools),
		Messages:      either(a.Messages, b.Messages),
		Extras:        cmp.Or(a.Extras, b.Extras),
		ToolCallID:    cmp.Or(a.ToolCallID, b.ToolCallID),
		Arguments:     cmp.Or(a.Arguments, b.Arguments),
		MCP:           cmp.Or(a.MCP, b.MCP),
		InputCount:    cmp.Or(a.InputCount, b.InputCount),
		Inputs:        either(a.Inputs, b.Inputs),
		Query:         cmp.Or(a.Query, b.Query),
		TopK:          cmp.Or(a.TopK, b.TopK),
		QueryLength:   cmp.Or(a.QueryLength, b.QueryLength),
		PromptName:    named.PromptName,
		PromptVersion: named.PromptVersion,

		PreviousResponseID: cmp.Or(a.PreviousResponseID, b.PreviousResponseID),
	}
}

func mergeParams(a, b *event.Params) event.Params {
	return event.Params{
		Temperature:      cmp.Or(a.Temperature, b.Temperature),
		TopP:             cmp.Or(a.TopP, b.TopP),
		TopK:             cmp.Or(a.TopK, b.TopK),
		MaxTokens:        cmp.Or(a.MaxTokens, b.MaxTokens),
		Seed:             cmp.Or(a.Seed, b.Seed),
		FrequencyPenalty: cmp.Or(a.FrequencyPenalty, b.FrequencyPenalty),
		PresencePenalty:  cmp.Or(a.PresencePenalty, b.PresencePenalty),
		StopSequences:    either(a.StopSequences, b.StopSequences),
		Choices:          cmp.Or(a.Choices, b.Choices),
		OutputType:       cmp.Or(a.OutputType, b.OutputType),
		ReasoningLevel:   cmp.Or(a.ReasoningLevel, b.ReasoningLevel),
	}
}

// mergeResponses returns the facts of a, with those of b where a has none.
// Usage is taken whole, since two sources may not count alike.
func mergeResponses(a, b *event.Response) event.Response {
	return event.Response{
		ID:           cmp.Or(a.ID, b.ID),
		Model:        cmp.Or(a.Model, b.Model),
		FinishReason: cmp.Or(a.FinishReason, b.FinishReason),
		Usage:        cmp.Or(a.Usage, b.Usage),
		HTTPStatus:   cmp.Or(a.HTTPStatus, b.HTTPStatus),
		ErrorCode:    cmp.Or(a.ErrorCode, b.ErrorCode),
		FirstChunk:   cmp.Or(a.FirstChunk, b.FirstChunk),
		Message: event.Message{
			Role:       cmp.Or(a.Message.Role, b.Message.Role),
			Parts:      either(a.Message.Parts, b.Message.Parts),
			ToolCalls:  either(a.Message.ToolCalls, b.Message.ToolCalls),
			ToolCallID: cmp.Or(a.Message.ToolCallID, b.Message.ToolCallID),
		},
		OtherChoices:  either(a.OtherChoices, b.OtherChoices),
		OtherModels:   either(a.OtherModels, b.OtherModels),
		ServiceTier:   cmp.Or(a.ServiceTier, b.ServiceTier),
		Charge:        cmp.Or(a.Charge, b.Charge),
		Pending:       a.Pending || b.Pending,
		Result:        cmp.Or(a.Result, b.Result),
		UnknownTool:   a.UnknownTool || b.UnknownTool,
		Dimensions:    cmp.Or(a.Dimensions, b.Dimensions),
		DocumentCount: cmp.Or(a.DocumentCount, b.DocumentCount),
		Documents:     either(a.Documents, b.Documents),
	}
}

func either[T any](a, b []T) []T {
	if len(a) > 0 {
		return a
	}
	return b
}

// withoutZeros returns p with each parameter that is zero made absent.
func withoutZeros(p event.Params) event.Params {
	dropZeros(&p.Temperature, &p.TopP, &p.FrequencyPenalty, &p.PresencePenalty)
	dropZeros(&p.TopK, &p.MaxTokens, &p.Seed)
	return p
}

func dropZeros[T int64 | float64](params ...*event.Optional[T]) {
	for _, p := range params {
		if p.Or(0) == 0 {
			*p = event.Optional[T]{}
		}
	}
}
