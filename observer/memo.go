package observer

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
)

// memo is what a scope remembers for its children. It never reaches the queue,
// and inv.mu guards it.
type memo struct {
	// bound are the children that end with the scope.
	bound []*Scope
	// failedSteps gives a retried node the step of its first attempt.
	failedSteps map[string]int32
	// failedMetadata was added by the last child, which failed. It counts only
	// if the scope fails too.
	failedMetadata []attribute.KeyValue
	// panicked is a panic on its way up, with the stack where it began.
	panicked *panicError
	legacy   legacy
	attached []any
}

func (s *Scope) remember() *memo {
	if s.memo == nil {
		s.memo = new(memo)
	}
	return s.memo
}

func (m *memo) bind(child *Scope) {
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
	s.inv.mu.Lock()
	defer s.inv.mu.Unlock()
	m := s.remember()
	for _, v := range m.attached {
		if t, ok := v.(*T); ok {
			return t
		}
	}
	t := new(T)
	m.attached = append(m.attached, t)
	return t
}
