package listener

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

// Decide records a choice that the unit in ctx made, in its step's decision
// points. An empty ID becomes a random one. Outside an invocation it does nothing.
//
// The decision's text is written to the log, after the observer's redaction
// patterns. One that is not valid goes to the observer's error handler.
func Decide(ctx context.Context, d payload.Decision) {
	d.Options = slices.Clone(d.Options)
	observer.Current(ctx).Note(decisionNote(d))
}

type decisionNote payload.Decision

func (decisionNote) NoteName() string { return "agentobs.decision" }

func (n decisionNote) redacted(ctx context.Context) payload.Decision {
	policy := observer.Redaction(ctx)
	clean := func(s string) string {
		if s == "" {
			return ""
		}
		s, _ = policy.Text(redact.Credentials(redact.InlineMedia(s)))
		return cmp.Or(s, "[REDACTED]") // the schema allows no empty option
	}
	return payload.Decision{
		ID: cmp.Or(n.ID, rand.Text()), Type: n.Type,
		Options: text.Map(n.Options, clean), Chosen: clean(n.Chosen), Rationale: clean(n.Rationale),
	}
}

// toolSelections returns a decision for each tool that a model asked for.
func toolSelections(e event.Event) (decisions []payload.Decision) {
	var offered []string
	for _, tool := range e.Result.Request.Tools {
		offered = append(offered, cmp.Or(tool.Name, unknown))
	}
	if offered == nil {
		return nil
	}
	for i, call := range e.Result.Response.Message.ToolCalls {
		decisions = append(decisions, payload.Decision{
			ID: fmt.Sprint(e.Unit.ID, "-", i), Type: payload.ToolSelection, Options: offered, Chosen: cmp.Or(call.Name, unknown),
		})
	}
	return decisions
}
