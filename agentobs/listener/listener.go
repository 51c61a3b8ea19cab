package listener

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/event"
)

// Listener is an [event.Listener] that exports AGENTOBS events. Register it
// without naming phases: it needs them all.
//
// It exports on the observer's queue, which suits a file. Put an export.Buffer in
// front of an exporter that crosses a network.
type Listener struct {
	to       agentobs.Exporter
	template agentobs.Envelope
	noStarts bool

	// tallies has a *tally for each open *event.Unit but a call. One
	// invocation's events are serial, so a tally needs no lock.
	tallies sync.Map

	mu sync.Mutex
	// shed and invalid are the losses that the log has no record of yet.
	shed    event.Loss
	invalid int64
}

// An Option configures [New].
type Option interface{ apply(*Listener) }

type option func(*Listener)

func (o option) apply(l *Listener) { o(l) }

// WithEnvelope sets the source, organisation, team, actor and tags of every
// event. An invocation's own tenant and user, from package correlation, take the place
// of the organisation and actor. The default source is this library.
func WithEnvelope(env agentobs.Envelope) Option {
	return option(func(l *Listener) { l.template = pipe.Template(env) })
}

// WithoutStarts leaves out llm.trace.span.started. The log is smaller, and has
// no sign of the work that a crash interrupted.
func WithoutStarts() Option { return option(func(l *Listener) { l.noStarts = true }) }

// New returns a listener that exports to to, which it flushes when the observer
// drains and shuts down with the observer.
func New(to agentobs.Exporter, opts ...Option) (*Listener, error) {
	if to == nil {
		return nil, errors.New("listener: the exporter is nil")
	}
	l := &Listener{to: to, template: pipe.Template(agentobs.Envelope{})}
	for _, o := range opts {
		if o != nil {
			o.apply(l)
		}
	}
	if _, err := l.lossRecord(pipe.Loss{}); err != nil {
		return nil, fmt.Errorf("listener: WithEnvelope: %w", err)
	}
	return l, nil
}

// Phases returns every phase.
func (*Listener) Phases() event.Phase {
	return event.Started | event.Completed | event.Noted | event.Lost
}

// OnEvent exports the events that e gives rise to.
func (l *Listener) OnEvent(ctx context.Context, e event.Event) error {
	if e.Phase == event.Lost {
		return l.recordLosses(ctx, e.Loss, 0)
	}
	if e.Unit.Kind == event.KindInvocation && e.Unit.Invocation.Implicit {
		return nil // it only holds a lone unit
	}
	b := l.batchFor(e.Unit)
	switch e.Phase {
	case event.Started:
		l.started(b)
	case event.Completed:
		l.completed(b, e)
	case event.Noted:
		if d, ok := e.Note.(decisionNote); ok {
			l.decided(b, d.redacted(ctx))
		}
	}
	if len(b.events) > 0 {
		b.errs = append(b.errs, l.to.Export(ctx, b.events))
	}
	return errors.Join(append(b.errs, l.recordLosses(ctx, event.Loss{}, b.invalid))...)
}

func (l *Listener) started(b *batch) {
	if !b.unit.Kind.IsCall() {
		l.tallies.Store(b.unit, new(tally))
	}
	if !l.noStarts {
		b.add(agentobs.TypeSpanStarted, startOf(b.unit))
	}
}

func (l *Listener) completed(b *batch, e event.Event) {
	u, span := b.unit, endOf(e)
	if quotesContent(e) {
		span.Error = "[content]"
	}
	if span.Status == payload.StatusOK {
		b.add(agentobs.TypeSpanCompleted, span)
	} else {
		b.add(agentobs.TypeSpanFailed, span)
	}
	if u.Kind.IsCall() {
		l.nearest(u, isStep).count(u, span)
		l.nearest(u, isRun).count(u, span)
		l.nearest(u, isStep).list(span)
		for _, d := range toolSelections(e) {
			l.decided(b, d)
		}
	}
	t, open := l.tallies.LoadAndDelete(u)
	switch {
	case !isStep(u) && !isRun(u):
	case !open:
		b.errs = append(b.errs, errors.New("listener: a unit ended that it never saw start; register the listener without phases"))
	case isStep(u):
		l.nearest(u, isRun).count(u, span)
		b.add(agentobs.TypeAgentStep, t.(*tally).step(u, span))
	default:
		b.add(agentobs.TypeAgentCompleted, t.(*tally).run(e, span))
	}
}

// decided gives d to its step or, if that cannot hold it, an event of its own.
func (l *Listener) decided(b *batch, d payload.Decision) {
	if d.Validate() != nil || !l.nearest(b.unit, isStep).decide(d) {
		b.add(agentobs.TypeDecisionMade, d)
	}
}

// nearest returns the tally of the first unit, from u upwards, that is accepts.
// It is nil if there is none, or if that unit has ended.
func (l *Listener) nearest(u *event.Unit, is func(*event.Unit) bool) *tally {
	for u != nil && !is(u) {
		u = u.Parent
	}
	return l.tallyOf(u)
}

func (l *Listener) tallyOf(u *event.Unit) *tally {
	found, _ := l.tallies.Load(u)
	t, _ := found.(*tally)
	return t
}

// batch is the events about one unit that go out together.
type batch struct {
	unit    *event.Unit
	env     agentobs.Envelope
	events  []agentobs.Event
	invalid int64
	errs    []error
}

func (l *Listener) batchFor(u *event.Unit) *batch {
	env, inv := l.template, u.Invocation
	env.TraceID, env.SpanID, env.ParentSpanID = idsOf(u)
	env.OrgID, env.ActorID, env.SessionID = cmp.Or(inv.TenantID, env.OrgID), cmp.Or(inv.UserID, env.ActorID), inv.SessionID
	return &batch{unit: u, env: env}
}

func (b *batch) add(t agentobs.Type, p interface{ Validate() error }) {
	b.env.Type = t
	e, err := agentobs.New(b.env, p)
	if err != nil {
		b.invalid++
		b.errs = append(b.errs, fmt.Errorf("listener: a %s event is lost: %w", t, err))
		return
	}
	b.events = append(b.events, e)
}
