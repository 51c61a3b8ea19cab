package govern

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
)

// Policy is the RFC's EventGovernancePolicy. The zero Policy allows everything.
type Policy struct {
	// Blocked types are refused.
	Blocked []agentobs.Type
	// StrictUnknown refuses every extension type that is not in Extensions,
	// except those that this library writes.
	StrictUnknown bool
	Extensions    []agentobs.Type
	// Rules see each event that the above allow, and refuse it with an error.
	Rules []func(agentobs.Event) error

	// WarnDeprecated types pass with a warning, as does whatever Deprecations lists.
	WarnDeprecated []agentobs.Type
	Deprecations   *Deprecations
	// Warn receives each distinct warning once. The default is [otel.Handle].
	Warn func(*DeprecationWarning)
}

// ViolationError is an event that a policy refused: the RFC's
// GovernanceViolationError.
type ViolationError struct {
	Type    agentobs.Type
	EventID string
	// Err says why. For a rule it is the rule's own error.
	Err error
}

func (e *ViolationError) Error() string {
	return fmt.Sprintf("govern: event %s of type %s was refused: %v", e.EventID, e.Type, e.Err)
}

// Unwrap returns e.Err.
func (e *ViolationError) Unwrap() error { return e.Err }

var ownTypes = []agentobs.Type{agentobs.TypeEventsLost, agentobs.TypeTailRecovered, agentobs.TypeChainSucceeded, agentobs.TypeDecisionMade}

// refusal says why p refuses e, or returns nil.
func (p *Policy) refusal(e agentobs.Event) error {
	switch t := e.Type(); {
	case slices.Contains(p.Blocked, t):
		return errors.New("the policy blocks its type")
	case p.StrictUnknown && !t.IsStandard() && !slices.Contains(ownTypes, t) && !slices.Contains(p.Extensions, t):
		return errors.New("its type is unknown; list it in the policy's Extensions")
	}
	for _, rule := range p.Rules {
		if err := rule(e); err != nil {
			return err
		}
	}
	return nil
}

// validate catches a misspelt type, which would otherwise block nothing.
func (p *Policy) validate() error {
	for _, t := range slices.Concat(p.Blocked, p.Extensions, p.WarnDeprecated) {
		if !t.IsValid() {
			return fmt.Errorf("govern: the policy names %q, which is not an event type", t)
		}
	}
	if slices.ContainsFunc(p.Rules, func(rule func(agentobs.Event) error) bool { return rule == nil }) {
		return errors.New("govern: the policy has a nil rule")
	}
	return nil
}

// Guard is an exporter that passes on only what its policy allows. Put it in
// front of an audit chain: behind one, each refusal would leave a gap.
type Guard struct {
	next   agentobs.Exporter
	policy atomic.Pointer[Policy]
	warned sync.Map // of subject
}

// NewGuard enforces p in front of next.
func NewGuard(next agentobs.Exporter, p Policy) (*Guard, error) {
	if next == nil {
		return nil, errors.New("govern: the exporter is nil")
	}
	g := &Guard{next: next}
	if err := g.SetPolicy(p); err != nil {
		return nil, err
	}
	return g, nil
}

// SetPolicy replaces the policy, while events flow. After an error the old one stays.
func (g *Guard) SetPolicy(p Policy) error {
	if err := p.validate(); err != nil {
		return err
	}
	p.Blocked, p.Extensions = slices.Clone(p.Blocked), slices.Clone(p.Extensions)
	p.Rules, p.WarnDeprecated = slices.Clone(p.Rules), slices.Clone(p.WarnDeprecated)
	if p.Warn == nil {
		p.Warn = func(w *DeprecationWarning) { otel.Handle(w) }
	}
	g.policy.Store(&p)
	return nil
}

// Export passes on the events that are allowed. Its error wraps a
// [ViolationError] for each of the others.
func (g *Guard) Export(ctx context.Context, events []agentobs.Event) error {
	p := g.policy.Load()
	var errs []error
	allowed := make([]agentobs.Event, 0, len(events))
	for _, e := range events {
		if err := p.refusal(e); err != nil {
			errs = append(errs, &ViolationError{Type: e.Type(), EventID: e.ID(), Err: err})
			continue
		}
		g.warn(p, e)
		allowed = append(allowed, e)
	}
	if len(allowed) > 0 {
		errs = append(errs, g.next.Export(ctx, allowed))
	}
	return errors.Join(errs...)
}

func (g *Guard) warn(p *Policy, e agentobs.Event) {
	used := p.Deprecations.usedBy(e)
	if slices.Contains(p.WarnDeprecated, e.Type()) {
		used = append(used, Deprecation{Type: e.Type()})
	}
	for _, d := range used {
		if _, before := g.warned.LoadOrStore(d.subject(), true); !before {
			p.Warn(&DeprecationWarning{d})
		}
	}
}

// Flush flushes the next exporter.
func (g *Guard) Flush(ctx context.Context) error { return pipe.Flush(ctx, g.next) }

// Shutdown shuts the next exporter down.
func (g *Guard) Shutdown(ctx context.Context) error { return pipe.Shutdown(ctx, g.next) }
