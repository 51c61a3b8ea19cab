package oteleino

import (
	"cmp"

	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/event"
)

func messagesOf(in []*schema.Message) []event.Message {
	out := make([]event.Message, 0, len(in))
	for _, m := range in {
		if m == nil {
			continue
		}
		message := event.Message{Role: event.Role(m.Role), Parts: partsOf(m), ToolCallID: m.ToolCallID}
		for _, c := range m.ToolCalls {
			message.ToolCalls = append(message.ToolCalls, toolCallOf(c))
		}
		out = append(out, message)
	}
	return out
}

func toolCallOf(c schema.ToolCall) event.ToolCall {
	return event.ToolCall{ID: c.ID, Name: c.Function.Name, Arguments: c.Function.Arguments}
}

// partsOf returns a message's content. A model may fill both a plain field and a
// list of parts with the same text, which then counts once.
func partsOf(m *schema.Message) []event.Part {
	var listed parts
	for _, p := range m.UserInputMultiContent {
		listed.addInput(p)
	}
	for _, p := range m.AssistantGenMultiContent {
		listed.addOutput(p)
	}
	for _, p := range m.MultiContent { // Deprecated, and still sent by models.
		listed.addLegacy(p)
	}
	var all parts
	if !listed.has(event.PartReasoning) {
		all.addText(event.PartReasoning, m.ReasoningContent)
	}
	if !listed.has(event.PartText) {
		all.addText(event.PartText, m.Content)
	}
	return append(all, listed...)
}

// parts builds a message's content from Eino's several kinds of part.
type parts []event.Part

func (ps parts) has(kind event.PartKind) bool {
	for _, p := range ps {
		if p.Kind == kind {
			return true
		}
	}
	return false
}

func (ps *parts) addText(kind event.PartKind, text string) {
	if text != "" {
		*ps = append(*ps, event.Part{Kind: kind, Text: text})
	}
}

// addMedia keeps only the size of inline data.
func (ps *parts) addMedia(kind event.PartKind, url, base64, mediaType string, detail schema.ImageURLDetail) {
	*ps = append(*ps, event.Part{Kind: kind, URL: url, InlineBytes: len(base64), MediaType: mediaType, Detail: string(detail)})
}

func (ps *parts) addCommon(kind event.PartKind, c schema.MessagePartCommon, detail schema.ImageURLDetail) {
	var none string
	ps.addMedia(kind, *cmp.Or(c.URL, &none), *cmp.Or(c.Base64Data, &none), c.MIMEType, detail)
}

func (ps *parts) addInput(p schema.MessageInputPart) {
	switch {
	case p.Image != nil:
		ps.addCommon(event.PartImage, p.Image.MessagePartCommon, p.Image.Detail)
	case p.Audio != nil:
		ps.addCommon(event.PartAudio, p.Audio.MessagePartCommon, "")
	case p.Video != nil:
		ps.addCommon(event.PartVideo, p.Video.MessagePartCommon, "")
	case p.File != nil:
		ps.addCommon(event.PartFile, p.File.MessagePartCommon, "")
	default:
		ps.addText(event.PartText, p.Text)
	}
}

func (ps *parts) addOutput(p schema.MessageOutputPart) {
	switch {
	case p.Image != nil:
		ps.addCommon(event.PartImage, p.Image.MessagePartCommon, "")
	case p.Audio != nil:
		ps.addCommon(event.PartAudio, p.Audio.MessagePartCommon, "")
	case p.Video != nil:
		ps.addCommon(event.PartVideo, p.Video.MessagePartCommon, "")
	case p.Reasoning != nil:
		ps.addText(event.PartReasoning, p.Reasoning.Text)
	default:
		ps.addText(event.PartText, p.Text)
	}
}

func (ps *parts) addLegacy(p schema.ChatMessagePart) { //nolint:staticcheck // Deprecated, and still sent by models.
	switch {
	case p.ImageURL != nil:
		ps.addMedia(event.PartImage, cmp.Or(p.ImageURL.URL, p.ImageURL.URI), "", p.ImageURL.MIMEType, p.ImageURL.Detail)
	case p.AudioURL != nil:
		ps.addMedia(event.PartAudio, cmp.Or(p.AudioURL.URL, p.AudioURL.URI), "", p.AudioURL.MIMEType, "")
	case p.VideoURL != nil:
		ps.addMedia(event.PartVideo, cmp.Or(p.VideoURL.URL, p.VideoURL.URI), "", p.VideoURL.MIMEType, "")
	case p.FileURL != nil:
		ps.addMedia(event.PartFile, cmp.Or(p.FileURL.URL, p.FileURL.URI), "", p.FileURL.MIMEType, "")
	default:
		ps.addText(event.PartText, p.Text)
	}
}

func (ps *parts) addToolOutput(p schema.ToolOutputPart) {
	switch {
	case p.Image != nil:
		ps.addCommon(event.PartImage, p.Image.MessagePartCommon, "")
	case p.Audio != nil:
		ps.addCommon(event.PartAudio, p.Audio.MessagePartCommon, "")
	case p.Video != nil:
		ps.addCommon(event.PartVideo, p.Video.MessagePartCommon, "")
	case p.File != nil:
		ps.addCommon(event.PartFile, p.File.MessagePartCommon, "")
	default:
		ps.addText(event.PartText, p.Text)
	}
}
