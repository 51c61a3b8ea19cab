package otellangchain

import (
	"reflect"
	"strings"

	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// responseOf translates a response, which may be nil or empty. Usage is repeated
// on every choice, so only the first counts.
func responseOf(resp *llms.ContentResponse, payloads bool) event.Response {
	first := firstChoice(resp)
	if first == nil {
		return event.Response{}
	}
	info := generationInfo(first.GenerationInfo)
	out := event.Response{
		Model:        info.text("model"),
		FinishReason: finishReason(first.StopReason),
		Usage:        info.usage(),
		Message:      event.Message{Role: event.RoleAssistant},
	}
	// Anthropic's choices are the blocks of one message. Anyone else's are
	// alternatives, and only the first is recorded.
	blocks := resp.Choices[:1]
	if info.isAnthropic() {
		blocks = resp.Choices
	}
	for _, block := range blocks {
		if block != nil {
			addChoice(&out.Message, block, payloads)
		}
	}
	return out
}

func firstChoice(resp *llms.ContentResponse) *llms.ContentChoice {
	if resp == nil || len(resp.Choices) == 0 {
		return nil
	}
	return resp.Choices[0]
}

func addChoice(m *event.Message, choice *llms.ContentChoice, payloads bool) {
	if payloads && choice.ReasoningContent != "" {
		addPart(m, llms.ThinkingContent{Thinking: choice.ReasoningContent})
	}
	if payloads && choice.Content != "" {
		addPart(m, llms.TextContent{Text: choice.Content})
	}
	for _, call := range choice.ToolCalls {
		m.ToolCalls = append(m.ToolCalls, toolCallOf(call))
	}
	if len(choice.ToolCalls) == 0 && choice.FuncCall != nil { // Otherwise it repeats the first.
		m.ToolCalls = append(m.ToolCalls, toolCallOf(llms.ToolCall{FunctionCall: choice.FuncCall}))
	}
}

// finishReason also reads the Go constants' names that Google's clients give.
func finishReason(word string) string {
	switch word {
	case "null", "FinishReasonUnspecified":
		return ""
	case "FinishReasonMaxTokens":
		return event.FinishLength
	default:
		return llmspan.FinishReason(strings.TrimPrefix(word, "FinishReason"))
	}
}

// generationInfo is where each client reports usage, under keys of its own.
type generationInfo map[string]any

func (g generationInfo) isAnthropic() bool { return g.has("CacheCreationInputTokens") }

func (g generationInfo) usage() event.Usage {
	u := g.counters()
	if u.Input.Or(0) == 0 && u.Output.Or(0) == 0 && u.Total.Or(0) == 0 {
		return event.Usage{} // The clients fill in zeros when the provider reports nothing.
	}
	return u
}

func (g generationInfo) counters() event.Usage {
	// A client cannot tell a detail that is zero from one that was not sent.
	detail := func(key string) event.Optional[int64] { return nonZero(g.count(key).Or(0)) }
	switch {
	case g.has("InputTokens"): // anthropic, whose input leaves the cache out
		u := event.Usage{
			Output:    g.count("OutputTokens"),
			CacheRead: detail("CacheReadInputTokens"), CacheWrite: detail("CacheCreationInputTokens"),
		}
		if fresh, ok := g.count("InputTokens").Get(); ok {
			u.Input = event.Some(fresh + u.CacheRead.Or(0) + u.CacheWrite.Or(0))
		}
		return u
	case g.has("input_tokens"): // bedrock; googleai and vertex, whose input includes the cache
		return event.Usage{
			Input: g.count("input_tokens"), Output: g.count("output_tokens"), Total: detail("total_tokens"),
			CacheRead: detail("CacheReadInputTokens"),
		}
	case g.has("usage"): // mistral, in a struct of its SDK
		usage := reflect.ValueOf(g["usage"])
		return event.Usage{
			Input:  countOf(field(usage, "PromptTokens")),
			Output: countOf(field(usage, "CompletionTokens")),
			Total:  countOf(field(usage, "TotalTokens")),
		}
	default: // openai, maritaca; ollama, whose CachedTokens is the client's own guess
		return event.Usage{
			Input: g.count("PromptTokens"), Output: g.count("CompletionTokens"), Total: detail("TotalTokens"),
			CacheRead: detail("PromptCachedTokens"), Reasoning: detail("ReasoningTokens"),
		}
	}
}

func (g generationInfo) has(key string) bool {
	_, ok := g[key]
	return ok
}

func (g generationInfo) text(key string) string {
	s, _ := g[key].(string)
	return s
}

func (g generationInfo) count(key string) event.Optional[int64] {
	return countOf(reflect.ValueOf(g[key]))
}

// countOf reads a count of any width, or one that JSON has made a float.
// Anything else is absent.
func countOf(v reflect.Value) event.Optional[int64] {
	const most = 1 << 53
	n := int64(-1)
	switch {
	case v.CanInt():
		n = v.Int()
	case v.CanUint():
		n = int64(v.Uint())
	case v.CanFloat() && v.Float() == float64(int64(v.Float())):
		n = int64(v.Float())
	}
	if n < 0 || n > most {
		return event.Optional[int64]{}
	}
	return event.Some(n)
}
