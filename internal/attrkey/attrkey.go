// Package attrkey names the otelgraph.* attributes that one package writes and
// another reads. Trace files hold these names, so they never change.
package attrkey

// The keys are untyped, so that they serve as a string or as an attribute.Key.
const (
	// Link says why a span link exists. Its values are the Link constants below.
	Link = "otelgraph.link"
	// DetachedTraces and ParentTrace repeat those links as trace ids, for a backend that
	// drops links.
	DetachedTraces = "otelgraph.detached_trace_ids"
	ParentTrace    = "otelgraph.parent_trace_id"
	// LocalRoot is true on a span whose parent was started by another
	// TracerProvider in this process, and so is missing from our outputs.
	LocalRoot = "otelgraph.local_root"
	// Outcome is how a unit ended when it neither succeeded nor failed:
	// cancelled, suspended or unfinished.
	Outcome = "otelgraph.outcome"
	// CountedElsewhere is true on an external span of a model call that another span
	// also records. Only that span has the usage.
	CountedElsewhere = "otelgraph.counted_elsewhere"
	// CostUSD is the price of a model call. CostPartial says that the provider may charge
	// more, and Unpriced why.
	CostUSD     = "otelgraph.cost.usd"
	CostPartial = "otelgraph.cost.partial"
	Unpriced    = "otelgraph.unpriced"
	// ShedUnits counts the units of an invocation that the queue shed.
	ShedUnits = "otelgraph.shed_units"
)

// The values of [Link].
const (
	// LinkDetached leads to the first span of a detached trace.
	LinkDetached = "detached"
	// LinkDispatcher leads from a detached trace back to the span that started it.
	LinkDispatcher = "dispatcher"
	// LinkResumes leads from a resumed invocation to the one that was suspended.
	LinkResumes = "resumes"
)

// The event of a score, and its attributes, as the GenAI conventions name them.
const (
	Evaluation            = "gen_ai.evaluation.result"
	EvaluationName        = "gen_ai.evaluation.name"
	EvaluationValue       = "gen_ai.evaluation.score.value"
	EvaluationLabel       = "gen_ai.evaluation.score.label"
	EvaluationExplanation = "gen_ai.evaluation.explanation"
)
