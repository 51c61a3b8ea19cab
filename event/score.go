package event

import "go.opentelemetry.io/otel/trace"

// Score judges the quality of a unit's work: an evaluator's result, or a user's
// feedback. It has a Value, a Label, or both.
type Score struct {
	// Name says what was judged, such as "relevance" or "user_feedback".
	Name  string
	Value Optional[float64]
	// Label is a category, such as "thumbs_up".
	Label string
	// Explanation is content: why the score is what it is.
	Explanation string
	// Human is set for a person's judgement, as opposed to a program's or a model's.
	Human bool

	// Span is the span that is judged. The observer sets it.
	Span trace.SpanContext
}
