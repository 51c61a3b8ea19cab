package wire

import (
	"bytes"
	"net/http"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// framing is how a body holds its JSON values. The first byte tells, which is
// more reliable than a gateway's Content-Type.
type framing uint8

const (
	undecided framing = iota
	// values is one value, or one to a line.
	values
	// array is an array of values, as Gemini streams without SSE.
	array
	// events is server-sent events.
	events
	// frames is AWS's binary event stream.
	frames
	// prose is the text of an error.
	prose
)

// ResponseReader reads the body of a response that is written to it.
type ResponseReader struct {
	builder responseBuilder
	onChunk func(event.Chunk)

	framing framing
	scanner skim.Scanner
	inValue bool
	sse     sseState
	frames  frameState
	prose   []byte
	// garbled is set when some value was not JSON.
	garbled bool
	// ended is set once Err has been asked about the whole body.
	ended bool
}

// ResponseConfig describes a response, and says what to keep of it. Every field may be zero.
type ResponseConfig struct {
	Status int
	Header http.Header
	// Kind is the kind of call that the response is for.
	Kind event.Kind
	// Content keeps the response's text.
	Content bool
	// OnChunk is called for each piece of a streamed response.
	OnChunk func(event.Chunk)
}

// NewResponseReader returns a reader for one response.
func NewResponseReader(cfg ResponseConfig) *ResponseReader {
	r := &ResponseReader{
		builder: responseBuilder{content: cfg.Content, kind: cfg.Kind, facts: event.Response{HTTPStatus: cfg.Status}},
		onChunk: cfg.OnChunk,
		scanner: skim.Scanner{Rule: responseRule, TextBudget: errorBytes},
	}
	if cfg.Content {
		r.scanner.TextBudget = contentBytes
	}
	if cfg.Kind == event.KindEmbedding {
		r.scanner.Rule = embeddingRule
	}
	r.builder.addBedrockHeader(cfg.Header)
	r.builder.addGatewayCharge(cfg.Header)
	return r
}

// Write reads the next piece of the body. It never fails.
func (r *ResponseReader) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0 && !r.Done(); {
		switch r.framing {
		case undecided:
			rest = r.sniff(rest)
		case events:
			rest = r.readEvents(rest)
		case frames:
			rest = r.readFrames(rest)
		case prose:
			r.prose = append(r.prose, rest[:min(len(rest), errorBytes-len(r.prose))]...)
			rest = nil
		default:
			rest = r.readValues(rest)
		}
	}
	return len(p), nil
}

// Done reports whether the body has said all that it will.
func (r *ResponseReader) Done() bool { return r.builder.last }

// Known reports whether the body so far has the shape of a model's answer.
func (r *ResponseReader) Known() bool { return r.builder.known }

// Answered reports whether the model had finished, though a stream may have had
// its usage still to send.
func (r *ResponseReader) Answered() bool {
	return r.Done() || r.builder.complete || r.builder.isFinished()
}

// FinishedInBackground reports whether the response is the final state of a
// request that the provider ran in the background.
func (r *ResponseReader) FinishedInBackground() bool {
	return r.builder.background && !r.builder.facts.Pending && r.builder.facts.ID != ""
}

// Response returns the response so far.
func (r *ResponseReader) Response() event.Response { return r.builder.response() }

// ProviderError returns the error that the status or the body so far reports, or nil.
func (r *ResponseReader) ProviderError() error {
	if r.builder.err != nil {
		return r.builder.err
	}
	if !r.hasErrorStatus() {
		return nil
	}
	status := r.builder.facts.HTTPStatus
	line, _, _ := strings.Cut(string(r.prose), "\n")
	if line = strings.TrimSpace(line); strings.HasPrefix(line, "<") {
		line = "" // A proxy's HTML page says no more than its status.
	}
	return NewError(provider.Category(status, line), status, line)
}

// Err judges a body that has ended: it returns the provider's error, or one for
// a body that is no whole response, or nil.
func (r *ResponseReader) Err() error {
	r.ended = true
	var problem string
	switch err := r.ProviderError(); {
	case err != nil:
		return err
	case r.inValue && r.framing == values && !r.builder.streamed:
		problem = "the response body ends in the middle of its JSON"
	case !r.builder.known && (r.garbled || r.framing == events):
		problem = "the response body is neither JSON nor a stream of a model's answer"
	case !r.builder.known:
		problem = "the response body holds no model's answer"
	case !r.Answered():
		return provider.ErrCutShort
	case r.builder.chat && !r.builder.chosen:
		problem = "the response has no choices"
	default:
		return nil
	}
	return NewError(event.ProviderInvalidResponse, 0, problem)
}

func (r *ResponseReader) hasErrorStatus() bool {
	return r.builder.facts.HTTPStatus >= http.StatusBadRequest
}

func (r *ResponseReader) sniff(p []byte) []byte {
	const spaceAndBOM = " \t\r\n\xef\xbb\xbf"
	for len(p) > 0 && strings.IndexByte(spaceAndBOM, p[0]) >= 0 {
		p = p[1:]
	}
	switch {
	case len(p) == 0:
	case p[0] == 0:
		r.framing = frames
	case p[0] == '{':
		r.framing = values
	case p[0] == '[':
		r.framing = array
		return p[1:]
	case r.hasErrorStatus():
		r.framing = prose
	default:
		r.framing = events
	}
	return p
}

func (r *ResponseReader) readValues(p []byte) []byte {
	if !r.inValue {
		if p = bytes.TrimLeft(p, ", \t\r\n"); len(p) == 0 {
			return nil
		}
		if p[0] == ']' {
			r.builder.last = true
			return nil
		}
	}
	n := r.scan(p)
	if r.scanner.Failed() {
		// Only a line break shows where the next value may start.
		_, rest, found := bytes.Cut(p[n:], []byte{'\n'})
		r.inValue = !found
		return rest
	}
	if !r.inValue && r.framing == values && !r.builder.streamed {
		r.builder.last = true
	}
	return p[n:]
}

// scan feeds the current value, and adds it as soon as it is whole.
func (r *ResponseReader) scan(p []byte) int {
	if !r.inValue {
		r.scanner.Reset()
		r.inValue = true
	}
	n := r.scanner.Scan(p)
	r.garbled = r.garbled || r.scanner.Failed()
	if !r.scanner.Done() {
		return n
	}
	r.inValue = false
	b, v := &r.builder, r.scanner.Root()
	if r.scanner.Overflowed() {
		b.lost |= lostResponseStructure
	}
	b.add(v)
	if r.hasErrorStatus() || r.sse.isError {
		b.fail(v)
	}
	if r.onChunk != nil && (b.streamed || r.framing != values) {
		for _, chunk := range b.chunks {
			r.onChunk(chunk)
		}
	}
	return n
}
