package listener

import (
	"cmp"
	"strings"

	"github.com/otelgraph/otelgraph/agentobs/internal/canonical"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/event"
)

const unknown = "unknown"

func describeRequest(s *payload.Span, u *event.Unit, r *event.Request) {
	subject := u.Name
	s.Kind = payload.KindClient
	switch u.Kind {
	case event.KindLLM:
		s.Operation = payload.OpChat
	case event.KindEmbedding:
		s.Operation = payload.OpEmbeddings
	case event.KindTool:
		s.Operation, s.Kind = payload.OpExecuteTool, payload.KindConsumer
	default: // the RFC has no operation for a retrieval or a rerank call
		s.Operation = payload.OpExecuteTool
	}
	if u.Kind.IsModelCall() {
		subject = r.Model
		s.Model = new(payload.NewModel(cmp.Or(r.Provider, unknown), cmp.Or(r.Model, unknown)))
	}
	s.Name = strings.TrimSpace(string(s.Operation) + " " + subject)
}

func describeResult(s *payload.Span, u *event.Unit, r *event.Result) {
	if u.Kind == event.KindTool {
		s.ToolCalls = []payload.ToolCall{toolCallOf(s, u, r)}
	}
	if !u.Kind.IsModelCall() {
		return
	}
	response := r.Response
	s.Model.ResponseModel, s.FinishReason, s.TokenUsage = response.Model, response.FinishReason, usageOf(response.Usage)
	if r.Cost != nil {
		s.Cost = costOf(r.Cost, response.Usage)
	}
	if r.Cost != nil && !r.Cost.Stated { // A charge that the provider states has no rates.
		s.Attributes["otelgraph.input_per_million_usd"] = r.Cost.Rates.Input
		s.Attributes["otelgraph.output_per_million_usd"] = r.Cost.Rates.Output
	}
	thought := payload.ReasoningStep{Tokens: response.Usage.Reasoning.Or(0)}
	if text := response.Message.Reasoning(); text != "" {
		thought.ContentHash = payload.Hash(text)
	}
	if thought != (payload.ReasoningStep{}) {
		s.ReasoningSteps = []payload.ReasoningStep{thought}
	}
}

func toolCallOf(s *payload.Span, u *event.Unit, r *event.Result) payload.ToolCall {
	call := payload.ToolCall{
		ID: cmp.Or(r.Request.ToolCallID, s.SpanID), Name: cmp.Or(u.Name, unknown), Status: payload.ToolSuccess,
		ArgumentsHash: hashArguments(r.Request.Arguments), ErrorType: s.ErrorType, DurationMS: s.DurationMS,
	}
	switch {
	case r.Outcome == event.Cancelled, r.Outcome == event.Suspended:
		call.Status = payload.ToolCancelled
	case s.Status == payload.StatusTimeout:
		call.Status = payload.ToolTimeout
	case s.Status == payload.StatusError:
		call.Status = payload.ToolError
	}
	return call
}

// hashArguments hashes JSON in canonical form, and other text as it is.
func hashArguments(arguments string) string {
	if arguments == "" {
		return ""
	}
	f := canonical.Formatter{MaxDepth: 64}
	if text, _, err := f.Format([]byte(arguments)); err == nil {
		arguments = string(text)
	}
	return payload.Hash(arguments)
}

func usageOf(u event.Usage) *payload.TokenUsage {
	if !u.Input.IsSet() && !u.Output.IsSet() && !u.Total.IsSet() {
		return nil
	}
	reported := func(count event.Optional[int64]) *int64 {
		if n, ok := count.Get(); ok {
			return &n
		}
		return nil
	}
	in, out := u.Input.Or(0), u.Output.Or(0)
	return &payload.TokenUsage{
		Input: in, Output: out, Total: u.Total.Or(in + out),
		Cached: reported(u.CacheRead), CacheCreation: reported(u.CacheWrite), Reasoning: reported(u.Reasoning),
	}
}

// costOf regroups a cost. The RFC prices cached tokens as input and takes the
// saving off, and has no place but input for cache writes and a fee.
func costOf(c *event.Cost, u event.Usage) *payload.Cost {
	saved := max(float64(u.CacheRead.Or(0))*(c.Rates.Input-c.Rates.CacheRead)/1e6, 0)
	return &payload.Cost{
		Input: c.Input + c.CacheRead + saved + c.CacheWrite + c.Fee, CachedDiscount: saved,
		Output: c.Output, Reasoning: c.Reasoning, Total: c.Total,
	}
}
