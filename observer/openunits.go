package observer

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/openunits"
	"github.com/otelgraph/otelgraph/internal/version"
)

// WithOpenUnitLogs also sends the log exporters the records that a trace file gets for
// the units that stay open. With them, "otelgraph serve" shows a run while it runs.
// They hold names and ids, and no content. It is off by default, because other
// backends would show them as ordinary log lines.
func WithOpenUnitLogs(on bool) Option { return option(func(c *config) { c.openUnitLogs = on }) }

// newOpenUnits returns nil if no exporter takes the records of open units.
//
// The worker calls the reporter directly. As a listener it would bring the invocations that
// are not sampled into the queue, although they have no span to report.
func (o *Observer) newOpenUnits() *openunits.Reporter {
	if o.outputs.OpenUnitLoggers == nil {
		return nil
	}
	logger := o.outputs.OpenUnitLoggers.Logger(version.Module, log.WithInstrumentationVersion(version.String()))
	return openunits.NewReporter(func(u *openunits.Unit, at time.Time) {
		var r log.Record
		r.SetEventName(openunits.EventName)
		r.SetTimestamp(at)
		r.SetSeverity(log.SeverityDebug)
		r.SetBody(attribute.StringValue(u.Body()))
		r.AddAttributes(u.Attributes()...)
		logger.Emit(trace.ContextWithSpanContext(context.Background(), u.Span), r)
	})
}

// isReportedWhileOpen is true only for a unit whose span will be exported, since only
// that span can tell a reader that the unit has ended.
func (u *unit) isReportedWhileOpen() bool {
	return u.scope.inv.observer.openUnits != nil && u.scope.hasSpan && u.SpanContext.IsSampled()
}
