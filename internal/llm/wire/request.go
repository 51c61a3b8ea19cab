package wire

import (
	"cmp"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// Detail says how much of a request to keep.
type Detail uint8

const (
	// Outline is the model, the parameters and the names of tools.
	Outline Detail = iota
	// AllButMessages adds the tools' definitions and the extras.
	AllButMessages
	// Everything adds the prompt.
	Everything
)

// RequestReader reads the body of a request that is written to it.
type RequestReader struct {
	endpoint *Endpoint
	detail   Detail
	scanner  skim.Scanner
}

// NewRequestReader returns a reader for a request to e, whose body has the
// given length, if that is known.
func NewRequestReader(e *Endpoint, detail Detail, length int64) *RequestReader {
	r := &RequestReader{endpoint: e, detail: detail, scanner: skim.Scanner{Rule: mediaRule, TextBudget: contentBytes}}
	if length > contentBytes {
		r.scanner.StringLimit = previewBytes
	}
	switch detail {
	case Outline:
		r.scanner = skim.Scanner{Rule: outlineRule}
	case AllButMessages:
		r.scanner.Rule = noMessagesRule
	}
	return r
}

// Write reads the next piece of the body. It never fails.
func (r *RequestReader) Write(p []byte) (int, error) { return r.scanner.Write(p) }

// IsObject reports whether the body so far is the start of a JSON object.
func (r *RequestReader) IsObject() bool {
	return r.scanner.Root().Kind() == skim.Object && !r.scanner.Failed()
}

// Request returns what the URL and the body so far say.
func (r *RequestReader) Request() event.Request {
	req := request{Request: r.endpoint.facts, body: r.scanner.Root(), content: r.detail != Outline}
	req.Model = cmp.Or(strings.TrimPrefix(req.body.Get("model").Text(), "models/"), req.Model)
	req.Stream = req.Stream || req.body.Get("stream").True()
	r.endpoint.read(&req)
	if r.detail != Everything {
		req.Messages = nil
	}
	return req.Request
}

// request is an event.Request being built from a body.
type request struct {
	event.Request
	body    skim.Value
	content bool
}

// readParams reads sampling parameters under every provider's names for them.
func (r *request) readParams(v skim.Value) {
	r.Params = event.Params{
		Temperature:      float(v.Get("temperature")),
		TopP:             float(v.Get("top_p", "topP")),
		TopK:             integer(v.Get("top_k", "topK")),
		MaxTokens:        count(v.Get("max_completion_tokens", "max_tokens", "max_output_tokens", "maxOutputTokens", "num_predict")),
		Seed:             integer(v.Get("seed", "random_seed")),
		FrequencyPenalty: float(v.Get("frequency_penalty", "frequencyPenalty")),
		PresencePenalty:  float(v.Get("presence_penalty", "presencePenalty")),
		StopSequences:    texts(v.Get("stop", "stop_sequences", "stopSequences")),
	}
}

// readTools reads tool definitions, bare or wrapped as OpenAI's chat API has them.
func (r *request) readTools(tools skim.Value) {
	for tool := range tools.Items() {
		if inner := tool.Get("function", "custom"); inner.Exists() {
			tool = inner
		}
		def := event.ToolDefinition{Name: tool.Get("name", "type").Text()}
		if r.content {
			def.Description = tool.Get("description").Text()
			def.Parameters = tool.Get("parameters", "input_schema", "parametersJsonSchema").JSON()
		}
		r.Tools = append(r.Tools, def)
	}
}

// notExtras are the members that OpenArmature 0.17 does not count as extras.
// The penalties and stop sequences became parameters later, so they are both.
var notExtras = []string{
	"model", "stream", "stream_options", "tools", "functions",
	"temperature", "top_p", "seed", "max_tokens", "max_completion_tokens", "max_output_tokens",
}

// credentials are the members in which gateways and hosted tools take secrets.
var credentials = []string{
	"api_key", "apiKey", "authorization", "authorization_token", "authentication", "headers", "extra_headers",
}

// readExtras records the members that are not recorded otherwise.
func (r *request) readExtras(recorded ...string) {
	if !r.content || r.body.Kind() != skim.Object {
		return
	}
	extras := r.body.AppendJSON(nil, func(depth int, key, value skim.Value) bool {
		if slices.ContainsFunc(credentials, key.Is) {
			return true
		}
		return depth == 0 && (!value.Exists() || slices.ContainsFunc(notExtras, key.Is) || slices.ContainsFunc(recorded, key.Is))
	})
	if len(extras) > len("{}") {
		r.Extras = string(extras)
	}
}

// add appends a message, unless it is empty.
func (r *request) add(m event.Message) {
	if len(m.Parts) > 0 || len(m.ToolCalls) > 0 || m.Role == event.RoleTool {
		r.Messages = append(r.Messages, m)
	}
}

// readEmbedding reads an OpenAI or Ollama request for embeddings.
func readEmbedding(r *request) {
	input := r.body.Get("input", "prompt")
	switch {
	case input.Kind() == skim.Array && input.First().Kind() != skim.Number:
		r.InputCount = input.Size()
	case input.Exists(): // One text, or one list of token ids.
		r.InputCount = 1
	}
	if r.content {
		r.Inputs = texts(input)
	}
	r.readExtras("input", "prompt")
}
