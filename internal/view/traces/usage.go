package traces

import "github.com/otelgraph/otelgraph/event"

// Usage is what some model calls used. What none of them reported is absent.
type Usage struct {
	Calls         int64
	Input, Output event.Optional[int64] // tokens
	USD           event.Optional[float64]
	// Unpriced is the number of calls that USD misses, in whole or in part.
	Unpriced int64
}

// IsReported reports whether any count of tokens, or a cost, is known.
func (u Usage) IsReported() bool { return u.Input.IsSet() || u.Output.IsSet() || u.USD.IsSet() }

// Add returns the sum of two usages.
func (u Usage) Add(v Usage) Usage {
	return Usage{u.Calls + v.Calls, sum(u.Input, v.Input), sum(u.Output, v.Output), sum(u.USD, v.USD), u.Unpriced + v.Unpriced}
}

// beyond returns the part of u that v does not account for.
func (u Usage) beyond(v Usage) Usage {
	return Usage{max(0, u.Calls-v.Calls), excess(u.Input, v.Input), excess(u.Output, v.Output), excess(u.USD, v.USD), max(0, u.Unpriced-v.Unpriced)}
}

func sum[T int64 | float64](a, b event.Optional[T]) event.Optional[T] {
	if !a.IsSet() {
		return b
	}
	return event.Some(a.Or(0) + b.Or(0))
}

func excess[T int64 | float64](a, b event.Optional[T]) event.Optional[T] {
	if a.Or(0) <= b.Or(0) {
		return event.Optional[T]{}
	}
	return event.Some(a.Or(0) - b.Or(0))
}
