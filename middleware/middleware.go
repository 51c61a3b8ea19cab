package middleware

import (
	"context"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// Func is a step of a graph.
type Func[I, O any] = func(context.Context, I) (O, error)

// Graph makes each call of fn an invocation of the named graph. A nil observer
// stands for the one in the context, if there is one.
func Graph[I, O any](obs *observer.Observer, name string, fn Func[I, O], opts ...Option) Func[I, O] {
	return wrap(event.KindInvocation, name, fn, append([]Option{WithObserver(obs)}, opts...))
}

// Node makes each call of fn an execution of the named node.
func Node[I, O any](name string, fn Func[I, O], opts ...Option) Func[I, O] {
	return wrap(event.KindNode, name, fn, opts)
}

// Subgraph makes each call of fn a run of a graph within a graph. The name is
// that of its node in the outer graph; [WithType] gives its own.
func Subgraph[I, O any](name string, fn Func[I, O], opts ...Option) Func[I, O] {
	return wrap(event.KindSubgraph, name, fn, opts)
}

// Agent makes each call of fn a run of the named agent. For a team, give
// [WithType] its pattern, such as [event.AgentSwarm].
func Agent[I, O any](name string, fn Func[I, O], opts ...Option) Func[I, O] {
	return wrap(event.KindAgent, name, fn, opts)
}

func wrap[I, O any](kind event.Kind, name string, fn Func[I, O], opts []Option) Func[I, O] {
	c, err := newConfig(name, fn != nil, opts)
	if err != nil {
		return failing[I, O](err)
	}
	spec := observer.Spec{Kind: kind, Name: name, Type: c.typ}
	once := func(ctx context.Context, in I) (O, error) { return record(ctx, c.observer, spec, fn, in) }
	if c.retry == nil {
		return once
	}
	attempts := retrying(c.retry, once)
	if kind == event.KindInvocation {
		return attempts
	}
	around := observer.Spec{Kind: event.KindRetry, Name: name, Type: c.typ}
	return func(ctx context.Context, in I) (O, error) { return record(ctx, c.observer, around, attempts, in) }
}

// record runs fn as one unit.
func record[I, O any](ctx context.Context, obs *observer.Observer, spec observer.Spec, fn Func[I, O], in I) (O, error) {
	capture := obs.Capture(ctx)
	if !capture.Active {
		return fn(ctx, in)
	}
	// Putting state in an interface allocates, so it waits to be asked for.
	withState := capture.State && spec.Kind != event.KindRetry
	if withState {
		spec.Input = in
	}
	ctx, scope := obs.Start(ctx, spec)
	defer scope.EndOnPanic()
	out, err := fn(ctx, in)
	if withState && err == nil {
		scope.SetOutput(out)
	}
	scope.End(err)
	return out, err
}

// failing stands in for a function that was wrapped wrongly.
func failing[I, O any](err error) Func[I, O] {
	return func(context.Context, I) (out O, _ error) { return out, err }
}
