package oteleino

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cloudwego/eino/components/embedding"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// responseBuilder builds a call's response from one output, or from the chunks of a stream.
//
// It never reads a message's Extra, as schema.ConcatMessages would: a chunk is
// shared with the consumer, which may be writing to that map.
type responseBuilder struct {
	role role
	// keep is set when content is recorded. Without it the builder does not grow with
	// the length of a stream.
	keep bool

	facts           event.Response
	usage           schema.TokenUsage
	text, reasoning strings.Builder
	media           []event.Part
	toolCalls       []*toolCall
}

// toolCall is a request for a tool, whose arguments may come in fragments.
type toolCall struct {
	index     event.Optional[int]
	id, name  string
	arguments strings.Builder
}

// add takes an output or a chunk, and returns the text that it kept.
func (r *responseBuilder) add(output any) (text string) {
	switch r.role {
	case modelRole:
		if out := model.ConvCallbackOutput(output); out != nil {
			r.addModelUsage(out.TokenUsage)
			return r.addMessage(out.Message)
		}
		if out := model.ConvAgenticCallbackOutput(output); out != nil {
			r.addModelUsage(out.TokenUsage)
			return r.addAgentic(out.Message)
		}
	case toolRole:
		return r.addResult(tool.ConvCallbackOutput(output))
	case embedderRole:
		r.addVectors(embedding.ConvCallbackOutput(output))
	case retrieverRole:
		r.addDocuments(retriever.ConvCallbackOutput(output))
	}
	return ""
}

func (r *responseBuilder) addMessage(m *schema.Message) (text string) {
	if m == nil {
		return ""
	}
	if meta := m.ResponseMeta; meta != nil {
		r.facts.FinishReason = cmp.Or(meta.FinishReason, r.facts.FinishReason)
		r.addUsage(meta.Usage)
	}
	for _, c := range m.ToolCalls {
		r.addToolCall(c.Index, toolCallOf(c))
	}
	if !r.keep {
		return ""
	}
	return r.addParts(partsOf(m))
}

func (r *responseBuilder) addParts(content []event.Part) (text string) {
	before := r.text.Len()
	for _, p := range content {
		switch p.Kind {
		case event.PartText:
			r.text.WriteString(p.Text)
		case event.PartReasoning:
			r.reasoning.WriteString(p.Text)
		default:
			r.media = append(r.media, p)
		}
	}
	return r.text.String()[before:]
}

// addToolCall joins the fragments that have the same index, unless their ids differ.
func (r *responseBuilder) addToolCall(index *int, fragment event.ToolCall) {
	var at event.Optional[int]
	if index != nil {
		at = event.Some(*index)
	}
	var c *toolCall
	for _, earlier := range slices.Backward(r.toolCalls) {
		if at.IsSet() && earlier.index == at && (fragment.ID == "" || earlier.id == "" || fragment.ID == earlier.id) {
			c = earlier
			break
		}
	}
	if c == nil {
		c = &toolCall{index: at}
		r.toolCalls = append(r.toolCalls, c)
	}
	c.id, c.name = cmp.Or(c.id, fragment.ID), cmp.Or(c.name, fragment.Name)
	if r.keep {
		c.arguments.WriteString(fragment.Arguments)
	}
}

// addUsage keeps the highest of each counter, since a stream repeats them as they grow.
func (r *responseBuilder) addUsage(u *schema.TokenUsage) {
	if u == nil {
		return
	}
	raise := func(kept *int, seen int) { *kept = max(*kept, seen) }
	raise(&r.usage.PromptTokens, u.PromptTokens)
	raise(&r.usage.PromptTokenDetails.CachedTokens, u.PromptTokenDetails.CachedTokens)
	raise(&r.usage.PromptTokenDetails.CacheWriteTokens, u.PromptTokenDetails.CacheWriteTokens)
	raise(&r.usage.CompletionTokens, u.CompletionTokens)
	raise(&r.usage.CompletionTokensDetails.ReasoningTokens, u.CompletionTokensDetails.ReasoningTokens)
	raise(&r.usage.TotalTokens, u.TotalTokens)
}

