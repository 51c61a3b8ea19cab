package observer

import (
	"context"
	"fmt"
	"math"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/internal/text"
)

// Position returns where in an invocation ctx is, to be sent along with work for
// another process. Package propagate does that.
func Position(ctx context.Context) (event.Position, bool) {
	if p := optionsIn(ctx).position; p != nil {
		// Work that only passes through this process keeps its place.
		return *p, true
	}
	s := Current(ctx)
	if s == nil {
		return event.Position{}, false
	}
	p := s.position()
	p.Attempt = int(attemptIn(ctx))
	return p, true
}

// ContextWithPosition returns a context for work that another process sent from
// the given position. A node, subgraph or instance started with it continues
// that run; a graph becomes a run of its own, with the position as its caller.
// Each process counts steps on from the position, so two may use the same one.
func ContextWithPosition(ctx context.Context, p event.Position) (context.Context, error) {
	if err := ids.Check(p.InvocationID); err != nil {
		return ctx, fmt.Errorf("otelgraph: invalid Position.InvocationID: %w", err)
	}
	if p.Step < 0 || p.Step > math.MaxInt32/2 || p.Attempt < 0 || p.Attempt > math.MaxInt32 || p.Index.Or(0) < 0 {
		return ctx, fmt.Errorf("otelgraph: the position's step %d, attempt %d or index %d is out of range", p.Step, p.Attempt, p.Index.Or(0))
	}
	p.Graph, p.Branch, p.Namespace = content.Label(p.Graph), content.Label(p.Branch), text.Map(p.Namespace, content.Label)
	return withOptions(ContextWithAttempt(ctx, p.Attempt), func(next *invocationOptions) { next.position = &p }), nil
}

func (s *Scope) position() event.Position {
	p := event.Position{InvocationID: s.inv.ID, Graph: s.inv.Name, Attempt: int(s.attempt)}
	p.Namespace, p.Index, p.Branch = s.locate()
	s.inv.Lock()
	defer s.inv.Unlock()
	p.Step = int(s.inv.nextStep)
	return p
}

// locate returns the scope's namespace, and its innermost instance and branch.
func (s *Scope) locate() (namespace []string, index event.Optional[int], branch string) {
	depth := 0
	for at := s; at != nil; at = at.parent {
		switch {
		case at.addsToNamespace():
			depth++
		case at.kind == event.KindInstance && !index.IsSet() && at.startData != nil:
			index = event.Some(at.startData.index)
		case at.kind == event.KindBranch && branch == "":
			branch = content.Label(at.name)
		}
	}
	var outer []string
	if base := s.inv.base; base != nil {
		outer = base.Namespace
		if !index.IsSet() {
			index = base.Index
		}
		if branch == "" {
			branch = base.Branch
		}
	}
	if depth += len(outer); depth == 0 {
		return nil, index, branch
	}
	namespace = make([]string, depth)
	copy(namespace, outer)
	for at := s; at != nil; at = at.parent {
		if at.addsToNamespace() {
			depth--
			namespace[depth] = content.Label(at.name)
		}
	}
	return namespace, index, branch
}

func (s *Scope) addsToNamespace() bool {
	switch s.kind {
	case event.KindNode, event.KindSubgraph, event.KindFanOut, event.KindParallel, event.KindAgent, event.KindRetry:
		// A retry has already added the name of its attempts.
		return s.parent.kind != event.KindRetry || s.parent.name != s.name
	default:
		return false
	}
}

// fanOutName returns the name for an instance started below s.
func (s *Scope) fanOutName() string {
	if s.kind == event.KindFanOut {
		return s.name
	}
	if namespace, _, _ := s.locate(); len(namespace) > 0 {
		return namespace[len(namespace)-1]
	}
	return "instance"
}
