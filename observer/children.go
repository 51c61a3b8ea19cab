package observer

import (
	"slices"

	"github.com/otelgraph/otelgraph/observer/internal/output"
)

// childState is what a scope tracks about its children. It is made on first use,
// and never reaches the queue. The invocation's lock guards it.
type childState struct {
	// bound are the children that end with the scope.
	bound []*Scope
	// failedSteps gives a retried node the step of its first attempt.
	failedSteps map[string]int32
	// failedMetadata was added by the last child, which failed. It counts only
	// if the scope fails too.
	failedMetadata *metadata
	// metadata is what later children start with, once the scope has added any.
	metadata *metadata
	// panicked is a panic on its way up, with the stack where it began.
	panicked *panicError
	errors   childErrorInfo
	// attached holds the values of [Attached].
	attached []any

	// logContext is kept for the scope's log records. version counts the changes to
	// metadata and errors, each of which outdates it.
	logContext *output.LogContext
	version    uint32
}

func (s *Scope) ensureChildState() *childState {
	if s.children == nil {
		s.children = new(childState)
	}
	return s.children
}

func (m *childState) changed() { m.logContext, m.version = nil, m.version+1 }

// maxFailedSteps bounds failedSteps in a long invocation whose failures are never retried.
const maxFailedSteps = 1 << 10

func (m *childState) rememberFailure(child *Scope) {
	if m.failedSteps == nil || len(m.failedSteps) == maxFailedSteps {
		m.failedSteps = map[string]int32{}
	}
	m.failedSteps[child.name] = child.step
}

func (m *childState) bind(child *Scope) {
	if len(m.bound) == cap(m.bound) {
		m.bound = slices.DeleteFunc(m.bound, func(s *Scope) bool { return s.ended.Load() })
		m.bound = slices.Grow(m.bound, len(m.bound))
	}
	m.bound = append(m.bound, child)
}

// Attached returns the scope's one value of type T, which starts as T's zero
// value and lives as long as the scope. It gives an adapter whose callbacks
// return no context a place for its state. T should be unexported and do its
// own locking. Attached returns nil for a nil scope.
func Attached[T any](s *Scope) *T {
	if s == nil {
		return nil
	}
	s.inv.Lock()
	defer s.inv.Unlock()
	m := s.ensureChildState()
	for _, v := range m.attached {
		if t, ok := v.(*T); ok {
			return t
		}
	}
	t := new(T)
	m.attached = append(m.attached, t)
	return t
}
