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
	// prose is the text of an error.
	prose
)

// ResponseReader reads the body of a response that is written to it.
type ResponseReader struct {
	answer  answer
	onChunk func(text string)

	framing framing
	scanner skim.Scanner
	inValue bool
	sse     sseState
	prose   []byte
	// garbled is set when some value was not JSON.
	garbled bool
}

// NewResponseReader returns a reader for a response with the given HTTP status,
// or 0 when that is not known. It keeps the answer's text only if content is
// set. It calls onChunk, unless nil, for each piece of a streamed answer.
func NewResponseReader(status int, content bool, onChunk func(text string)) *ResponseReader {
	r := &ResponseReader{
		answer:  answer{content: content, facts: event.Response{HTTPStatus: status}},
		onChunk: onChunk,
		scanner: skim.Scanner{Rule: responseRule, TextBudget: errorBytes},
	}
	if content {
		r.scanner.TextBudget = contentBytes
	}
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
func (r *ResponseReader) Done() bool { return r.answer.last }

// Known reports whether the body so far has the shape of a model's answer.
func (r *ResponseReader) Known() bool { return r.answer.known }

// Answered reports whether the model had finished, though a stream may have had
// its usage still to send.
func (r *ResponseReader) Answered() bool {
	return r.Done() || r.answer.facts.FinishReason != ""
}

// Response returns the answer so far.
func (r *ResponseReader) Response() event.Response { return r.answer.response() }

// Refusal returns the error that the status or the body so far reports, or nil.
func (r *ResponseReader) Refusal() error {
	if r.answer.err != nil {
		return r.answer.err
	}
	if !r.refused() {
		return nil
	}
	status := r.answer.facts.HTTPStatus
	line, _, _ := strings.Cut(string(r.prose), "\n")
	if line = strings.TrimSpace(line); strings.HasPrefix(line, "<") {
		line = "" // A proxy's HTML page says no more than its status.
	}
	return NewError(provider.Category(status, line), status, line)
}

// Err judges a body that has ended: it returns the provider's error, or one for
// a body that is no whole answer, or nil.
func (r *ResponseReader) Err() error {
	var problem string
	switch err := r.Refusal(); {
	case err != nil:
		return err
	case r.inValue && r.framing == values && !r.answer.piecewise:
		problem = "the response body ends in the middle of its JSON"
	case !r.answer.known && (r.garbled || r.framing == events):
		problem = "the response body is neither JSON nor a stream of a model's answer"
	case !r.answer.known:
		problem = "the response body holds no model's answer"
	case !r.Answered():
		return provider.ErrCutShort
	case r.answer.chat && !r.answer.chosen:
		problem = "the response has no choices"
	default:
		return nil
	}
	return NewError(event.ProviderInvalidResponse, 0, problem)
}

func (r *ResponseReader) refused() bool { return r.answer.facts.HTTPStatus >= http.StatusBadRequest }

func (r *ResponseReader) sniff(p []byte) []byte {
	const spaceAndBOM = " \t\r\n\xef\xbb\xbf"
	for len(p) > 0 && strings.IndexByte(spaceAndBOM, p[0]) >= 0 {
		p = p[1:]
	}
	switch {
	case len(p) == 0:
	case p[0] == '{':
		r.framing = values
	case p[0] == '[':
		r.framing = array
		return p[1:]
	case r.refused():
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
			r.answer.last = true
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
	if !r.inValue && r.framing == values && !r.answer.piecewise {
		r.answer.last = true
	}
	return p[n:]
}

// scan feeds the current value, and folds it as soon as it is whole.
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
	a, v := &r.answer, r.scanner.Root()
	if r.scanner.Overflowed() {
		a.lost |= lostResponseStructure
	}
	a.fold(v)
	if r.refused() || r.sse.isError {
		a.fail(v)
	}
	if a.grew && r.onChunk != nil && (a.piecewise || r.framing != values) {
		r.onChunk(a.delta)
	}
	return n
}
