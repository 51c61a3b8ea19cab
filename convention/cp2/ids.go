package cp2

import (
	"context"

	"github.com/otelgraph/otelgraph/internal/content"
)

// unknown fills a required attribute for which there is no value.
const unknown = "unknown"

type (
	flowKey       struct{}
	assignmentKey struct{}
)

// ContextWithFlowID returns a context whose spans have the given flow.id. The id
// does not travel in headers: CP2 sends it in the message.
func ContextWithFlowID(ctx context.Context, id string) context.Context {
	return context.WithValue(ctx, flowKey{}, content.Label(id))
}

// ContextWithAssignmentID returns a context for work on the given assignment. It
// is the assignment.id of the graph runs and the operations started with that
// context. The id does not travel in headers: CP2 sends it in the message.
func ContextWithAssignmentID(ctx context.Context, id string) context.Context {
	return context.WithValue(ctx, assignmentKey{}, content.Label(id))
}

func idIn[K flowKey | assignmentKey](ctx context.Context) string {
	if ctx == nil {
		return ""
	}
	id, _ := ctx.Value(K{}).(string)
	return id
}
