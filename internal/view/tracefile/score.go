package tracefile

import (
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// score is an evaluation that a tool keeps beside a trace.
type score struct {
	// of has no span id for a score of the whole trace.
	of traces.Ref
	at time.Time
	// value becomes the label if it is not a number.
	value                                attribute.Value
	id, name, label, explanation, source string
}

// addScore adds the log record that otelgraph itself would have written for s.
func (f *file) addScore(s score) {
	attrs := traces.Attributes{attribute.String(attrkey.EvaluationName, s.name)}
	addMissing(&attrs, attrkey.EvaluationLabel, s.label)
	if t := s.value.Type(); t == attribute.INT64 || t == attribute.FLOAT64 {
		attrs = append(attrs, attribute.KeyValue{Key: attrkey.EvaluationValue, Value: s.value})
	} else {
		addMissing(&attrs, attrkey.EvaluationLabel, s.value.String())
	}
	addMissing(&attrs, attrkey.EvaluationExplanation, s.explanation)
	addMissing(&attrs, "otelgraph.score.source", s.source)
	addMissing(&attrs, "otelgraph.score.id", s.id)
	f.set.Logs = append(f.set.Logs, &traces.Log{Ref: s.of, Time: s.at, EventName: attrkey.Evaluation, Attributes: attrs})
}
