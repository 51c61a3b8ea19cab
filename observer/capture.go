package observer

import (
	"cmp"
	"context"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
)

// Capture says what would be recorded of a unit, so that a recorder can skip
// building what nothing will use.
type Capture struct {
	// Active is false when the unit would not be recorded at all.
	Active bool
	// Payloads is set when the content of calls is recorded.
	Payloads bool
	// State is set when the inputs and outputs of nodes are recorded.
	State bool
	// Notes is set when a listener wants notes, such as the chunks of a stream.
	Notes bool
}

// Capture says what [Observer.Start] would record of a unit started with ctx.
// Like Start it may be called on a nil observer.
func (o *Observer) Capture(ctx context.Context) Capture {
	if c, ok := ctx.(*scopeContext); ok {
		return c.inherited.capture
	}
	if s := Current(ctx); s != nil {
		return s.inv.capture(choiceIn(ctx, s))
	}
	if o = cmp.Or(o, observerIn(ctx, nil)); o == nil {
		return Capture{}
	}
	return o.capture(o.listeners, choiceIn(ctx, nil))
}

func (o *Observer) capture(l listeners, choice contentChoice) Capture {
	return Capture{
		Active:   true,
		Payloads: choice == contentOn || choice == contentDefault && o.cfg.payloads,
		State:    choice != contentOff && o.cfg.state,
		Notes:    l.wantNotes(),
	}
}

func (inv *invocation) capture(choice contentChoice) Capture {
	if inv.unheard {
		return Capture{Active: true}
	}
	return inv.observer.capture(inv.listeners, choice)
}

// contentChoice is what a context says about content. Of two, the greater wins.
type contentChoice uint8

const (
	contentDefault contentChoice = iota
	contentOn
	contentOff
)

// ContextWithContentCapture turns content on or off for the units started with the
// context, and for their descendants. Use it for a tenant that has consented, or one
// that has opted out.
//
// On takes the place of [WithDisableLLMPayload], and leaves state to [WithStateCapture].
// Off covers payloads and state, and cannot be undone further down. Package propagate
// sends off to the program's other services, and never on.
func ContextWithContentCapture(ctx context.Context, on bool) context.Context {
	choice := contentOff
	if on {
		choice = contentOn
	}
	return context.WithValue(ctx, contentKey{}, max(choice, choiceIn(ctx, Current(ctx))))
}

// ContentCaptureDisabled reports whether [ContextWithContentCapture] has turned content off in ctx.
func ContentCaptureDisabled(ctx context.Context) bool {
	return choiceIn(ctx, Current(ctx)) == contentOff
}

// choiceIn returns the choice that applies in ctx, inside the given scope or none.
func choiceIn(ctx context.Context, s *Scope) (choice contentChoice) {
	if ctx != nil {
		choice, _ = ctx.Value(contentKey{}).(contentChoice)
	}
	if s != nil {
		choice = max(choice, s.inherited.choice)
	}
	return choice
}

// allowsContent reports whether a log record, an external span or a score may hold
// content. s is the scope in ctx, or nil.
func (o *Observer) allowsContent(ctx context.Context, s *Scope) bool {
	if !o.capture(listeners{}, choiceIn(ctx, s)).Payloads {
		return false
	}
	if s == nil || s.inv.observer.mapping.Masks == nil {
		return true
	}
	namespace, _, _ := s.locate()
	return !s.inv.observer.masks(&event.Unit{Kind: s.kind, Namespace: namespace, Invocation: &s.inv.Invocation})
}

// ContentName prepares a name that is content, such as that of a tool that a model made
// up, to be the name of a unit started with ctx. It returns "" when content is off.
// Otherwise it returns the name without credentials, as the redaction policy leaves it.
func ContentName(ctx context.Context, name string) string {
	s := Current(ctx)
	o := observerIn(ctx, s)
	if o == nil || !o.allowsContent(ctx, s) {
		return ""
	}
	cleaner := o.cleaner()
	cleaner.Name("name", &name)
	return name
}

// masks reports whether the convention masks a unit's content. If it panics, it does.
func (o *Observer) masks(u *event.Unit) (masked bool) {
	if o.mapping.Masks == nil {
		return false
	}
	masked = true
	func() {
		defer o.reporter.Recover("the convention")
		masked = o.mapping.Masks(u)
	}()
	return masked
}

func (o *Observer) cleaner() content.Cleaner {
	return content.Cleaner{Policy: o.cfg.policy, MaskErrors: o.cfg.maskErrors}
}

// cleanerOf returns the cleaner for a unit's content.
func (o *Observer) cleanerOf(u *event.Unit) content.Cleaner {
	c := o.cleaner()
	c.MaskAll = o.masks(u)
	return c
}
