package observer

import (
	"context"
	"slices"

	"github.com/otelgraph/otelgraph/event"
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

type subscription struct {
	listener event.Listener
	phases   event.Phase
}

func subscribe(l event.Listener, phases []event.Phase) subscription {
	s := subscription{listener: l}
	for _, p := range phases {
		s.phases |= p
	}
	if len(phases) > 0 {
		return s
	}
	s.phases = event.Started | event.Completed
	if subscriber, ok := l.(event.Subscriber); ok {
		s.phases = subscriber.Phases()
	}
	return s
}

// listeners is an immutable list of subscriptions, with the union of their phases.
type listeners struct {
	all    []subscription
	phases event.Phase
}

func (l listeners) with(more ...subscription) listeners {
	for _, s := range more {
		l.all, l.phases = append(slices.Clip(l.all), s), l.phases|s.phases
	}
	return l
}

func (l listeners) wantNotes() bool { return l.phases&event.Noted != 0 }
