package observer

import (
	"context"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer/internal/output"
	"github.com/otelgraph/otelgraph/observer/internal/resume"
	"github.com/otelgraph/otelgraph/redact"
)

type (
	scopeKey   struct{}
	attemptKey struct{}
	optionsKey struct{}
	// observerKey finds the observer of a context that has left its invocation.
	observerKey struct{}
	contentKey  struct{}
)

// Current returns the innermost scope in ctx, or nil outside an invocation.
func Current(ctx context.Context) *Scope {
	switch c := ctx.(type) {
	case *scopeContext:
		return (*Scope)(c)
	case nil:
		return nil
	}
	s, _ := ctx.Value(scopeKey{}).(*Scope)
	return s
}

// observerIn returns the observer that a nil one stands for in ctx, or nil. scope is
// the one in ctx.
func observerIn(ctx context.Context, scope *Scope) *Observer {
	switch {
	case scope != nil:
		return scope.inv.observer
	case ctx == nil:
		return nil
	}
	o, _ := ctx.Value(observerKey{}).(*Observer)
	return o
}

// ContextWithoutInvocation returns a context that is in no invocation and no trace, and
// keeps its deadline and its other values. Use it for work that only shares a context
// with an invocation, such as the next message on a connection that a node opened.
//
// The span, baggage, ids, metadata and attempt are gone. The observer stays, so a unit
// started with the context is traced by itself. Content that was turned off stays off,
// and content that was turned on returns to the observer's setting.
func ContextWithoutInvocation(ctx context.Context) context.Context {
	outside := &outsideContext{
		Context:  trace.ContextWithSpanContext(baggage.ContextWithoutBaggage(ctx), trace.SpanContext{}),
		observer: observerIn(ctx, Current(ctx)),
	}
	if ContentCaptureDisabled(ctx) {
		outside.choice = contentOff
	}
	return outside
}

type outsideContext struct {
	context.Context
	observer *Observer
	choice   contentChoice
}

func (c *outsideContext) Value(key any) any {
	switch key.(type) {
	case scopeKey, attemptKey, optionsKey, ids.Key:
		return nil
	case observerKey:
		return c.observer
	case contentKey:
		return c.choice
	}
	return c.Context.Value(key)
}

// ContextWithAttempt returns a context whose units are the given attempt, from
// 0. It lets an existing retry loop number its tries.
func ContextWithAttempt(ctx context.Context, attempt int) context.Context {
	return context.WithValue(ctx, attemptKey{}, givenAttempt(max(attempt, 0)))
}

// givenAttempt is one from [ContextWithAttempt], as opposed to a scope's.
type givenAttempt int32

func attemptIn(ctx context.Context) int32 {
	if c, ok := ctx.(*scopeContext); ok {
		return c.attempt
	}
	switch attempt := ctx.Value(attemptKey{}).(type) {
	case givenAttempt:
		return int32(attempt)
	case int32:
		return attempt
	default:
		return 0
	}
}

// attachTo returns ctx with the scope as its current one, for a caller that did not
// start it and must keep its own values and cancellation.
func (s *Scope) attachTo(ctx context.Context) context.Context {
	ctx = context.WithValue(context.WithValue(ctx, scopeKey{}, s), ids.Key{}, &s.inv.ids)
	return trace.ContextWithSpan(ctx, trace.SpanFromContext((*scopeContext)(s)))
}

// Attributes returns what the convention puts on every span and log record of
// the invocation in ctx, such as its correlation id. It returns nil outside an invocation.
func Attributes(ctx context.Context) []attribute.KeyValue {
	if s := Current(ctx); s != nil {
		return slices.Clone(s.inv.observer.logContext(ctx).Attributes)
	}
	return nil
}

// attributes runs the convention for [Attributes].
func (s *Scope) attributes(ctx context.Context, m *metadata) []attribute.KeyValue {
	o := s.inv.observer
	defer o.reporter.Recover("the convention")
	return o.mapping.ContextAttributes(&convention.Data{
		Unit:     &event.Unit{Kind: s.kind, Invocation: &s.inv.Invocation, Metadata: m.exported()},
		Result:   new(event.Result),
		Span:     s.spanContext(),
		Context:  ctx,
		Settings: o.cfg.settings,
	})
}

