package wire

import (
	"fmt"
	"strings"
)

// Loss is a set of things that a reader left out of a body, where what it kept
// cannot show that. A text that is cut is none of them, as it ends in a marker.
type Loss uint16

const (
	lostRequestStructure Loss = 1 << iota
	lostResponseStructure
	lostParts
	lostCalls
	lostValue
	lostChoices
	lostRequestEncoding
	// LostResponse is a response in no known format.
	LostResponse
	// LostEncoding is a response whose Content-Encoding has no [Decoder].
	LostEncoding
)

// losses describes each Loss, in order.
var losses = [...]string{
	"the request's JSON past the bounds on its size and depth",
	"the response's JSON past the bounds on its size and depth",
	fmt.Sprintf("the response's parts after the first %d", maxItems),
	fmt.Sprintf("the response's tool calls after the first %d, or past the bound on their size", maxItems),
	"a piece of the stream that is not JSON",
	fmt.Sprintf("the response's choices after the first %d", maxChoices),
	"the part of the request that could not be decompressed",
	"the response, whose format is not known",
	"the response, whose Content-Encoding is not gzip, deflate, zstd or br",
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
		return r.lost | lostRequestStructure
	}
	return r.lost
}

// Loss returns what has been left out of the body so far.
func (r *ResponseReader) Loss() Loss {
	switch b := &r.builder; {
	case b.known && r.garbled:
		return b.lost | lostValue
	case !b.known && r.ProviderError() == nil && (r.garbled || r.ended && r.framing != undecided):
		return b.lost | LostResponse
	default:
		return b.lost
	}
}
