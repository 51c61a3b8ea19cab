package llmspan

import (
	"bytes"
	"context"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

// ParseResponse normalises the raw body of a provider's response, for a client
// whose transport cannot be replaced. The body may be one JSON value or a whole
// stream, and may be gzipped. Status is the HTTP status, or 0 if not known.
//
// The body's shape chooses the normaliser: OpenAI's chat, Responses or
// embeddings API, Anthropic, Gemini, Bedrock, Cohere, Ollama or a reranker. Any
// other body is searched for the usual names.
//
// The error is the one that the provider reported, or says why the body is not
// a whole response, and has an [event.Category]. Both results suit [Call.End].
// What a bound leaves out of the response is reported to otel.Handle.
func ParseResponse(status int, body []byte) (event.Response, error) {
	encoding := ""
	if bytes.HasPrefix(body, []byte{0x1f, 0x8b}) {
		encoding = "gzip"
	}
	reader := wire.NewResponseReader(wire.ResponseConfig{Status: status, Content: true})
	decoder := wire.NewDecoder(encoding, reader)
	decoder.Feed(body)
	decoder.Close()
	reportLoss(context.Background(), reader.Loss())
	return reader.Response(), reader.Err()
}
