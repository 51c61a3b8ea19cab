// Package detach names the subgraphs and fan-outs that run in traces of their
// own.
//
// One trace for a whole run stops working when a fan-out has thousands of
// items or a subgraph runs for hours. A detached subgraph gets one new trace,
// and a detached fan-out one for each instance. The span that dispatched the
// work stays where it was and links to each new trace, whose root links back.
// All keep the run's correlation id, and each is sampled for itself.
//
// Pass rules to observer.WithDetach. They apply at any depth.
package detach

import (
	"slices"

	"github.com/otelgraph/otelgraph/event"
)

// Rule selects units to detach. The zero Rule selects none.
type Rule struct {
	subgraphs, fanOuts []string
}

// Subgraphs detaches subgraphs and agents, each named by its node name or by
// its own name.
func Subgraphs(names ...string) Rule { return Rule{subgraphs: slices.Clone(names)} }

// FanOuts detaches every instance of the named fan-outs.
func FanOuts(names ...string) Rule { return Rule{fanOuts: slices.Clone(names)} }

// Matches reports whether the rule detaches a unit with the given kind, name
// and type. An instance has its fan-out's name.
func (r Rule) Matches(kind event.Kind, name, typ string) bool {
	switch kind {
	case event.KindInstance:
		return slices.Contains(r.fanOuts, name)
	case event.KindSubgraph, event.KindAgent:
		return slices.Contains(r.subgraphs, name) || typ != "" && slices.Contains(r.subgraphs, typ)
	default:
		return false
	}
}
