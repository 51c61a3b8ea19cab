package observer

import (
	"context"
	"errors"
	"math"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	otellog "go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/dispatch"
	"github.com/otelgraph/otelgraph/truncate"
)

// Score records a score, or a user's feedback, for the unit that ctx is in. The unit may
// have ended. It returns an error for an invalid score, and outside an invocation.
//
// The score becomes a gen_ai.evaluation.result log record, and reaches the listeners that
// subscribe to [event.Scored]. Its explanation is content.
func Score(ctx context.Context, score event.Score) error {
	s := Current(ctx)
	if s == nil {
		return errors.New("otelgraph: cannot record the score: the context is in no invocation; use Observer.ScoreReference")
	}
	score.Span = s.spanContext()
	return s.inv.observer.score(ctx, s, score)
}

// Reference returns a short text that names the span of the unit in ctx, or "" if there is
// none. Send it to a client or store it, to score the unit later with
// [Observer.ScoreReference]. It is a W3C traceparent, and holds no secret.
func Reference(ctx context.Context) string {
	s := Current(ctx)
	if s == nil {
		return ""
	}
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(trace.ContextWithSpanContext(ctx, s.spanContext()), carrier)
	return carrier[headers.Traceparent]
}

// ScoreReference is [Score] for the unit that [Reference] named, in this process or
// another. A reference is not signed, so check that whoever sent it may score that unit.
func (o *Observer) ScoreReference(ctx context.Context, reference string, score event.Score) error {
	carrier := propagation.MapCarrier{headers.Traceparent: strings.TrimSpace(reference)}
	score.Span = trace.SpanContextFromContext(propagation.TraceContext{}.Extract(context.Background(), carrier))
	if !score.Span.IsValid() {
		return errors.New("otelgraph: cannot record the score: the reference is not one that observer.Reference returned")
	}
	if o == nil {
		return nil
	}
	// The score takes nothing from the invocation that ctx may be in, except its content switch.
	outside := context.WithValue(ContextWithoutInvocation(ctx), contentKey{}, choiceIn(ctx, Current(ctx)))
	return o.score(outside, nil, score)
}

// score enqueues a score. s is the scope that it is for, if that is at hand.
func (o *Observer) score(ctx context.Context, s *Scope, score event.Score) error {
	value := score.Value.Or(0)
	switch {
	case score.Name == "":
		return errors.New("otelgraph: invalid Score.Name: must not be empty")
	case !score.Value.IsSet() && score.Label == "":
		return errors.New("otelgraph: invalid Score: must have a Value or a Label")
	case math.IsNaN(value) || math.IsInf(value, 0):
		return errors.New("otelgraph: invalid Score.Value: must be a finite number")
	}
	if !o.allowsContent(ctx, s) {
		score.Explanation = ""
	}
	if s == nil || s.shed || s.inv.unheard {
		// No mailbox has the unit's events, so the score gets one of its own.
		inv := &invocation{observer: o, listeners: o.listeners, start: time.Now()}
		inv.Init(o.queue, inv, inv.buffer[:], nil, true)
		inv.root.ctx, inv.root.inv = ctx, inv
		s = &inv.root
	}
	data := &endData{score: &score, noteAt: time.Since(s.inv.start), bytes: len(score.Name) + len(score.Label) + len(score.Explanation)}
	s.inv.Lock()
	defer s.inv.Unlock()
	if s.inv.ReserveLocked(ctx, 1, data.bytes) {
		s.pushNoteLocked(data)
	} else {
		o.queue.CountLoss(&o.reporter.DroppedScores)
	}
	return nil
}

// connectScores sends scores to the backend's server. They are flushed after the spans that
// they refer to, so the subscription hides the sender's Flush from the listeners' stage.
func (o *Observer) connectScores() {
	sender := o.cfg.backend.ScoreListener(func(n int64, cause error) error {
		err := newLossError(diag.Scores, n, cause)
		o.reporter.Report(err)
		return err
	})
	if sender != nil {
		o.listeners = o.listeners.with(subscribe(event.ListenerFunc(sender.OnEvent), []event.Phase{event.Scored}))
		o.outputs.LastSinks = o.outputs.LastSinks.AddListener(o.reporter, sender, false)
	}
}

// scored cleans a score, logs it and lines the listeners up for it.
func (w *worker) scored(s *Scope, data *endData) {
	o, score := w.observer, data.score
	cleaner := o.cleaner()
	score.Name = content.Label(score.Name)
	cleaner.Name("score", &score.Label)
	cleaner.Text("score", &score.Explanation)
	score.Explanation = truncate.String(score.Explanation, o.cfg.settings.PayloadLimit)

	e, ctx := event.Event{Phase: event.Scored, Time: s.at(data.noteAt), Score: score}, s.ctx
	if s.unit != nil || s.parent != nil { // The scope of a mailbox that holds only a score has neither.
		e.Unit, ctx = &s.ensureUnit().Unit, (*scopeContext)(s)
	}
	ctx = trace.ContextWithSpanContext(context.WithoutCancel(ctx), score.Span)
	logged := ctx
	if score.Explanation != "" { // It has passed the content switch in the caller's context.
		logged = context.WithValue(ctx, contentKey{}, contentOn)
	}
	o.logger().Emit(logged, scoreRecord(e))
	w.listeners.Publish(s.inv.listeners.all, dispatch.Delivery{Context: ctx, Event: e})
}

// scoreRecord returns the evaluation event of the GenAI conventions.
func scoreRecord(e event.Event) (r otellog.Record) {
	r.SetEventName(attrkey.Evaluation)
	r.SetTimestamp(e.Time)
	r.SetSeverity(otellog.SeverityInfo)
	r.AddAttributes(attribute.String(attrkey.EvaluationName, e.Score.Name))
	if value, ok := e.Score.Value.Get(); ok {
		r.AddAttributes(attribute.Float64(attrkey.EvaluationValue, value))
	}
	if e.Score.Label != "" {
		r.AddAttributes(attribute.String(attrkey.EvaluationLabel, e.Score.Label))
	}
	if e.Score.Explanation != "" {
		r.AddAttributes(attribute.String(attrkey.EvaluationExplanation, e.Score.Explanation))
	}
	return r
}
