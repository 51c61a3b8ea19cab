package openwop

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/otelgraph/otelgraph/event"
)

// metrics are the instruments that a run's events feed. Nil records nothing.
//
// No dimension is a run id or a node id. Exemplars lead from a point to a trace.
type metrics struct {
	runsCreated, runsCompleted, nodesCompleted, retries metric.Int64Counter
	calls, tokens, limits, interrupts                   metric.Int64Counter
	runsActive                                          metric.Int64UpDownCounter
	runTime, nodeTime, callTime, interruptTime          metric.Float64Histogram
	usd                                                 metric.Float64Counter
}

func newMetrics(meter metric.Meter) (*metrics, error) {
	if meter == nil {
		return nil, nil
	}
	b := instruments{meter: meter}
	m := &metrics{
		runsCreated:   b.counter("openwop.run.created", "1", "Runs that were started."),
		runsCompleted: b.counter("openwop.run.completed", "1", "Runs that reached a terminal status."),
		runsActive:    create(&b, meter.Int64UpDownCounter, "openwop.run.active", "1", "Runs in flight, paused ones included."),
		runTime: b.histogram("openwop.run.duration", "s", "Time from a run's start to its terminal status, pauses included.",
			0.5, 1, 2.5, 5, 10, 30, 60, 300, 600, 1800, 3600),

		nodesCompleted: b.counter("openwop.node.completed", "1", "Node executions that reached a terminal status."),
		retries:        b.counter("openwop.node.attempts", "1", "Attempts of a node after its first."),
		nodeTime: b.histogram("openwop.node.duration", "s", "Duration of one attempt of a node.",
			0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 30, 60),

		calls:  b.counter("openwop.activity.invocations", "1", "Calls to models, tools and retrievers."),
		tokens: b.counter("openwop.activity.tokens", "{token}", "Tokens billed."),
		usd:    create(&b, meter.Float64Counter, "openwop.cost.usd", "USD", "Cost of model calls, by the rate card."),
		callTime: b.histogram("openwop.activity.duration", "s", "Duration of one call.",
			0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120),

		limits:     b.counter("openwop.cap.exceeded", "1", "Capability limits that were exceeded."),
		interrupts: b.counter("openwop.interrupt.requested", "1", "Pauses that runs asked for."),
		interruptTime: b.histogram("openwop.interrupt.duration", "s", "Time from a pause to its resolution.",
			60, 300, 900, 1800, 3600, 14400, 86400, 604800),
	}
	return m, b.err
}

func (m *metrics) runCreated(ctx context.Context, u *event.Unit) {
	if m != nil {
		m.runsCreated.Add(ctx, 1, by(workflow(u), tenant(u), keyScopeID.String(scopeID(u.Metadata))))
		m.runsActive.Add(ctx, 1, by(workflow(u), tenant(u)))
	}
}

func (m *metrics) runEnded(ctx context.Context, e event.Event) {
	if m != nil {
		dimensions := by(workflow(e.Unit), tenant(e.Unit), keyStatus.String(terminalStatus(e.Result.Outcome)))
		m.runsCompleted.Add(ctx, 1, dimensions)
		m.runTime.Record(ctx, duration(e).Seconds(), dimensions)
		m.runsActive.Add(ctx, -1, by(workflow(e.Unit), tenant(e.Unit)))
	}
}

func (m *metrics) nodeEnded(ctx context.Context, u *event.Unit, typeID, status string) {
	if m != nil {
		m.nodesCompleted.Add(ctx, 1, by(keyNodeType.String(typeID), keyStatus.String(status), workflow(u), tenant(u)))
	}
}

func (m *metrics) attemptEnded(ctx context.Context, e event.Event) {
	if m != nil {
		status := keyStatus.String(terminalStatus(e.Result.Outcome))
		m.nodeTime.Record(ctx, duration(e).Seconds(), by(typeOf(e.Unit), status, keyNodeAttempt.Int(e.Unit.Attempt), tenant(e.Unit)))
	}
}

