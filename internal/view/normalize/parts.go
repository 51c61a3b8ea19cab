package normalize

import (
	"cmp"
	"encoding/json"
	"strings"
)

// part is a part of a message, in the conventions' JSON.
type part struct {
	Arguments json.RawMessage `json:"arguments,omitempty"`
	Content   string          `json:"content,omitempty"`
	ID        string          `json:"id,omitempty"`
	Modality  string          `json:"modality,omitempty"`
	Name      string          `json:"name,omitempty"`
	Response  *string         `json:"response,omitempty"`
	Type      string          `json:"type"`
	URI       string          `json:"uri,omitempty"`
}

const (
	typeText         = "text"
	typeToolResponse = "tool_call_response"
)

// readParts reads the content of a message: text, one part, or a list of parts.
func readParts(content tree) []part {
	// OpenLLMetry keeps a list of parts as JSON in a string.
	if text := content.string(); strings.HasPrefix(text, `[{"`) {
		if items := parse(text).items(); len(items) > 0 && partReaders[items[0].get("type").string()] != nil {
			content = parse(text)
		}
	}
	var parts []part
	for _, item := range content.list() {
		if p := readPart(item.inside("message_content")); p.Content != "" || p.Type != typeText && p.Type != "reasoning" {
			parts = append(parts, p)
		}
	}
	return parts
}

// partReaders has a reader for each value of a part's "type".
var partReaders = map[string]func(tree) part{
	typeText: textPart, "input_text": textPart, "output_text": textPart, "refusal": textPart,
	"thinking": reasoning, "reasoning": reasoning, "redacted_thinking": reasoning,
	"tool_use": toolCall, "tool_call": toolCall, "tool-call": toolCall, "function_call": toolCall,
	"tool_result": toolResult, "tool-result": toolResult, typeToolResponse: toolResult, "function_call_output": toolResult,
	"image": media, "image_url": media, "input_image": media, "audio": media, "input_audio": media,
	"file": media, "input_file": media, "document": media, "uri": media, "blob": media,
}

// readPart reads a part by its type or, as Gemini and Genkit have none, by its one member.
func readPart(t tree) part {
	if read := partReaders[t.get("type").string()]; read != nil {
		return read(t)
	}
	if call := t.get("function_call", "functionCall", "toolRequest"); call.exists() {
		return toolCall(call)
	}
	if result := t.get("function_response", "functionResponse", "toolResponse"); result.exists() {
		return toolResult(result)
	}
	switch {
	case t.get("inline_data", "inlineData", "file_data", "fileData", "media").exists():
		return media(t)
	case t.get("reasoning").exists(), t.get("thought").text() == "true":
		return reasoning(t)
	case t.get("text").exists():
		return textPart(t)
	default:
		return part{Type: typeText, Content: t.text()}
	}
}

func textPart(t tree) part {
	return part{Type: typeText, Content: t.get("text", "content", "refusal").text()}
}

func reasoning(t tree) part {
	var lines []string
	for _, item := range t.get("thinking", "reasoning", "text", "summary", "content").list() {
		lines = append(lines, item.get("text").or(item).text())
	}
	return part{Type: "reasoning", Content: strings.Join(lines, "\n")}
}

func toolCall(t tree) part {
	function := t.inside("function")
	p := part{
		Type: "tool_call",
		ID:   t.get("call_id", "toolCallId", "id", "ref").text(),
		Name: function.get("name", "toolName").text(),
	}
	arguments := function.get("arguments", "args", "input")
	if text := arguments.string(); text != "" {
		arguments = parse(text)
	}
	if arguments.exists() {
		p.Arguments = json.RawMessage(toJSON(arguments.value))
	}
	return p
}

func toolResult(t tree) part {
	return toolResponse(t.get("call_id", "tool_use_id", "toolCallId", "id", "ref"), t.get("response", "output", "result", "content"))
}

func toolResponse(id, response tree) part {
	return part{Type: typeToolResponse, ID: id.text(), Response: new(textOf(response))}
}

// textOf joins a list of text parts, and gives any other value as text.
func textOf(t tree) string {
	var texts []string
	for _, item := range t.get("content").or(t).items() {
		if !item.get("text").exists() {
			return t.text()
		}
		texts = append(texts, item.get("text").text())
	}
	return cmp.Or(strings.Join(texts, "\n"), t.text())
}

// media keeps the address of media that has one, and never inline bytes.
func media(t tree) part {
	p := part{Type: "inline_redacted", Modality: t.get("modality").string()}
	for _, modality := range [...]string{"image", "audio"} {
		if strings.Contains(t.get("type").string(), modality) {
			p.Modality = modality
		}
	}
	source := t.get("image_url", "image", "source", "file_data", "fileData", "media").or(t).inside("image")
	uri := source.get("url", "uri", "file_uri", "fileUri").or(source).string()
	if scheme, _, ok := strings.Cut(uri, "://"); ok && !strings.HasPrefix(scheme, "data:") {
		p.Type, p.URI = "uri", uri
	}
	return p
}
