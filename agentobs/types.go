package agentobs

import (
	"slices"
	"strings"
)

// Type says what an event means. It is one of the 36 standard types, or an
// extension under a domain of your own, such as "com.example.order.placed".
type Type string

// The standard types.
const (
	TypeSpanStarted    Type = "llm.trace.span.started"
	TypeSpanCompleted  Type = "llm.trace.span.completed"
	TypeSpanFailed     Type = "llm.trace.span.failed"
	TypeAgentStep      Type = "llm.trace.agent.step"
	TypeAgentCompleted Type = "llm.trace.agent.completed"
	TypeReasoningStep  Type = "llm.trace.reasoning.step"

	TypeCostTokenRecorded   Type = "llm.cost.token.recorded"
	TypeCostSessionRecorded Type = "llm.cost.session.recorded"
	TypeCostAttributed      Type = "llm.cost.attributed"

	TypeCacheHit     Type = "llm.cache.hit"
	TypeCacheMiss    Type = "llm.cache.miss"
	TypeCacheEvicted Type = "llm.cache.evicted"
	TypeCacheWritten Type = "llm.cache.written"

	TypeEvalScoreRecorded      Type = "llm.eval.score.recorded"
	TypeEvalRegressionDetected Type = "llm.eval.regression.detected"
	TypeEvalScenarioStarted    Type = "llm.eval.scenario.started"
	TypeEvalScenarioCompleted  Type = "llm.eval.scenario.completed"

	TypeGuardInputBlocked  Type = "llm.guard.input.blocked"
	TypeGuardInputPassed   Type = "llm.guard.input.passed"
	TypeGuardOutputBlocked Type = "llm.guard.output.blocked"
	TypeGuardOutputPassed  Type = "llm.guard.output.passed"

	TypeFenceValidated          Type = "llm.fence.validated"
	TypeFenceRetryTriggered     Type = "llm.fence.retry.triggered"
	TypeFenceMaxRetriesExceeded Type = "llm.fence.max_retries.exceeded"

	TypePromptRendered       Type = "llm.prompt.rendered"
	TypePromptTemplateLoaded Type = "llm.prompt.template.loaded"
	TypePromptVersionChanged Type = "llm.prompt.version.changed"

	TypeRedactPIIDetected Type = "llm.redact.pii.detected"
	TypeRedactPHIDetected Type = "llm.redact.phi.detected"
	TypeRedactApplied     Type = "llm.redact.applied"

	TypeDiffComputed          Type = "llm.diff.computed"
	TypeDiffRegressionFlagged Type = "llm.diff.regression.flagged"

	TypeTemplateRegistered       Type = "llm.template.registered"
	TypeTemplateVariableBound    Type = "llm.template.variable.bound"
	TypeTemplateValidationFailed Type = "llm.template.validation.failed"

	TypeAuditKeyRotated Type = "llm.audit.key.rotated"
)

var standardTypes = []Type{
	TypeSpanStarted, TypeSpanCompleted, TypeSpanFailed, TypeAgentStep, TypeAgentCompleted, TypeReasoningStep,
	TypeCostTokenRecorded, TypeCostSessionRecorded, TypeCostAttributed,
	TypeCacheHit, TypeCacheMiss, TypeCacheEvicted, TypeCacheWritten,
	TypeEvalScoreRecorded, TypeEvalRegressionDetected, TypeEvalScenarioStarted, TypeEvalScenarioCompleted,
	TypeGuardInputBlocked, TypeGuardInputPassed, TypeGuardOutputBlocked, TypeGuardOutputPassed,
	TypeFenceValidated, TypeFenceRetryTriggered, TypeFenceMaxRetriesExceeded,
	TypePromptRendered, TypePromptTemplateLoaded, TypePromptVersionChanged,
	TypeRedactPIIDetected, TypeRedactPHIDetected, TypeRedactApplied,
	TypeDiffComputed, TypeDiffRegressionFlagged,
	TypeTemplateRegistered, TypeTemplateVariableBound, TypeTemplateValidationFailed,
	TypeAuditKeyRotated,
}

// The extension types that this library writes.
const (
	// TypeEventsLost records that events are missing from a log, and why.
	TypeEventsLost Type = "com.github.otelgraph.events.lost"
	// TypeTailRecovered records that a torn last line was set aside.
	TypeTailRecovered Type = "com.github.otelgraph.tail.recovered"
	// TypeChainSucceeded ends a chain that was rewritten to erase events.
	TypeChainSucceeded Type = "com.github.otelgraph.chain.succeeded"
	// TypeDecisionMade is a decision point that no step could hold.
	TypeDecisionMade Type = "com.github.otelgraph.decision.made"
)

// StandardTypes returns the 36 standard types, in the RFC's order.
func StandardTypes() []Type { return slices.Clone(standardTypes) }

// IsStandard reports whether t is one of the 36 standard types.
func (t Type) IsStandard() bool { return slices.Contains(standardTypes, t) }

// IsValid reports whether t is a standard type or a well-formed extension: a
// reversed domain of two labels or more outside "llm.", an entity and an action.
func (t Type) IsValid() bool {
	if strings.HasPrefix(string(t), "llm.") {
		return t.IsStandard()
	}
	remaining := strings.Count(string(t), ".") + 1
	if remaining < 4 {
		return false
	}
	for part := range strings.SplitSeq(string(t), ".") {
		class := domainLabel
		if remaining--; remaining < 2 {
			class = identifier
		}
		if !class.spans(part) || !lower[part[0]] {
			return false
		}
	}
	return true
}
