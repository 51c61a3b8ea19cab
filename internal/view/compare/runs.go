package compare

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Comparison is two runs, with their units paired.
type Comparison struct {
	A, B *traces.Run
	// Steps lists the units of both runs, each before its children. The first is the roots.
	Steps []Step
	// Parting is the first place where the runs did different things, or nil.
	Parting *Parting

	// shown holds the text of the content differences that a step already has.
	shown map[string]bool
}

// Step is a unit in both runs, or in one: then A or B is nil.
type Step struct {
	A, B  *traces.Node
	Depth int
	// Content is how the content of a call differs. A difference that an earlier call
	// has, as each later call of a conversation does, is not repeated.
	Content []Line
}

// Parting is a place where two runs did different things.
type Parting struct {
	// Within is run A's enclosing unit, and After the last of its children that both
	// runs have. After is nil if they differ from the first child.
	Within, After *traces.Node
	// A and B are what each run did next. One is nil if that run went straight on to
	// what the runs have in common again, or stopped.
	A, B *traces.Node
}

// Runs compares two runs. Units pair by name and order within paired parents. Model
// calls pair whatever their models are, so that a change of model shows as one.
func Runs(a, b *traces.Run) *Comparison {
	c := &Comparison{A: a, B: b, shown: map[string]bool{}}
	c.addPair(a.Root, b.Root, 0)
	c.shown = nil
	return c
}

// Differs reports whether the runs differ in anything but time, tokens and cost.
func (c *Comparison) Differs() bool { return slices.ContainsFunc(c.Steps, Step.Differs) }

// Differs reports whether the step differs in anything but time, tokens and cost.
func (s Step) Differs() bool {
	return s.A == nil || s.B == nil || len(s.Content) > 0 ||
		s.A.Label != s.B.Label || s.A.State() != s.B.State() || s.A.Finish != s.B.Finish
}

// Node returns the step's unit in run A, or else in run B.
func (s Step) Node() *traces.Node { return cmp.Or(s.A, s.B) }

// String describes the parting in one sentence.
func (p *Parting) String() string {
	place := "at the start"
	switch {
	case p.After != nil:
		place = "after " + p.After.Path()
	case p.Within.Parent != nil:
		place = "at the start of " + p.Within.Path()
	}
	switch {
	case p.A == nil:
		return fmt.Sprintf("The paths part %s: only B ran %s.", place, p.B.Title())
	case p.B == nil:
		return fmt.Sprintf("The paths part %s: only A ran %s.", place, p.A.Title())
	default:
		return fmt.Sprintf("The paths part %s: A ran %s, and B ran %s.", place, p.A.Title(), p.B.Title())
	}
}

func (c *Comparison) addPair(a, b *traces.Node, depth int) {
	step := Step{A: a, B: b, Depth: depth}
	if a.Role.IsCall() || depth == 0 {
		step.Content = c.contentDiff(a, b)
	}
	c.Steps = append(c.Steps, step)

	var lastShared *traces.Node
	for _, s := range align(childrenOf(a), childrenOf(b), pairingKey) {
		if s.equal {
			for i := range s.a {
				c.addPair(s.a[i], s.b[i], depth+1)
			}
			lastShared = s.a[len(s.a)-1]
			continue
		}
		if c.Parting == nil {
			c.Parting = &Parting{Within: a, After: lastShared, A: firstOf(s.a), B: firstOf(s.b)}
		}
		for _, n := range s.a {
			c.Steps = append(c.Steps, Step{A: n, Depth: depth + 1})
		}
		for _, n := range s.b {
			c.Steps = append(c.Steps, Step{B: n, Depth: depth + 1})
		}
	}
}

func firstOf(nodes []*traces.Node) *traces.Node {
	if len(nodes) == 0 {
		return nil
	}
	return nodes[0]
}

func pairingKey(n *traces.Node) string {
	if n.Role.IsModelCall() {
		return string(n.Role)
	}
	return string(n.Role) + " " + n.Title()
}

// childrenOf returns a node's children in an order that does not depend on scheduling:
// those that ran at the same time are sorted by name. Wrappers give way to their children.
func childrenOf(parent *traces.Node) []*traces.Node {
	var children []*traces.Node
	for _, n := range parent.Children {
		if n.IsWrapper() {
			children = append(children, childrenOf(n)...)
		} else {
			children = append(children, n)
		}
	}
	if parent.Role == traces.RoleFanOut { // These are in the order of their items.
		return children
	}
	for rest := children; len(rest) > 0; {
		count, firstEnd := 1, rest[0].To
		for ; count < len(rest) && (parent.Role == traces.RoleParallel || rest[count].From.Before(firstEnd)); count++ {
			if rest[count].To.Before(firstEnd) {
				firstEnd = rest[count].To
			}
		}
		slices.SortStableFunc(rest[:count], func(a, b *traces.Node) int { return cmp.Compare(pairingKey(a), pairingKey(b)) })
		rest = rest[count:]
	}
	return children
}
