package check

import (
	"encoding/json"
	"fmt"
	"slices"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/redact"
)

// structuredKeys hold content that GenAI allows as JSON text or as a value.
var structuredKeys = []attribute.Key{
	"gen_ai.input.messages", "gen_ai.output.messages", "gen_ai.system_instructions", "gen_ai.tool.definitions",
	"gen_ai.tool.call.arguments", "gen_ai.tool.call.result", "gen_ai.retrieval.documents",
}

func checkMedia(c *checker, s *span) {
	find := func(where string, attrs traces.Attributes) {
		for _, kv := range attrs {
			if hasInlineMedia(kv.Value) || hasBlobPart(kv) {
				c.add(Error, "%s%.80q holds an inline image or other encoded data", where, kv.Key)
			}
		}
	}
	find("", s.Attributes)
	for _, e := range s.Events {
		find("an event's ", e.Attributes)
	}
}

// hasBlobPart finds GenAI's part for inline media, however short its content.
func hasBlobPart(kv attribute.KeyValue) bool {
	isBlob := func(p part) bool { return p.Type != nil && *p.Type == "blob" }
	switch kv.Key {
	case "gen_ai.system_instructions":
		parts, _ := decodeList[part]([]byte(kv.Value.String()), "parts")
		return slices.ContainsFunc(parts, isBlob)
	case "gen_ai.input.messages", "gen_ai.output.messages":
		messages, _ := decodeList[message]([]byte(kv.Value.String()), "messages")
		return slices.ContainsFunc(messages, func(m message) bool { return slices.ContainsFunc(m.Parts, isBlob) })
	default:
		return false
	}
}

// hasInlineMedia asks the code that keeps media out of our own spans.
func hasInlineMedia(v attribute.Value) bool {
	switch v.Type() {
	case attribute.STRING, attribute.STRINGSLICE, attribute.SLICE, attribute.MAP, attribute.BYTESLICE:
		text := v.String()
		return redact.InlineMedia(text) != text
	default:
		return false
	}
}

// message has the members that GenAI's schemas require.
type message struct {
	Role         *string `json:"role"`
	FinishReason *string `json:"finish_reason"`
	Parts        []part  `json:"parts"`
}

type part struct {
	Type *string `json:"type"`
}

func checkMessages(c *checker, s *span) {
	for _, list := range []struct {
		key   attribute.Key
		fault func(encoded []byte) string
	}{
		{"gen_ai.system_instructions", instructionsFault},
		{"gen_ai.input.messages", func(encoded []byte) string { return messagesFault(encoded, false) }},
		{"gen_ai.output.messages", func(encoded []byte) string { return messagesFault(encoded, true) }},
	} {
		if v, ok := s.Attributes.Get(list.key); ok {
			if fault := list.fault([]byte(v.String())); fault != "" {
				c.add(Error, "%s %s", list.key, fault)
			}
		}
	}
}

func instructionsFault(encoded []byte) string {
	parts, fault := decodeList[part](encoded, "parts")
	if fault == "" && slices.ContainsFunc(parts, isUntyped) {
		return "has a part with no type"
	}
	return fault
}

func messagesFault(encoded []byte, isOutput bool) string {
	messages, fault := decodeList[message](encoded, "messages")
	for _, m := range messages {
		switch {
		case m.Role == nil || m.Parts == nil:
			return "has a message with no role or no parts"
		case isOutput && m.FinishReason == nil:
			return "has a message with no finish_reason"
		case slices.ContainsFunc(m.Parts, isUntyped):
			return "has a part with no type"
		}
	}
	return fault
}

func isUntyped(p part) bool { return p.Type == nil }

// decodeList drops the decoder's error, which may quote the content.
func decodeList[T any](encoded []byte, noun string) (list []T, fault string) {
	switch {
	case !json.Valid(encoded):
		return nil, "is not JSON, as when it is cut to a limit"
	case json.Unmarshal(encoded, &list) != nil || list == nil:
		return nil, fmt.Sprintf("is not a list of %s", noun)
	default:
		return list, ""
	}
}
