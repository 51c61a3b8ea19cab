// Package openarmature is the OpenArmature observability convention, and the
// observer's default. It follows version 0.17.0 of the specification and the
// later additions that do not conflict with it.
//
// Units become spans as follows.
//
//	invocation          openarmature.invocation
//	node, attempt       the node's name; attempts are siblings
//	subgraph, agent     the node's name; a detached root has the subgraph's name
//	fan-out, instance   the fan-out's name
//	parallel, branch    the node's name, and the branch's
//	model call          openarmature.llm.complete
//	embedding call      openarmature.embedding.complete
//	tool call           openarmature.tool.call
//	retrieval           otelgraph.retrieval
//
// Every span and log record has openarmature.correlation_id, and where they
// are set openarmature.session_id and the caller's metadata as
// openarmature.user.*. A span that succeeded or was suspended has the status
// OK. One that failed has its error category as the status description and as
// openarmature.error.category.
//
// When the observer has a meter provider, model calls are recorded in the
// histograms openarmature.gen_ai.client.token.usage and
// openarmature.gen_ai.client.operation.duration.
package openarmature

import (
	"cmp"
	"slices"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/internal/mcpspan"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/version"
)

const specVersion = "0.17.0"

type (
	attr = convention.Attr
	data = convention.Data
)

// New returns the convention.
func New() convention.Convention {
	return convention.Convention{
		Name:   "openarmature",
		MarkOK: true,
		Context: []attr{
			convention.String("openarmature.correlation_id", func(d *data) string { return d.Invocation.CorrelationID }).Require(),
			convention.OptionalString("openarmature.session_id", func(d *data) string { return d.Invocation.SessionID }),
			convention.OptionalString("user.id", func(d *data) string { return d.Invocation.UserID }),
			convention.OptionalString("tenant.id", func(d *data) string { return d.Invocation.TenantID }),
			convention.Metadata("openarmature.user."),
		},
		Spans:    mcpspan.Extend(slices.Concat(graphSpans(), callSpans()), nil),
		Listener: newMetrics,
	}
}

func graphSpans() []convention.SpanType {
	return []convention.SpanType{
		{
			ID: "invocation", Units: []event.Kind{event.KindInvocation}, Name: "openarmature.invocation",
			Attrs: slices.Concat(invocationAttrs, endAttrs),
		},
		named("node", event.KindNode),
		named("subgraph", event.KindSubgraph,
			convention.String("openarmature.subgraph.name", func(d *data) string { return d.Type }).Require(),
		),
		named("agent", event.KindAgent,
			convention.String("otelgraph.agent.name", name).Require(),
			convention.OptionalString("otelgraph.agent.type", func(d *data) string { return d.Type }),
		),
		named("fan_out", event.KindFanOut,
			convention.Int("openarmature.fan_out.item_count", func(d *data) int { return d.Group.Count }).Require(),
			convention.Int("openarmature.fan_out.concurrency", func(d *data) int { return d.Group.Concurrency }).Require(),
			convention.String("openarmature.fan_out.error_policy", errorPolicy).Require(),
		),
		named("instance", event.KindInstance,
			convention.String("openarmature.fan_out.parent_node_name", name).Require(),
		),
		named("parallel", event.KindParallel,
			convention.Int("openarmature.parallel_branches.branch_count", func(d *data) int { return d.Group.Count }).Require(),
			convention.String("openarmature.parallel_branches.error_policy", errorPolicy).Require(),
		),
		named("branch", event.KindBranch,
			convention.String("openarmature.parallel_branches.parent_node_name", enclosingNode).Require(),
		),
	}
}

// named is a span that has the user's name for its unit.
func named(id string, kind event.Kind, own ...attr) convention.SpanType {
	return convention.SpanType{
		ID: id, Units: []event.Kind{kind}, Name: "{}", Subject: spanName,
		Attrs: slices.Concat(nodeAttrs, own, endAttrs), Parents: parentsOf(kind),
	}
}

func parentsOf(kind event.Kind) []string {
	switch kind {
	case event.KindInstance:
		// A node may run a pool of its own, and a detached trace may have a root.
		return []string{"fan_out", "node", "invocation"}
	case event.KindBranch:
		return []string{"parallel"}
	default:
		return []string{"invocation", "node", "subgraph", "agent", "instance", "branch", "tool", "retrieval", "llm"}
	}
}

var invocationAttrs = []attr{
	convention.String("openarmature.invocation_id", func(d *data) string { return d.Invocation.ID }).Require(),
	convention.String("openarmature.graph.entry_node", func(d *data) string { return d.Result.EntryNode }).Require(),
	convention.String("openarmature.graph.spec_version", func(*data) string { return specVersion }).Require(),
	convention.String("openarmature.implementation.name", func(*data) string { return "otelgraph" }),
	convention.String("openarmature.implementation.version", func(*data) string { return version.String() }),
	convention.OptionalString("otelgraph.graph.name", name),
}

var nodeAttrs = []attr{
	convention.String("openarmature.node.name", name).Require(),
	convention.OptionalStrings("openarmature.node.namespace", func(d *data) []string { return d.Namespace }).Require(),
	convention.Int("openarmature.node.step", func(d *data) int { return d.Step }).Require(),
	convention.Int("openarmature.node.attempt_index", func(d *data) int { return d.Attempt }).Require(),
	convention.OptionalInt("openarmature.node.fan_out_index", func(d *data) event.Optional[int] { return d.Index }),
	convention.OptionalString("openarmature.node.branch_name", func(d *data) string { return d.Branch }),
}

var endAttrs = []attr{
	convention.OptionalString("openarmature.error.category", category),
	convention.String("openarmature.outcome", func(*data) string { return "suspended" }).If(suspended),
	convention.OptionalString("openarmature.suspension.signal_id", func(d *data) string { return d.Result.Pause.SignalID }).If(suspended),
}

func name(d *data) string { return d.Name }

func spanName(d *data) string {
	if d.Kind == event.KindSubgraph && d.Detached && !d.Dispatch {
		return cmp.Or(d.Type, d.Name)
	}
	return d.Name
}

func enclosingNode(d *data) string {
	if len(d.Namespace) == 0 {
		return ""
	}
	return d.Namespace[len(d.Namespace)-1]
}

func errorPolicy(d *data) string {
	if d.Group.Collect {
		return "collect"
	}
	return "fail_fast"
}

func category(d *data) string {
	if d.Result.Failure == nil {
		return ""
	}
	return string(d.Result.Failure.Category)
}

func suspended(d *data) bool { return d.Result.Pause != nil }
