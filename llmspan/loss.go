package llmspan

import (
	"context"
	"fmt"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/llm/wire"
	"github.com/otelgraph/otelgraph/observer"
)

// reportLoss tells what was left out of the record of the call in ctx, if anything.
func reportLoss(ctx context.Context, loss wire.Loss) {
	if loss == 0 {
		return
	}
	where := ""
	if sc := trace.SpanContextFromContext(ctx); sc.IsValid() {
		where = fmt.Sprintf(" (trace %s, span %s)", sc.TraceID(), sc.SpanID())
	}
	observer.Report(ctx, fmt.Errorf("llmspan: the record of a model call%s leaves out %s", where, loss))
}
