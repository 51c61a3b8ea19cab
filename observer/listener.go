package observer

import (
	"context"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer/internal/dispatch"
)

// ContextWithListener returns a context whose next invocation also delivers its
// events to l, after the observer's own listeners. The phases are as for
// [WithListener]. The observer neither flushes l nor shuts it down.
func ContextWithListener(ctx context.Context, l event.Listener, phases ...event.Phase) context.Context {
	if l == nil {
		return ctx
	}
	return withOptions(ctx, func(next *invocationOptions) {
		next.listeners = append(slices.Clip(next.listeners), subscribe(l, phases))
	})
}

type subscription = *dispatch.Subscription

func subscribe(l event.Listener, phases []event.Phase) subscription {
	s := &dispatch.Subscription{Listener: l}
	for _, p := range phases {
		s.Phases |= p
	}
	if len(phases) > 0 {
		return s
	}
	s.Phases = event.Started | event.Completed
	if subscriber, ok := l.(event.Subscriber); ok {
		s.Phases = subscriber.Phases()
	}
	return s
}

// listeners is an immutable list of subscriptions, with the union of their phases.
type listeners struct {
	all    []subscription
	phases event.Phase
	// prompt is set when a listener may show units as they run, and so must hear of
	// them without delay.
	prompt bool
}

func (l listeners) with(more ...subscription) listeners {
	for _, s := range more {
		l.all, l.phases = append(slices.Clip(l.all), s), l.phases|s.Phases
		l.prompt = l.prompt || s.Phases&unitPhases != 0
	}
	return l
}

const unitPhases = event.Started | event.Completed | event.Noted

func (l listeners) wantUnits() bool { return l.phases&unitPhases != 0 }
func (l listeners) wantNotes() bool { return l.phases&event.Noted != 0 }
