package cp2

import (
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// The router's spans that are parents of others.
const (
	decide            = "router.decide"
	extensionInvoke   = "router.extension.invoke"
	publishAssignment = "router.publish.assignment"
	processResult     = "router.process.result"
)

// Decide is router.decide, the handling of one request to route.
type Decide struct {
	// Subject is the NATS subject that the request came on.
	Subject string
	// Route is optional.
	Route string
}

func (o *Decide) describe(s state) description {
	return description{name: decide, kind: trace.SpanKindInternal, parents: []string{gatewayRequest}, fields: []field{
		required("subject", o.Subject),
		optional("route", o.Route),
		s.duration(),
	}}
}

// PolicyLoad is router.policy.load, the reading of a policy from storage.
type PolicyLoad struct {
	PolicyID string
	// Status is "success", "not_found" or "error".
	Status string
}

func (o *PolicyLoad) describe(s state) description {
	return description{name: "router.policy.load", kind: trace.SpanKindInternal, parents: []string{decide}, fields: []field{
		required("policy.id", o.PolicyID),
		required("policy.load.status", s.status(o.Status, "success")),
	}}
}

// PolicyEvaluate is router.policy.evaluate.
type PolicyEvaluate struct {
	PolicyID string
	// Result is "match", "no_match" or "error".
	Result string
}

func (o *PolicyEvaluate) describe(s state) description {
	return description{name: "router.policy.evaluate", kind: trace.SpanKindInternal, parents: []string{decide}, fields: []field{
		required("policy.id", o.PolicyID),
		required("policy.evaluation.result", s.status(o.Result, "match")),
	}}
}

// ProviderSelect is router.provider.select.
type ProviderSelect struct {
	// Selected is the choice, such as "openai:gpt-4o".
	Selected string
	// Reason is "weighted_selection", "fallback" or "best_score".
	Reason string
	Score  event.Optional[float64]
}

func (o *ProviderSelect) describe(state) description {
	return description{name: "router.provider.select", kind: trace.SpanKindInternal, parents: []string{decide}, fields: []field{
		required("provider.selected", o.Selected),
		required("decision.reason", o.Reason),
		optionalFloat("provider.score", o.Score),
	}}
}

// ExtensionInvoke is router.extension.invoke, the router's call to an extension.
type ExtensionInvoke struct {
	ExtensionID string
	// Type is "pre", "validator", "post" or "provider".
	Type    string
	Subject string
	// Status is "success", "error", "timeout", "max_retries_exceeded" or
	// "circuit_open".
	Status  string
	Retries event.Optional[int64]
	// PolicyID is optional.
	PolicyID string
}

func (o *ExtensionInvoke) describe(s state) description {
	return description{name: extensionInvoke, kind: trace.SpanKindClient, parents: []string{decide}, fields: []field{
		required("extension.id", o.ExtensionID),
		required("extension.type", o.Type),
		required("extension.subject", o.Subject),
		required("extension.status", s.statusOrTimeout(o.Status)),
		optionalInt("extension.retries_used", o.Retries),
		s.milliseconds("extension.latency_ms"),
		optional("policy.id", o.PolicyID),
	}}
}

// RegistryLookup is router.extension.registry.lookup.
type RegistryLookup struct {
	ExtensionID string
	// Status is "success", "not_found" or "error".
	Status string
	// Source is "cache", "database" or "fixtures".
	Source string
}

func (o *RegistryLookup) describe(s state) description {
	return description{name: "router.extension.registry.lookup", kind: trace.SpanKindInternal, parents: []string{extensionInvoke}, fields: []field{
		required("extension.id", o.ExtensionID),
		required("lookup.status", s.status(o.Status, "success")),
		required("lookup.source", o.Source),
		s.milliseconds("lookup.duration_ms"),
	}}
}

// Extension is extension.{id}, the other end of an [ExtensionInvoke].
type Extension struct {
	ExtensionID string
	Type        string
}

func (o *Extension) describe(state) description {
	id := required("extension.id", o.ExtensionID)
	return description{
		name: "extension.{}", subject: id.Value.AsString(), kind: trace.SpanKindServer, parents: []string{extensionInvoke},
		fields: []field{id, required("extension.type", o.Type)},
	}
}

// PublishAssignment is router.publish.assignment, which hands work to a worker.
// Its assignment.id comes from [ContextWithAssignmentID].
type PublishAssignment struct {
	Subject string
	Retries event.Optional[int64]
}

func (o *PublishAssignment) describe(s state) description {
	return description{name: publishAssignment, kind: trace.SpanKindProducer, parents: []string{decide}, fields: []field{
		required("subject", o.Subject),
		required("assignment.id", s.assignment),
		required("publish.result", s.status("", "ok")),
		optionalInt("publish.retries", o.Retries),
	}}
}

// ProcessResult is router.process.result, the receipt of a worker's result. Its
// assignment.id comes from [ContextWithAssignmentID].
type ProcessResult struct {
	Subject string
	// Status is "success", "error" or "timeout".
	Status string
}

func (o *ProcessResult) describe(s state) description {
	return description{name: processResult, kind: trace.SpanKindConsumer, parents: []string{publishResult}, fields: []field{
		required("subject", o.Subject),
		required("assignment.id", s.assignment),
		required("result.status", s.statusOrTimeout(o.Status)),
	}}
}

// ProcessAck is router.process.ack, the receipt of a worker's acknowledgement.
// Its assignment.id comes from [ContextWithAssignmentID].
type ProcessAck struct {
	Subject string
	// Status is "ok" or "error".
	Status string
}

func (o *ProcessAck) describe(s state) description {
	return description{name: "router.process.ack", kind: trace.SpanKindConsumer, parents: []string{publishAck}, fields: []field{
		required("subject", o.Subject),
		required("assignment.id", s.assignment),
		required("ack.status", s.status(o.Status, "ok")),
	}}
}

// EmitUsage is router.emit.usage, the publishing of a usage event.
type EmitUsage struct {
	Subject    string
	EventType  string
	ProviderID string
}

func (o *EmitUsage) describe(state) description {
	return description{name: "router.emit.usage", kind: trace.SpanKindProducer, parents: []string{processResult}, fields: []field{
		required("subject", o.Subject),
		required("usage.event.type", o.EventType),
		required("provider.id", o.ProviderID),
	}}
}
