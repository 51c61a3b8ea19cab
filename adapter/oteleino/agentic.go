package oteleino

import (
	"cmp"

	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/event"
)

// agenticMessagesOf converts the messages of an AgenticModel. There a tool's
// result is a block of a user's turn; here it is a message of its own.
func agenticMessagesOf(in []*schema.AgenticMessage) (out []event.Message) {
	for _, m := range in {
		if m == nil {
			continue
		}
		var content parts
		var calls []event.ToolCall
		for _, block := range m.ContentBlocks {
			switch {
			case block == nil:
			case block.FunctionToolResult != nil:
				out = append(out, toolResultOf(block.FunctionToolResult))
			case block.FunctionToolCall != nil:
				calls = append(calls, functionCallOf(block.FunctionToolCall))
			default:
				content.addBlock(block)
			}
		}
		if len(content)+len(calls) > 0 {
			out = append(out, event.Message{Role: event.Role(m.Role), Parts: content, ToolCalls: calls})
		}
	}
	return out
}

func functionCallOf(c *schema.FunctionToolCall) event.ToolCall {
	return event.ToolCall{ID: c.CallID, Name: c.Name, Arguments: c.Arguments}
}

func toolResultOf(result *schema.FunctionToolResult) event.Message {
	var content parts
	for _, b := range result.Content {
		if b != nil {
			content.addBlock(&schema.ContentBlock{
				UserInputText: b.Text, UserInputImage: b.Image, UserInputAudio: b.Audio, UserInputVideo: b.Video, UserInputFile: b.File,
			})
		}
	}
	return event.Message{Role: event.RoleTool, Parts: content, ToolCallID: result.CallID}
}

// addBlock leaves out the tools that the provider ran itself.
func (ps *parts) addBlock(b *schema.ContentBlock) {
	switch {
	case b.UserInputText != nil:
		ps.addText(event.PartText, b.UserInputText.Text)
	case b.AssistantGenText != nil:
		ps.addText(event.PartText, b.AssistantGenText.Text)
	case b.Reasoning != nil:
		ps.addText(event.PartReasoning, b.Reasoning.Text)
	case b.UserInputImage != nil:
		ps.addMedia(event.PartImage, b.UserInputImage.URL, b.UserInputImage.Base64Data, b.UserInputImage.MIMEType, b.UserInputImage.Detail)
	case b.UserInputAudio != nil:
		ps.addMedia(event.PartAudio, b.UserInputAudio.URL, b.UserInputAudio.Base64Data, b.UserInputAudio.MIMEType, "")
	case b.UserInputVideo != nil:
		ps.addMedia(event.PartVideo, b.UserInputVideo.URL, b.UserInputVideo.Base64Data, b.UserInputVideo.MIMEType, "")
	case b.UserInputFile != nil:
		ps.addMedia(event.PartFile, b.UserInputFile.URL, b.UserInputFile.Base64Data, b.UserInputFile.MIMEType, "")
	case b.AssistantGenImage != nil:
		ps.addMedia(event.PartImage, b.AssistantGenImage.URL, b.AssistantGenImage.Base64Data, b.AssistantGenImage.MIMEType, "")
	case b.AssistantGenAudio != nil:
		ps.addMedia(event.PartAudio, b.AssistantGenAudio.URL, b.AssistantGenAudio.Base64Data, b.AssistantGenAudio.MIMEType, "")
	case b.AssistantGenVideo != nil:
		ps.addMedia(event.PartVideo, b.AssistantGenVideo.URL, b.AssistantGenVideo.Base64Data, b.AssistantGenVideo.MIMEType, "")
	}
}

// addAgentic takes an AgenticModel's response, or one chunk of it.
func (r *responseBuilder) addAgentic(m *schema.AgenticMessage) (text string) {
	if m == nil {
		return ""
	}
	var content parts
	for _, block := range m.ContentBlocks {
		switch {
		case block == nil:
		case block.FunctionToolCall != nil && block.StreamingMeta != nil:
			r.addToolCall(&block.StreamingMeta.Index, functionCallOf(block.FunctionToolCall))
		case block.FunctionToolCall != nil:
			r.addToolCall(nil, functionCallOf(block.FunctionToolCall))
		case r.keep:
			content.addBlock(block)
		}
	}
	if meta := m.ResponseMeta; meta != nil {
		r.addUsage(meta.TokenUsage)
		id, reason := endOf(meta)
		r.facts.ID, r.facts.FinishReason = cmp.Or(id, r.facts.ID), cmp.Or(reason, r.facts.FinishReason)
	}
	return r.addParts(content)
}

// endOf returns a response's id, and the provider's word for why it ended.
func endOf(meta *schema.AgenticResponseMeta) (id, reason string) {
	switch openai := meta.OpenAIExtension; {
	case meta.ClaudeExtension != nil:
		return meta.ClaudeExtension.ID, meta.ClaudeExtension.StopReason
	case meta.GeminiExtension != nil:
		return meta.GeminiExtension.ID, meta.GeminiExtension.FinishReason
	case openai == nil:
		return "", ""
	case openai.IncompleteDetails != nil:
		return openai.ID, openai.IncompleteDetails.Reason
	case openai.Status == "in_progress", openai.Status == "queued":
		return openai.ID, ""
	default:
		return openai.ID, string(openai.Status)
	}
}
