package otellangchain

import (
	"encoding/json"
	"maps"

	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/event"
)

// requestOf returns what a call's options ask for. Content is built only if it
// will be recorded.
func requestOf(options []llms.CallOption, payloads bool) event.Request {
	if len(options) == 0 {
		return event.Request{}
	}
	o, probe := resolve(options)
	req := event.Request{
		Model:  o.Model,
		Stream: o.StreamingFunc != nil || o.StreamingReasoningFunc != nil,
		Params: event.Params{
			Temperature:      optional(o.Temperature, probe.Temperature == 0),
			TopP:             optional(o.TopP, probe.TopP == 0),
			FrequencyPenalty: optional(o.FrequencyPenalty, probe.FrequencyPenalty == 0),
			PresencePenalty:  optional(o.PresencePenalty, probe.PresencePenalty == 0),
			Seed:             optional(int64(o.Seed), probe.Seed == 0),
			TopK:             nonZero(int64(o.TopK)),
			MaxTokens:        nonZero(int64(o.MaxTokens)),
			StopSequences:    o.StopWords,
		},
		Tools: toolsOf(o, payloads),
	}
	if payloads {
		req.Extras = extrasOf(o)
	}
	return req
}

// resolve applies the options as a client would. CallOptions cannot tell zero
// from unset, so it also applies them to a probe, in which a parameter is zero
// only if an option made it so.
func resolve(options []llms.CallOption) (resolved, probe *llms.CallOptions) {
	const unset = -1
	untouched := llms.CallOptions{Temperature: unset, TopP: unset, FrequencyPenalty: unset, PresencePenalty: unset, Seed: unset}
	resolved, probe = new(llms.CallOptions), new(untouched)
	for _, apply := range options {
		apply(resolved)
		// The map may be the caller's, and a later option may write to it.
		resolved.Metadata = maps.Clone(resolved.Metadata)

		probe.MinLength, probe.MaxLength, probe.Metadata = unset, unset, nil
		apply(probe)
		if probe.MinLength != unset && probe.MaxLength != unset {
			// This is llms.WithOptions, whose zeros are only fields left out.
			*probe = untouched
		}
	}
	return resolved, probe
}

// optional returns v, which is absent if it is zero and the zero is not meant.
func optional[T int64 | float64](v T, zeroIsMeant bool) event.Optional[T] {
	if v == 0 && !zeroIsMeant {
		return event.Optional[T]{}
	}
	return event.Some(v)
}

func nonZero[T int64 | float64](v T) event.Optional[T] { return optional(v, false) }

func toolsOf(o *llms.CallOptions, payloads bool) []event.ToolDefinition {
	var tools []event.ToolDefinition
	add := func(f *llms.FunctionDefinition) {
		tool := event.ToolDefinition{Name: f.Name}
		if payloads {
			tool.Description, tool.Parameters = f.Description, jsonOf(f.Parameters)
		}
		tools = append(tools, tool)
	}
	for i := range o.Functions {
		add(&o.Functions[i])
	}
	for _, tool := range o.Tools {
		if tool.Function != nil {
			add(tool.Function)
		}
	}
	return tools
}

// extrasOf returns the options that are no sampling parameter. Metadata is left
// out: clients keep caches and headers there.
func extrasOf(o *llms.CallOptions) string {
	extras := jsonOf(struct {
		CandidateCount    int                       `json:"candidate_count,omitempty"`
		FunctionCall      llms.FunctionCallBehavior `json:"function_call,omitempty"`
		JSONMode          bool                      `json:"json_mode,omitempty"`
		MaxLength         int                       `json:"max_length,omitempty"`
		MinLength         int                       `json:"min_length,omitempty"`
		N                 int                       `json:"n,omitempty"`
		RepetitionPenalty float64                   `json:"repetition_penalty,omitempty"`
		ResponseMIMEType  string                    `json:"response_mime_type,omitempty"`
		Thinking          *llms.ThinkingConfig      `json:"thinking,omitempty"`
		ToolChoice        any                       `json:"tool_choice,omitempty"`
		WebSearch         *llms.WebSearchOptions    `json:"web_search_options,omitempty"`
	}{
		o.CandidateCount, o.FunctionCallBehavior, o.JSONMode, o.MaxLength, o.MinLength, o.N,
		o.RepetitionPenalty, o.ResponseMIMEType, llms.GetThinkingConfig(o), o.ToolChoice, o.WebSearchOptions,
	})
	if extras == "{}" {
		return ""
	}
	return extras
}

// jsonOf returns v as JSON, or "" if it has none. A client that sends v reports
// why.
func jsonOf(v any) (encoded string) {
	defer func() { _ = recover() }() // A marshaller is the user's code.
	if data, err := json.Marshal(v); err == nil && v != nil {
		return string(data)
	}
	return ""
}