// logContext returns what a log record takes from ctx. The invocation may be another
// observer's. The result is kept for the scope's own context, which most records have.
func (o *Observer) logContext(ctx context.Context) *output.LogContext {
	s := Current(ctx)
	if s == nil {
		return &output.LogContext{Content: o.allowsContent(ctx, nil)}
	}
	isOwn := ctx == (*scopeContext)(s) && o == s.inv.observer
	s.inv.Lock()
	children, m := s.ensureChildState(), s.metadataLocked()
	kept, version, known := children.logContext, children.version, children.errors
	s.inv.Unlock()
	if isOwn && kept != nil {
		return kept
	}
	c := &output.LogContext{Attributes: s.attributes(ctx, m), Content: o.allowsContent(ctx, s)}
	c.Size, c.Quotes = spandata.AttributesSize(c.Attributes), known.toHide(c.Content).Known()
	s.inv.Lock()
	defer s.inv.Unlock()
	if isOwn && version == children.version {
		children.logContext = c
	}
	return c
}

// Redaction returns the policy of the observer whose invocation is in ctx. A listener
// applies it to notes and to anything else that did not come from an event. The
// result may be nil, which is a usable policy.
func Redaction(ctx context.Context) *redact.Policy {
	if s := Current(ctx); s != nil {
		return s.inv.observer.cfg.policy
	}
	return nil
}

// invocationOptions are the settings in a context for the next invocation
// started with it.
type invocationOptions struct {
	listeners   []subscription
	metadata    []attribute.KeyValue
	position    *event.Position
	resume      *resume.Point
	reservation *Reservation
}

func optionsIn(ctx context.Context) invocationOptions {
	if l, ok := ctx.Value(optionsKey{}).(*invocationOptions); ok {
		return *l
	}
	return invocationOptions{}
}

func withOptions(ctx context.Context, change func(*invocationOptions)) context.Context {
	l := optionsIn(ctx)
	change(&l)
	return context.WithValue(ctx, optionsKey{}, &l)
}

// scopeContext is a Scope seen as a context, so that a start allocates once.
type scopeContext Scope

func (c *scopeContext) Deadline() (time.Time, bool) { return c.ctx.Deadline() }
func (c *scopeContext) Done() <-chan struct{}       { return c.ctx.Done() }
func (c *scopeContext) Err() error                  { return c.ctx.Err() }

// String keeps fmt from printing, and racing on, the scope's fields.
func (c *scopeContext) String() string { return "otelgraph.Scope(" + c.kind.String() + ")" }

func (c *scopeContext) Value(key any) any {
	switch key.(type) {
	case scopeKey:
		return (*Scope)(c)
	case attemptKey:
		return c.attempt
	case contentKey:
		return c.inherited.choice
	case ids.Key:
		return &c.inv.ids
	case optionsKey:
		// The options apply to one invocation. Hide them, or a nested invocation
		// would take the same listeners and resume token.
		return nil
	}
	if c.hasSpan && key == spanKey && !c.inv.observer.cfg.noSpans {
		return (*Scope)(c).span()
	}
	return c.ctx.Value(key)
}

// spanKey is the unexported key under which OpenTelemetry looks for the current
// span, learned by watching it look.
var spanKey = func() any {
	probe := keyProbe{Context: context.Background()}
	trace.SpanFromContext(&probe)
	return probe.key
}()

type keyProbe struct {
	context.Context
	key any
}

func (p *keyProbe) Value(key any) any {
	p.key = key
	return nil
}

// ContextWithScope returns a context in which s is the current unit, and which keeps the
// deadline and the other values of ctx. It is for a framework that does not hand a unit's
// context on to the unit's children. A nil scope has no effect.
func ContextWithScope(ctx context.Context, s *Scope) context.Context {
	if s == nil {
		return ctx
	}
	return s.attachTo(ctx)
}
