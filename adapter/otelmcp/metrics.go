package otelmcp

import (
	"cmp"
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
)

// metrics holds the histograms of OpenTelemetry's MCP conventions. For an operation,
// "client" means its sender, even if that is an MCP server.
type metrics struct{ sent, received, session metric.Float64Histogram }

// newMetrics returns usable histograms even with an error. role is "client" or "server".
func newMetrics(meter metric.Meter, role string) (m metrics, err error) {
	seconds := func(name, description string) metric.Float64Histogram {
		h, failed := meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(description),
			metric.WithExplicitBucketBoundaries(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300))
		if err = errors.Join(err, failed); h == nil {
			return noop.Float64Histogram{}
		}
		return h
	}
	m.sent = seconds("mcp.client.operation.duration", "Duration of an MCP request or notification, for its sender.")
	m.received = seconds("mcp.server.operation.duration", "Duration of an MCP request or notification, for its receiver.")
	m.session = seconds("mcp."+role+".session.duration", "Duration of an MCP session, for the "+role+".")
	return m, err
}

func (m *metrics) operationEnded(ctx context.Context, op *operation, took time.Duration) {
	h := m.sent
	if op.received {
		h = m.received
	}
	// A subscription returns at once to its sender, and lasts as long as the connection
	// for its receiver. Neither time says anything about latency.
	if op.method != methodListen && h.Enabled(ctx) {
		h.Record(ctx, took.Seconds(), metric.WithAttributes(op.dimensions()...))
	}
}

func (m *metrics) sessionEnded(s *session, n network, err error, took time.Duration) {
	attrs := appendIfSet(n.appendTo(nil), keyVersion, s.protocolVersion())
	if err != nil {
		attrs = append(attrs, keyErrorType.String(string(cmp.Or(interruptionOf(err), transportFailed))))
	}
	m.session.Record(context.Background(), took.Seconds(), metric.WithAttributes(attrs...))
}
