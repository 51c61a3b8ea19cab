package wire

import (
	"fmt"
	"strings"
)

// Loss is a set of things that a reader left out of a body, where what it kept
// cannot show that. A text that is cut is none of them, as it ends in a marker.
type Loss uint8

const (
	lostRequestStructure Loss = 1 << iota
	lostResponseStructure
	lostParts
	lostCalls
	lostValue
)

// losses describes each Loss, in order.
var losses = [...]string{
	"the request's JSON past the bounds on its size and depth",
	"the response's JSON past the bounds on its size and depth",
	fmt.Sprintf("the answer's parts after the first %d", maxItems),
	fmt.Sprintf("the answer's tool calls after the first %d, or past the bound on their size", maxItems),
	"a piece of the stream that is not JSON",
}

func (l Loss) String() string {
	var all []string
	for i, text := range losses {
		if l&(1<<i) != 0 {
			all = append(all, text)
		}
	}
	return strings.Join(all, "; ")
}

// Loss returns what has been left out of the body so far.
func (r *RequestReader) Loss() Loss {
	if r.scanner.Overflowed() {
		return lostRequestStructure
	}
	return 0
}

// Loss returns what has been left out of the body so far.
func (r *ResponseReader) Loss() Loss {
	if r.garbled && r.answer.known { // With no answer at all, the call's error says so.
		return r.answer.lost | lostValue
	}
	return r.answer.lost
}
