package wire

import "github.com/otelgraph/otelgraph/internal/json/skim"

// What is kept of one body.
const (
	// contentBytes bounds the text, when content is captured.
	contentBytes = 4 << 20
	// previewBytes bounds each string of a request too long to keep whole, so
	// that every message is there and the marker with its size fits in a span.
	previewBytes = 32 << 10
	// errorBytes leaves room for an error message, when it is not.
	errorBytes = 4 << 10
	// maxItems bounds the parts, and the tool calls, of a response.
	maxItems = 1024
	// maxChoices is the most that OpenAI lets a request ask for.
	maxChoices = 128
	// queryBytes bounds a rerank query that is kept only to be measured.
	queryBytes = previewBytes
	// maxRequestBytes bounds what is decompressed of a request, before it is sent.
	maxRequestBytes = 64 << 20
)

// mediaRule keeps inline media out of memory, in every provider's format.
func mediaRule(parent, key []byte) skim.Action {
	switch string(key) {
	case "url", "image_url", "file_url", "video_url", "audio_url", "document_url", "fileUri", "file_uri":
		return skim.URL
	case "file_data", "partial_image_b64", "encrypted_content", "thoughtSignature", "redactedContent", "inputImage", "bytesBase64Encoded":
		return skim.Media
	case "bytes":
		return when(parent, skim.Media, "source")
	case "data":
		return when(parent, skim.Media, "source", "input_audio", "audio", "inlineData", "inline_data")
	case "images":
		return when(parent, skim.Media, "", "messages", "message")
	}
	return skim.Keep
}

// outlineRule drops a request's content, leaving parameters and tool names.
func outlineRule(parent, key []byte) skim.Action {
	if string(parent) == "input" {
		return skim.Measure
	}
	switch string(key) {
	case "input":
		return skim.First
	case "messages", "contents", "content", "requests", "prompt", "suffix", "images", "context", "prediction",
		"system", "instructions", "systemInstruction", "system_instruction",
		"description", "parameters", "input_schema", "parametersJsonSchema", "schema", "inputSchema",
		"texts", "inputs", "inputText", "instances", "documents", "message", "chat_history", "preamble", "tool_results":
		return skim.Measure
	}
	return skim.Keep
}

// noMessagesRule drops a request's conversation, which is most of it.
func noMessagesRule(parent, key []byte) skim.Action {
	switch string(key) {
	case "messages", "contents", "input", "prompt", "system", "instructions", "systemInstruction", "system_instruction", "chat_history":
		return when(parent, skim.Measure, "")
	}
	return mediaRule(parent, key)
}

// responseRule drops the bulk of a response that is never recorded.
func responseRule(parent, key []byte) skim.Action {
	switch string(key) {
	case "embeddings":
		return when(parent, skim.First, "")
	case "embedding", "textEmbedding", "imageEmbedding":
		return when(parent, skim.First, "", "data", "embeddings", "predictions", "videoEmbeddings")
	case "float", "int8", "uint8", "binary", "ubinary", "base64":
		return when(parent, skim.First, "embeddings", "embeddingsByType")
	case "values":
		return when(parent, skim.First, "embedding", "embeddings")
	case "logprobs":
		return when(parent, skim.Measure, "", "choices", "content")
	case "logprobsResult":
		return when(parent, skim.Measure, "candidates")
	case "context", "instructions", "tools", "texts", "chat_history":
		return when(parent, skim.Measure, "", "response")
	case "result":
		return when(parent, skim.Media, "output", "item")
	}
	return mediaRule(parent, key)
}

// embeddingRule also drops all vectors but the first. Other responses have lists
// named "data" that are wanted whole.
func embeddingRule(parent, key []byte) skim.Action {
	if len(parent) == 0 && string(key) == "data" {
		return skim.First
	}
	return responseRule(parent, key)
}

// when returns action if parent is one of parents. The same key elsewhere may
// be a tool's argument, which is kept.
func when(parent []byte, action skim.Action, parents ...string) skim.Action {
	for _, p := range parents {
		if string(parent) == p {
			return action
		}
	}
	return skim.Keep
}
