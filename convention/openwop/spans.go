package openwop

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/payload"
)

const (
	protocolVersion = "1.1"

	interruptSpan = "openwop.interrupt"
	appendSpan    = "openwop.event.append"
	refusedSpan   = "otelgraph.event.refused"
)

type (
	attr  = convention.Attr
	data  = convention.Data
	count = event.Optional[int64]
)

// tables is what the span tables read besides the unit itself.
type tables struct {
	config
	open openUnits
}

// unitSpans are the spans in which a node may start or a pause begin. The
// specification's graphs are flat, and ours nest.
var unitSpans = []string{"run", "node", "attempt", "instance", "branch", "activity"}

func (t *tables) spans() []convention.SpanType {
	shared := slices.Concat(t.privacyAttrs(), pausedAttrs, limitAttrs, errorAttrs, convention.Position())
	node := slices.Concat(t.nodeAttrs(), t.envelopeAttrs(), shared)
	typeID := func(d *data) string { return nodeType(d.Unit) }
	return []convention.SpanType{
		{
			ID: "run", Units: []event.Kind{event.KindInvocation}, Name: "openwop.run",
			Attrs: slices.Concat(childRunAttrs, forkAttrs, shared),
		},
		{
			ID: "attempt", Units: nodeKinds, Name: "openwop.node.{}.attempt", Subject: typeID,
			// The root of a detached trace has no node span to be an attempt of.
			When:  func(d *data) bool { return isAttempt(d.Unit) && (!d.Detached || d.Dispatch) },
			Attrs: node, Parents: []string{"node", "attempt"},
		},
		{ID: "node", Units: nodeKinds, Name: "openwop.node.{}", Subject: typeID, Attrs: node, Parents: unitSpans},
		{ID: "instance", Units: []event.Kind{event.KindInstance}, Name: "otelgraph.instance", Attrs: slices.Concat(withinNodeAttrs, shared)},
		{ID: "branch", Units: []event.Kind{event.KindBranch}, Name: "otelgraph.branch", Attrs: slices.Concat(withinNodeAttrs, shared)},
		{
			ID: "activity", Units: callKinds, Name: "openwop.activity.{}", Kind: trace.SpanKindClient,
			Subject: func(d *data) string { return provider(d.Unit, d.Result) },
			Attrs:   slices.Concat(withinNodeAttrs, costAttrs, callAttrs(), shared),
		},
		{ID: "interrupt", Name: interruptSpan, Parents: unitSpans, Attrs: []attr{
			{Key: keyInterruptKind, Type: attribute.STRING, Required: true},
			{Key: keyInterruptID, Type: attribute.STRING, Required: true},
			{Key: keyInterruptCount, Type: attribute.INT64},
			{Key: keyNodeID, Type: attribute.STRING},
			{Key: keyResolution, Type: attribute.STRING},
		}},
		{ID: "event.append", Name: appendSpan, Attrs: []attr{
			{Key: keyEventType, Type: attribute.STRING, Required: true},
			{Key: keyEventSeq, Type: attribute.INT64, Required: true},
			{Key: keyNodeID, Type: attribute.STRING},
		}},
	}
}

// runAttrs are on every span and log record of a run.
func (t *tables) runAttrs() []attr {
	return append([]attr{
		convention.String(keyRunID, func(d *data) string { return runID(d.Unit) }).Require(),
		convention.String(keyWorkflowID, func(d *data) string { return workflowID(d.Unit) }).Require(),
		convention.String("openwop.protocol_version", func(*data) string { return protocolVersion }),
		convention.OptionalString(keyTenantID, func(d *data) string { return d.Invocation.TenantID }),
		convention.OptionalString(keyScopeID, func(d *data) string { return scopeID(d.Metadata()) }),
		convention.String("openwop.compliance_class", func(d *data) string { return string(t.classOf(d.Unit)) }),
		convention.OptionalString("session.id", func(d *data) string { return d.Invocation.SessionID }),
		convention.OptionalString("user.id", func(d *data) string { return d.Invocation.UserID }),
	}, convention.Correlation()...)
}

func (t *tables) nodeAttrs() []attr {
	return []attr{
		convention.String(keyNodeID, func(d *data) string { return nodeID(d.Unit) }).Require(),
		convention.String(keyNodeType, func(d *data) string { return nodeType(d.Unit) }).Require(),
		convention.Int(keyNodeAttempt, func(d *data) int { return t.open.factsOf(d.Unit).lastAttempt.Or(d.Attempt) }).Require(),
		convention.OptionalInt(keyEventSeq, func(d *data) count { return t.open.factsOf(d.Unit).sequence }),
	}
}

// withinNodeAttrs are for work inside a node. A lone call has none.
var withinNodeAttrs = []attr{
	convention.OptionalString(keyNodeID, func(d *data) string { return nodeID(d.Unit) }),
	convention.OptionalString(keyNodeType, func(d *data) string { return nodeType(d.Unit) }),
	convention.Int(keyNodeAttempt, func(d *data) int { return d.Attempt }).If(func(d *data) bool { return len(d.Namespace) > 0 }),
}

var childRunAttrs = when(func(d *data) bool { return d.Invocation.Caller != nil },
	convention.String("openwop.parent.run_id", func(d *data) string { return identifier(d.Invocation.Caller.InvocationID) }),
	convention.String("openwop.parent.workflow_id", func(d *data) string { return identifier(d.Invocation.Caller.Graph) }),
	convention.OptionalString("openwop.parent.node_id", func(d *data) string { return pathID(d.Invocation.Caller.Namespace) }),
)

var errorAttrs = when(func(d *data) bool { return d.Result.Failure != nil },
	convention.String("error.type", func(d *data) string { return string(d.Result.Failure.Category) }),
)

// callAttrs describe a call, which OpenWOP leaves to names outside its own.
func callAttrs() []attr {
	attrs := []attr{
		convention.OptionalString("gen_ai.request.model", func(d *data) string { return d.Result.Request.Model }),
		convention.OptionalString("gen_ai.response.model", func(d *data) string { return d.Result.Response.Model }),
	}
	for _, kind := range callKinds {
		attrs = append(attrs, when(func(d *data) bool { return d.Kind == kind }, slices.Clone(payload.Borrowed(kind))...)...)
	}
	return attrs
}

// when puts attributes under one condition.
func when(cond func(*data) bool, attrs ...attr) []attr {
	for i := range attrs {
		attrs[i] = attrs[i].If(cond)
	}
	return attrs
}
