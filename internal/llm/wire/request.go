package wire

import (
	"cmp"
	"io"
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
	lost     Loss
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
		if e.Kind == event.KindRerank || e.KindInBody {
			r.scanner.TextBudget = queryBytes
		}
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
func (r *RequestReader) Request() event.Request { return r.read(r.detail != Outline).Request }

// Kind returns the kind of call, and whether the body so far fits one of the
// endpoint's formats.
func (r *RequestReader) Kind() (kind event.Kind, known bool) {
	if !r.endpoint.KindInBody {
		return r.endpoint.Kind, true
	}
	req := r.read(false)
	return req.kind, !req.unknown
}

func (r *RequestReader) read(content bool) *request {
	req := &request{Request: r.endpoint.facts, body: r.scanner.Root(), content: content, kind: r.endpoint.Kind}
	if req.Provider != bedrock || req.Model == "" { // Bedrock bills by the id in the path.
		req.Model = cmp.Or(strings.TrimPrefix(req.body.Get("model").Text(), "models/"), req.Model)
	}
	req.Stream = req.Stream || req.body.Get("stream").True()
	r.endpoint.read(req)
	if r.detail != Everything {
		req.Messages = nil
	}
	return req
}

// ReadCompressed reads a body that has a Content-Encoding, in place of Write. What
// cannot be decompressed becomes a [Loss].
func (r *RequestReader) ReadCompressed(encoding string, body io.Reader) {
	if open := decompressorFor(encoding); open != nil {
		decompress(r, body, open, maxRequestBytes)
	}
	if !r.scanner.Done() {
		r.lost |= lostRequestEncoding
	}
}

// request is an event.Request being built from a body.
type request struct {
	event.Request
	body    skim.Value
	content bool
	kind    event.Kind
	// unknown is set when the body fits none of the formats that its path may carry.
	unknown bool
}

// readParams reads sampling parameters under every provider's names for them.
func (r *request) readParams(v skim.Value) {
	r.Params = event.Params{
		Temperature:      float(v.Get("temperature")),
		TopP:             float(v.Get("top_p", "topP", "p")),
		TopK:             integer(v.Get("top_k", "topK", "k")),
		MaxTokens:        count(v.Get(maxTokensNames...)),
		Seed:             integer(v.Get("seed", "random_seed")),
		FrequencyPenalty: float(v.Get("frequency_penalty", "frequencyPenalty")),
		PresencePenalty:  float(v.Get("presence_penalty", "presencePenalty")),
		StopSequences:    texts(v.Get("stop", "stop_sequences", "stopSequences")),
		Choices:          count(v.Get("n", "candidateCount", "candidate_count", "num_generations")),
		OutputType:       outputType(v),
		ReasoningLevel: cmp.Or(
			v.Get("reasoning_effort"),
			v.Get("reasoning").Get("effort"),
			v.Get("output_config").Get("effort"),
			v.Get("thinkingConfig", "thinking_config").Get("thinkingLevel", "thinking_level")).Text(),
	}
}

var maxTokensNames = []string{
	"max_completion_tokens", "max_tokens", "max_output_tokens", "maxOutputTokens", "num_predict",
	"maxTokens", "maxTokenCount", "max_new_tokens", "max_gen_len", "max_tokens_to_sample",
}

// outputType returns the kind of output that a request's parameters ask for, or "".
func outputType(v skim.Value) string {
	for modality := range v.Get("modalities", "responseModalities", "response_modalities").Items() {
		switch strings.ToLower(modality.Text()) {
		case "audio":
			return event.OutputSpeech
		case "image":
			return event.OutputImage
		}
	}
	format := cmp.Or(v.Get("response_format", "output_format"), v.Get("text", "output_config").Get("format"))
	switch kind := cmp.Or(format.Get("type"), v.Get("responseMimeType", "response_mime_type")); {
	case kind.HasPrefix("json"), kind.Is("application/json"):
		return event.OutputJSON
	case kind.HasPrefix("text"):
		return event.OutputText
	}
	return ""
}

// readTools reads tool definitions, bare or wrapped as OpenAI and Bedrock have them.
func (r *request) readTools(tools skim.Value) {
	for tool := range tools.Items() {
		if tool.Get("cachePoint").Exists() { // Bedrock lists these among the tools.
			continue
		}
		tool = cmp.Or(tool.Get("function", "custom", "toolSpec", "systemTool"), tool)
		def := event.ToolDefinition{Name: tool.Get("name", "type").Text()}
		if r.content {
			def.Description = tool.Get("description").Text()
			def.Parameters = cmp.Or(tool.Get("inputSchema").Get("json"),
				tool.Get("parameters", "input_schema", "parametersJsonSchema", "parameter_definitions")).JSON()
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

// addText appends a message of one text, unless that is empty.
func (r *request) addText(role event.Role, text skim.Value) {
	r.add(event.Message{Role: role, Parts: appendPart(nil, event.PartText, text)})
}

// addResult appends a tool's result.
func (r *request) addResult(callID skim.Value, parts []event.Part) {
	r.add(event.Message{Role: event.RoleTool, ToolCallID: callID.Text(), Parts: parts})
}
