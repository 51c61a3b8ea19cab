package wire

import (
	"bytes"

	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// sseState is the place in a stream of server-sent events. Lines are not
// buffered: a data line goes straight to the scanner.
type sseState struct {
	mode sseMode
	// head is the start of the current line, enough to tell its field.
	head    []byte
	afterCR bool
	// isError is set within an event named "error".
	isError bool
	// bare is set within JSON that stands outside any event, on one line or many.
	// Gemini reports an error in the middle of a stream so.
	bare bool
}

type sseMode uint8

const (
	inHead sseMode = iota
	inData
	inIgnored
)

// readEvents takes p up to the end of a line and returns the rest.
func (r *ResponseReader) readEvents(p []byte) []byte {
	s := &r.sse
	if s.afterCR {
		s.afterCR = false
		if p[0] == '\n' {
			return p[1:]
		}
	}
	end := lineEnd(p)
	line := p[:end]
	for s.mode == inHead && len(line) > 0 {
		if !r.readHead(line[0]) {
			break
		}
		line = line[1:]
	}
	if s.mode == inData && len(line) > 0 {
		if r.scan(line); !r.inValue {
			s.mode = inIgnored
		}
	}
	if end == len(p) {
		return nil
	}
	r.endLine()
	s.afterCR = p[end] == '\r'
	return p[end+1:]
}

func lineEnd(p []byte) int {
	if i := bytes.IndexByte(p, '\n'); i >= 0 {
		p = p[:i]
	}
	if i := bytes.IndexByte(p, '\r'); i >= 0 {
		return i
	}
	return len(p)
}

// readHead takes c as part of the line's head, or returns false when it is the
// first byte of JSON.
func (r *ResponseReader) readHead(c byte) bool {
	const longestHead = len("event:error") + 1
	s := &r.sse
	if string(s.head) == "data:" && (c == '{' || r.inValue) {
		s.mode = inData
		return false
	}
	if len(s.head) == 0 && (s.bare || c == '{' && !r.inValue) {
		s.mode, s.bare, s.head = inData, true, append(s.head, '{')
		return false
	}
	if c != ' ' || len(s.head) == 0 {
		s.head = append(s.head, c)
	}
	switch {
	case string(s.head) == "data:[DONE]":
		r.builder.last = true
	case len(s.head) == longestHead:
		s.mode = inIgnored
	}
	return true
}

func (r *ResponseReader) endLine() {
	s := &r.sse
	switch {
	case len(s.head) == 0: // A blank line ends the event.
		if s.isError {
			r.builder.fail(skim.Value{})
		}
		r.inValue, s.isError = false, false
	case string(s.head) == "event:error":
		s.isError = true
	case s.mode == inData && r.scanner.Failed():
		r.inValue = false
	}
	s.mode, s.head, s.bare = inHead, s.head[:0], s.bare && r.inValue
}