func (m *metrics) nodeRetried(ctx context.Context, u *event.Unit) {
	if m != nil {
		m.retries.Add(ctx, 1, by(typeOf(u), workflow(u), tenant(u)))
	}
}

func (m *metrics) activityEnded(ctx context.Context, e event.Event, status string) {
	if m == nil {
		return
	}
	u, served := e.Unit, keyProvider.String(provider(e.Unit, e.Result))
	m.calls.Add(ctx, 1, by(served, keyStatus.String(status), typeOf(u), tenant(u)))
	m.callTime.Record(ctx, duration(e).Seconds(), by(served, keyStatus.String(status), tenant(u)))
	if !u.Kind.IsModelCall() || status == activityHit {
		return
	}
	addTokens := func(direction string, tokens count) {
		// Counts are the provider's own. Only prices are worked out here.
		if n, ok := tokens.Get(); ok {
			m.tokens.Add(ctx, n, by(served, attribute.String("direction", direction), keyEstimated.Bool(false), tenant(u)))
		}
	}
	addTokens("input", e.Result.Response.Usage.Input)
	addTokens("output", e.Result.Response.Usage.Output)
	if cost := e.Result.Cost; cost != nil {
		m.usd.Add(ctx, cost.Total, by(served, keyEstimated.Bool(!cost.Stated), workflow(u), tenant(u)))
	}
}

func (m *metrics) limitExceeded(ctx context.Context, u *event.Unit, limit *CapabilityLimitError) {
	if m != nil {
		m.limits.Add(ctx, 1, by(keyCapKind.String(limit.Kind), workflow(u), typeOf(u), tenant(u)))
	}
}

func (m *metrics) interruptRequested(ctx context.Context, u *event.Unit, p *event.Pause) {
	if m != nil {
		m.interrupts.Add(ctx, 1, by(keyInterruptKind.String(interruptKind(p)), workflow(u), typeOf(u), tenant(u)))
	}
}

func (m *metrics) interruptEnded(ctx context.Context, run *event.Unit) {
	if p := run.Invocation.Resumes; m != nil {
		m.interruptTime.Record(ctx, elapsed(p.Time, run.Start).Seconds(),
			by(keyInterruptKind.String(interruptKind(p)), keyStatus.String(string(resolutionIn(ctx))), tenant(run)))
	}
}

func workflow(u *event.Unit) attribute.KeyValue { return keyWorkflowID.String(workflowID(u)) }
func tenant(u *event.Unit) attribute.KeyValue   { return keyTenantID.String(u.Invocation.TenantID) }
func typeOf(u *event.Unit) attribute.KeyValue   { return keyNodeType.String(nodeType(u)) }

// by gives a measurement the dimensions that have a value.
func by(dimensions ...attribute.KeyValue) metric.MeasurementOption {
	return metric.WithAttributeSet(attribute.NewSet(present(dimensions...)...))
}

// instruments creates instruments and gathers their errors.
type instruments struct {
	meter metric.Meter
	err   error
}

func (b *instruments) counter(name, unit, description string) metric.Int64Counter {
	return create(b, b.meter.Int64Counter, name, unit, description)
}

func (b *instruments) histogram(name, unit, description string, bounds ...float64) metric.Float64Histogram {
	var buckets metric.Float64HistogramOption = metric.WithExplicitBucketBoundaries(bounds...)
	return create(b, b.meter.Float64Histogram, name, unit, description, buckets)
}

// create calls one of a meter's constructors. Each has an option type of its
// own, and the unit and the description satisfy all of them.
func create[I, O any](b *instruments, constructor func(string, ...O) (I, error), name, unit, description string, opts ...O) I {
	instrument, err := constructor(name, append(opts, metric.WithUnit(unit).(O), metric.WithDescription(description).(O))...)
	b.err = errors.Join(b.err, err)
	return instrument
}