func (r *responseBuilder) addModelUsage(u *model.TokenUsage) {
	if u != nil {
		r.addUsage(&schema.TokenUsage{
			PromptTokens: u.PromptTokens, PromptTokenDetails: schema.PromptTokenDetails(u.PromptTokenDetails),
			CompletionTokens: u.CompletionTokens, CompletionTokensDetails: schema.CompletionTokensDetails(u.CompletionTokensDetails),
			TotalTokens: u.TotalTokens,
		})
	}
}

func (r *responseBuilder) addResult(out *tool.CallbackOutput) (text string) {
	if out == nil || !r.keep {
		return ""
	}
	var content parts
	if out.ToolOutput == nil {
		content.addText(event.PartText, out.Response)
	} else {
		for _, p := range out.ToolOutput.Parts {
			content.addToolOutput(p)
		}
	}
	// A result is text, so media stands in it as a placeholder.
	for i, p := range content {
		if p.Kind.IsMedia() {
			content[i] = event.Part{Text: cmp.Or(p.URL, fmt.Sprintf("[inline %s, %d bytes]", cmp.Or(p.MediaType, p.Kind.String()), p.InlineBytes))}
		}
		if i > 0 {
			content[i].Text = "\n" + content[i].Text
		}
	}
	return r.addParts(content)
}

func (r *responseBuilder) addVectors(out *embedding.CallbackOutput) {
	if out == nil {
		return
	}
	if len(out.Embeddings) > 0 {
		r.facts.Dimensions = len(out.Embeddings[0])
	}
	if u := out.TokenUsage; u != nil {
		r.addUsage(&schema.TokenUsage{PromptTokens: u.PromptTokens, TotalTokens: u.TotalTokens})
	}
}

func (r *responseBuilder) addDocuments(out *retriever.CallbackOutput) {
	if out == nil {
		return
	}
	r.facts.DocumentCount = event.Some(int64(len(out.Docs)))
	for _, d := range out.Docs {
		if d == nil || !r.keep {
			continue
		}
		document := event.Document{ID: d.ID, Content: d.Content}
		if score := d.Score(); score != 0 {
			document.Score = event.Some(score)
		}
		r.facts.Documents = append(r.facts.Documents, document)
	}
}

func (r *responseBuilder) build() event.Response {
	resp := r.facts
	resp.Usage = r.tokens()
	switch r.role {
	case toolRole:
		resp.Result = r.text.String()
	case modelRole:
		resp.Message, resp.FinishReason = r.message(), llmspan.FinishReason(resp.FinishReason)
	}
	return resp
}

func (r *responseBuilder) message() (m event.Message) {
	var content parts
	content.addText(event.PartReasoning, r.reasoning.String())
	content.addText(event.PartText, r.text.String())
	m.Parts = slices.Concat(content, r.media)
	for _, c := range r.toolCalls {
		m.ToolCalls = append(m.ToolCalls, event.ToolCall{ID: c.id, Name: c.name, Arguments: c.arguments.String()})
	}
	if len(m.Parts)+len(m.ToolCalls) > 0 {
		m.Role = event.RoleAssistant
	}
	return m
}

// tokens reads Eino's counters, which are all 0 when the provider reported none.
func (r *responseBuilder) tokens() event.Usage {
	u, cache := r.usage, r.usage.PromptTokenDetails
	usage := event.Usage{
		Input: positive(u.PromptTokens), Output: positive(u.CompletionTokens), Total: positive(u.TotalTokens),
		CacheRead: positive(cache.CachedTokens), CacheWrite: positive(cache.CacheWriteTokens),
		Reasoning: positive(u.CompletionTokensDetails.ReasoningTokens),
	}
	if r.role == modelRole && u.PromptTokens > 0 && u.TotalTokens == u.PromptTokens && !usage.Output.IsSet() {
		usage.Output = event.Some[int64](0) // The total shows that this zero is real.
	}
	return usage
}
