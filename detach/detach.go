// Package detach names the subgraphs and fan-outs that run in traces of their
// own.
//
// A single trace becomes too large to use when a fan-out has thousands of items,
// and too long when a subgraph runs for hours. A detached subgraph gets a new
// trace, and a detached fan-out gets a new trace for each instance.
//
// The span that dispatched the work stays in the original trace and links to each
// new trace, whose root span links back. Every trace keeps the invocation's
// correlation id. The sampler decides separately for each trace.
//
// Pass rules to observer.WithDetach. A rule applies at any depth of the graph:
//
//	observer.WithDetach(detach.FanOuts("grade"), detach.Subgraphs("research"))
package detach

import (
	"slices"

	"github.com/otelgraph/otelgraph/event"
)

// Rule selects units to detach. The zero Rule selects none.
type Rule struct {
	subgraphs, fanOuts []string
}

// Subgraphs detaches the named subgraphs and agents. A name may be that of the
// node in the outer graph, or the subgraph's own name ([event.Unit.Type]).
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
