package observer_test

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// program is a random graph. It can run by middleware, run by keyed events, and
// say by itself which OpenArmature tree it must give.
type program struct {
	kind event.Kind // a node, a subgraph, a fan-out or a parallel node
	name string
	body []*program
	// A node fails its first failures attempts, of tries.
	failures, tries int
	callsModel      bool
	// width is the number of instances or branches.
	width int
}

// Units with this name are detached. The names are few so that they collide.
const far = "far"

func programs(t *rapid.T, depth int) []*program {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) *program {
		p := &program{name: rapid.SampledFrom([]string{"a", "b", far}).Draw(t, "name")}
		if depth > 0 {
			p.kind = rapid.SampledFrom([]event.Kind{event.KindSubgraph, event.KindFanOut, event.KindParallel, event.KindNode}).Draw(t, "kind")
		}
		if p.kind == event.KindNode {
			p.tries, p.callsModel = rapid.IntRange(1, 3).Draw(t, "tries"), rapid.Bool().Draw(t, "calls")
			p.failures = rapid.SampledFrom([]int{0, 0, 0, 0, 1, p.tries - 1}).Draw(t, "failures")
		} else {
			p.width, p.body = rapid.IntRange(1, 2).Draw(t, "width"), programs(t, depth-1)
		}
		return p
	}), 1, 3).Draw(t, "body")
}

// attempt is a node's work. It needs no state, as the attempt is in its context.
func (p *program) attempt(ctx context.Context, attempt int) error {
	if p.callsModel {
		tokens("m", 1, 1)(ctx)
	}
	if attempt < p.failures {
		return errBoom
	}
	return nil
}

func branchName(i int) string { return fmt.Sprint("branch", i) }

func byMiddleware(body []*program) middleware.Func[int, int] {
	return func(ctx context.Context, _ int) (int, error) {
		for _, p := range body {
			if err := p.byMiddleware(ctx); err != nil {
				return 0, err
			}
		}
		return 0, nil
	}
}

func (p *program) byMiddleware(ctx context.Context) (err error) {
	inner, serial := byMiddleware(p.body), middleware.WithConcurrency(1)
	switch p.kind {
	case event.KindSubgraph:
		_, err = middleware.Subgraph(p.name, inner)(ctx, 0)
	case event.KindFanOut:
		_, err = middleware.FanOut(p.name, inner, serial)(ctx, make([]int, p.width))
	case event.KindParallel:
		branches := []middleware.Branch[int, int]{{Name: branchName(0), Run: inner}, {Name: branchName(1), Run: inner}}
		_, err = middleware.Parallel(p.name, branches[:p.width], serial)(ctx, 0)
	default:
		var retry middleware.Option
		if p.tries > 1 {
			retry = middleware.WithRetry(middleware.Retry{Attempts: p.tries, Backoff: 1})
		}
		attempts := 0
		_, err = middleware.Node(p.name, func(ctx context.Context, _ int) (int, error) {
			attempts++
			return 0, p.attempt(ctx, attempts-1)
		}, retry)(ctx, 0)
	}
	return err
}

// engine publishes a program's events. It leaves instances and branches implied.
type engine struct {
	ctx context.Context
	run *observer.Run
}

func (e engine) pair(ev observer.NodeEvent, work func(context.Context) error) error {
	ev.Err = work(e.run.Started(e.ctx, ev))
	e.run.Completed(ev)
	return ev.Err
}

func (e engine) publish(path []observer.Segment, body []*program) error {
	for _, p := range body {
		if err := e.publishOne(slices.Clip(path), p); err != nil {
			return err
		}
	}
	return nil
}

func (e engine) publishOne(outer []observer.Segment, p *program) error {
	ev := observer.NodeEvent{Kind: p.kind, Path: append(outer, observer.Segment{Name: p.name})}
	switch p.kind {
	case event.KindSubgraph:
		return e.pair(ev, func(context.Context) error { return e.publish(ev.Path, p.body) })
	case event.KindFanOut, event.KindParallel:
		ev.Group = event.Group{Count: p.width, Concurrency: 1}
		return e.pair(ev, func(context.Context) (err error) {
			for i := 0; i < p.width && err == nil; i++ {
				member := observer.Segment{Name: p.name, Branch: branchName(i)}
				if p.kind == event.KindFanOut {
					member = observer.Segment{Name: p.name, Index: event.Some(i)}
				}
				err = e.publish(append(outer, member), p.body)
			}
			return err
		})
	}
	attempts := func(context.Context) (err error) {
		for ev := ev; ev.Attempt < min(p.tries, p.failures+1); ev.Attempt++ {
			err = e.pair(ev, func(ctx context.Context) error { return p.attempt(ctx, ev.Attempt) })
		}
		return err
	}
	if p.tries == 1 {
		return attempts(e.ctx)
	}
	return e.pair(observer.NodeEvent{Kind: event.KindRetry, Path: ev.Path}, attempts)
}

// oracle writes the tree that OpenArmature prescribes, without an observer.
type oracle struct{ nextStep int }

// where is the part of a span's attributes that it inherits.
type where struct {
	namespace []string
	index     string
}

func line(name string, ok bool, attributes string, below string) string {
	status := map[bool]string{true: " [ok]", false: " [error: node_exception]"}[ok]
	return name + status + attributes + strings.ReplaceAll("\n"+below, "\n", "\n ") + "\n"
}

func (w where) attributes(step, attempt int) string {
	return fmt.Sprintf(` node.namespace=["%s"] node.step=%d node.attempt_index=%d%s`, strings.Join(w.namespace, `","`), step, attempt, w.index)
}

func (o *oracle) sequence(w where, body []*program) (tree string, ok bool) {
	for _, p := range body {
		part, ok := o.one(where{append(slices.Clip(w.namespace), p.name), w.index}, p)
		if tree += part; !ok {
			return tree, false
		}
	}
	return tree, true
}

func (o *oracle) one(w where, p *program) (tree string, ok bool) {
	step := o.nextStep
	if p.kind == event.KindSubgraph {
		below, ok := o.sequence(w, p.body)
		if p.name == far {
			below = line("~> "+far, ok, w.attributes(step, 0), below)
		}
		return line(p.name, ok, w.attributes(step, 0), below), ok
	}
	o.nextStep++
	if p.kind == event.KindNode {
		below := map[bool]string{true: "openarmature.llm.complete [ok]"}[p.callsModel]
		for attempt := 0; attempt < p.tries && !ok; attempt++ {
			ok = attempt >= p.failures
			tree += line(p.name, ok, w.attributes(step, attempt), below)
		}
		return tree, ok
	}
	ok = true
	for i := 0; i < p.width && ok; i++ {
		name, member := branchName(i), w
		if p.kind == event.KindFanOut {
			name, member.index = map[bool]string{true: "~> "}[p.name == far]+p.name, fmt.Sprint(" node.fan_out_index=", i)
		}
		var below string
		below, ok = o.sequence(member, p.body)
		tree += line(name, ok, member.attributes(step, 0), below)
	}
	return line(p.name, ok, w.attributes(step, 0), tree), ok
}
