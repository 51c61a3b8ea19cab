package oteleino

import (
	"sync/atomic"

	"github.com/cloudwego/eino/callbacks"
)

// attemptKey tells apart the calls that a parent's nodes or tools make.
type attemptKey struct {
	unitKey string
	role    role
	model   string
}

// attempt is one try of a call.
type attempt struct {
	info   *callbacks.RunInfo
	input  inputID
	number int
	failed atomic.Bool
}

// inputID identifies a call's input without copying it. first and last are the input's
// outermost elements: pointers to messages, or texts.
type inputID struct {
	first, last any
	length      int
}

func inputIDOf[T comparable](input ...T) inputID {
	if len(input) == 0 {
		return inputID{}
	}
	return inputID{input[0], input[len(input)-1], len(input)}
}

// nextAttempt numbers a call from 0. Eino gives no attempt number, but makes one RunInfo for
// each execution of a node or a tool. A second call with that RunInfo and the same model is
// a retry if the first failed or had the same input. Otherwise it is another call, such as
// the one that follows a summary.
func (u *unit) nextAttempt(model string, input inputID) *attempt {
	next, parent := &attempt{info: u.info, input: input}, u.parent
	if parent == nil || u.key == "" {
		return next
	}
	parent.mu.Lock()
	defer parent.mu.Unlock()
	children, key := parent.childStateLocked(), attemptKey{u.key, u.role, model}
	if last := children.attempts[key]; last != nil && last.info == u.info && (last.failed.Load() || last.input == input) {
		next.number = last.number + 1
	}
	if children.attempts == nil {
		children.attempts = map[attemptKey]*attempt{}
	}
	children.attempts[key] = next
	return next
}
