package middleware

import (
	"context"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// FanOut runs fn for every item at once, each as an instance of the named
// fan-out, and returns the results in the items' order.
//
// The first failure cancels the instances that are running, keeps the rest from
// starting, and is returned with no results; see [WithCollect]. An instance that
// pauses cancels nothing: the pause is returned, with the others' results, if
// none fails. FanOut returns only once every instance it started has, and then
// cancels their context, so fn must not return a stream that needs it.
func FanOut[I, O any](name string, fn Func[I, O], opts ...Option) Func[[]I, []O] {
	c, err := newConfig(name, fn != nil, opts)
	if err != nil {
		return failing[[]I, []O](err)
	}
	return func(ctx context.Context, items []I) ([]O, error) {
		return recordGroup(ctx, c, event.KindFanOut, name, len(items), items, func(ctx context.Context, i int) (O, error) {
			return record(ctx, nil, observer.Spec{Kind: event.KindInstance, Name: name, Type: c.typ, Index: i}, fn, items[i])
		})
	}
}

// Branch is one named branch of a [Parallel].
type Branch[I, O any] struct {
	Name string
	Run  Func[I, O]
}

// Parallel runs every branch at once on the same input, and returns the results
// in the branches' order. It treats failures and pauses as [FanOut] does.
func Parallel[I, O any](name string, branches []Branch[I, O], opts ...Option) Func[I, []O] {
	branches = slices.Clone(branches)
	c, err := newConfig(name, !slices.ContainsFunc(branches, func(b Branch[I, O]) bool { return b.Run == nil }), opts)
	if err != nil {
		return failing[I, []O](err)
	}
	return func(ctx context.Context, in I) ([]O, error) {
		return recordGroup(ctx, c, event.KindParallel, name, len(branches), in, func(ctx context.Context, i int) (O, error) {
			return record(ctx, nil, observer.Spec{Kind: event.KindBranch, Name: branches[i].Name, Type: c.typ}, branches[i].Run, in)
		})
	}
}

// recordGroup runs count members inside one unit.
func recordGroup[I, O any](ctx context.Context, c *config, kind event.Kind, name string, count int, in I, member Func[int, O]) ([]O, error) {
	var collected error
	results, err := record(ctx, c.observer, c.groupSpec(kind, name, count), func(ctx context.Context, _ I) (results []O, err error) {
		g := &group[O]{Group: c.group, member: retrying(c.retry, member), results: make([]O, count)}
		results, collected, err = g.run(ctx)
		return results, err
	}, in)
	if collected != nil {
		return results, collected
	}
	return results, err
}

func (c *config) groupSpec(kind event.Kind, name string, count int) observer.Spec {
	spec := observer.Spec{Kind: kind, Name: name, Group: c.group}
	spec.Group.Count = count
	return spec
}

// Pool makes each call of fn a fan-out that fn runs by its own means, such as a
// pool of workers or a message queue. It wraps the work for an item in
// [Instance], and passes that its context.
func Pool[I, O any](name string, fn Func[[]I, O], opts ...Option) Func[[]I, O] {
	c, err := newConfig(name, fn != nil, opts)
	if err != nil {
		return failing[[]I, O](err)
	}
	return retrying(c.retry, func(ctx context.Context, items []I) (O, error) {
		return record(ctx, c.observer, c.groupSpec(event.KindFanOut, name, len(items)), fn, items)
	})
}

// Instance makes each call of fn the instance, at the given index, of the
// fan-out in its context. That may be in another process.
func Instance[I, O any](fn Func[I, O], opts ...Option) func(ctx context.Context, index int, item I) (O, error) {
	c, err := newConfig("instance", fn != nil, opts)
	return func(ctx context.Context, index int, item I) (out O, _ error) {
		if err != nil {
			return out, err
		}
		return retrying(c.retry, func(ctx context.Context, item I) (O, error) {
			return record(ctx, c.observer, observer.Spec{Kind: event.KindInstance, Type: c.typ, Index: index}, fn, item)
		})(ctx, item)
	}
}
