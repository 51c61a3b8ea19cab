package traces

import (
	"math"
	"slices"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
)

// Score is an evaluation of a span, or a user's feedback on it.
type Score struct {
	Name  string
	Value event.Optional[float64]
	Label string
	// Explanation is content, and so is usually absent.
	Explanation string
	// Source says who gave the score: "code", "human" or "model".
	Source string

	// id is the same in two records of one score.
	id string
}

// String gives the score as in "accuracy=0.9" or "tone=polite".
func (s Score) String() string {
	value, hasValue := s.Value.Get()
	number := strconv.FormatFloat(value, 'g', 6, 64)
	switch {
	case hasValue && s.Label != "":
		return s.Name + "=" + s.Label + " (" + number + ")"
	case hasValue:
		return s.Name + "=" + number
	case s.Label != "":
		return s.Name + "=" + s.Label
	default:
		return s.Name
	}
}

// addScore adds the score that attrs describe, unless the node has it already.
func (n *Node) addScore(attrs Attributes) {
	score := Score{
		Name:        attrs.Text(attrkey.EvaluationName),
		Label:       attrs.Text(attrkey.EvaluationLabel),
		Explanation: attrs.Text(attrkey.EvaluationExplanation),
		Source:      attrs.Text("otelgraph.score.source"),
		id:          attrs.Text("otelgraph.score.id"),
	}
	// Attributes.Float would refuse a negative score, such as a thumbs-down.
	value, err := strconv.ParseFloat(attrs.Text(attrkey.EvaluationValue), 64)
	if err == nil && !math.IsNaN(value) && !math.IsInf(value, 0) {
		score.Value = event.Some(value)
	}
	if score.id == "" || !slices.ContainsFunc(n.Scores, func(other Score) bool { return other.id == score.id }) {
		n.Scores = append(n.Scores, score)
	}
}
