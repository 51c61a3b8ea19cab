package openwop

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// listener decides what each event means in OpenWOP's terms, and tells the
// metrics, the logs and the run's event stream.
type listener struct {
	*tables
	out     convention.Outputs
	metrics *metrics
	logs    logs
}

func newListener(t *tables, out convention.Outputs) (*listener, error) {
	m, err := newMetrics(out.Meter)
	return &listener{tables: t, out: out, metrics: m, logs: logs{out.Logger}}, err
}

func (*listener) Phases() event.Phase { return event.Started | event.Completed | event.Noted }

func (l *listener) OnEvent(ctx context.Context, e event.Event) error {
	var err error
	if e.Phase == event.Started {
		err = l.started(ctx, l.open.begin(e.Unit), e)
	} else if p := l.open.get(e.Unit); p != nil && e.Phase == event.Completed {
		err = l.completed(ctx, p, e)
	} else if p != nil {
		err = l.noted(ctx, p, e)
	}
	if err != nil {
		return fmt.Errorf("openwop: run %s: %w", runID(e.Unit), err)
	}
	return nil
}

func (l *listener) started(ctx context.Context, p *progress, e event.Event) error {
	u := e.Unit
	switch {
	case u.Kind == event.KindInvocation && !u.Invocation.Implicit:
		return l.runStarted(ctx, p, e)
	case p.parent == nil && l.log != nil && !u.Invocation.Implicit:
		return fmt.Errorf("the %s %q started after the run's last event, and is not in the event log", u.Kind, u.Name)
	}
	if isAttempt(u) && p.parent != nil {
		p.parent.learn(func(f *facts) { f.lastAttempt = event.Some(u.Attempt) })
	}
	if isRetried(u) {
		l.metrics.nodeRetried(ctx, u)
	}
	return p.stream.unitStarted(ctx, p, e)
}

func (l *listener) runStarted(ctx context.Context, p *progress, e event.Event) error {
	u := e.Unit
	if l.log != nil {
		p.stream = &stream{log: l.log, out: &l.out}
	}
	if pause := u.Invocation.Resumes; pause != nil {
		if !pause.Inherited {
			traceInterrupt(ctx, l.out.Tracer, u)
			l.metrics.interruptEnded(ctx, u)
		}
		return p.stream.runResumed(ctx, p, e)
	}
	l.metrics.runCreated(ctx, u)
	l.logs.runCreated(ctx, e)
	return p.stream.runStarted(ctx, p, e)
}

func (l *listener) completed(ctx context.Context, p *progress, e event.Event) error {
	l.passUp(p, e.Result)
	errs := []error{l.limitExceeded(ctx, p, e)}
	if pause := e.Result.Pause; pause != nil && !pause.Inherited && p.originates(cause{signal: pause.SignalID, at: pause.Time}) {
		l.metrics.interruptRequested(ctx, e.Unit, pause)
	}
	if e.Result.Outcome != event.Suspended {
		l.measure(ctx, p, e)
	}
	if e.Unit.Kind.IsCall() {
		errs = append(errs, p.stream.providerUsage(ctx, p, e))
	}
	return errors.Join(append(errs, l.open.end(p, func() error { return p.stream.unitEnded(ctx, p, e) })...)...)
}

// passUp tells the units above p what they need from its result.
func (l *listener) passUp(p *progress, r *event.Result) {
	if p.parent == nil {
		return
	}
	if len(r.Sensitive) > 0 || l.declaresSensitive(p.unit) {
		for above := p.parent; above != nil; above = above.parent {
			above.learn(func(f *facts) { f.sensitiveBelow = true })
		}
	}
	if isAttempt(p.unit) {
		p.parent.output = r.Output
	}
	// The siblings that a failure cancels must not take its place.
	if r.Outcome == event.Failed {
		p.parent.failure, p.parent.failedNode = r.Failure, p.origin(r.Failure)
	}
}

// origin returns the id of the node in which the unit's failure began.
func (p *progress) origin(failure *event.Failure) string {
	if p.failure != nil && wraps(failure, p.failure) {
		return p.failedNode
	}
	return nodeID(p.unit)
}

func wraps(outer, inner *event.Failure) bool {
	defer ignorePanic()
	return errors.Is(outer.Err, inner.Err)
}

func (l *listener) limitExceeded(ctx context.Context, p *progress, e event.Event) error {
	limit := limitIn(e.Result)
	if limit == nil || !p.originates(cause{limit: limit}) {
		return nil
	}
	if err := limit.check(); err != nil {
		return err
	}
	l.metrics.limitExceeded(ctx, e.Unit, limit)
	l.logs.limitExceeded(ctx, e, limit)
	return p.stream.capBreached(ctx, p, e, limit)
}

// measure records a unit that has ended for good.
func (l *listener) measure(ctx context.Context, p *progress, e event.Event) {
	u := e.Unit
	switch {
	case u.Kind == event.KindInvocation && !u.Invocation.Implicit:
		l.metrics.runEnded(ctx, e)
		l.logs.runEnded(ctx, e)
	case u.Kind.IsCall():
		status := activityStatus(e.Result, p.idempotentHit)
		l.metrics.activityEnded(ctx, e, status)
		l.logs.activityEnded(ctx, e, status)
	case isNode(u):
		lastAttempt := l.open.factsOf(u).lastAttempt
		if !lastAttempt.IsSet() {
			l.metrics.attemptEnded(ctx, e)
		}
		if !isAttempt(u) {
			l.metrics.nodeEnded(ctx, u, nodeType(u), terminalStatus(e.Result.Outcome))
			l.logs.nodeEnded(ctx, e, lastAttempt.Or(u.Attempt))
		}
	}
}

const (
	activitySuccess = "success"
	activityError   = "error"
	activityHit     = "idempotent_hit"
)

func activityStatus(r *event.Result, idempotentHit bool) string {
	switch {
	case r.Failure != nil || r.Outcome == event.Unfinished:
		return activityError
	case idempotentHit:
		return activityHit
	default:
		return activitySuccess
	}
}

// duration is how long the unit took. For a run that includes its pauses.
func duration(e event.Event) time.Duration {
	if paused := e.Unit.Invocation.Resumes; paused != nil && e.Unit.Kind == event.KindInvocation {
		return elapsed(paused.RunStart, e.Time)
	}
	return elapsed(e.Unit.Start, e.Time)
}
