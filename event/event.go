package event

import (
	"context"
	"strings"
	"time"
)

// Phase says what an [Event] reports. Phases combine with | into a subscription.
type Phase uint8

const (
	// Started reports that a unit began.
	Started Phase = 1 << iota
	// Completed reports that a unit ended. It always follows the unit's Started.
	Completed
	// Noted reports something that happened within an open unit.
	Noted
	// Lost reports work that a full queue could not take. It has no unit.
	Lost
	// Scored reports a [Score] for a unit, which may have ended, or be in another process.
	Scored
)

// String returns the phase names joined by "|".
func (p Phase) String() string {
	var names []string
	for i, name := range []string{"started", "completed", "noted", "lost", "scored"} {
		if p&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, "|")
}

// Event is one thing that happened in an invocation.
type Event struct {
	Phase Phase
	Time  time.Time
	// Unit is the same pointer in every event of one unit, so it can key a map.
	// It is nil when Phase is Lost, and for a score that was given by reference.
	Unit *Unit
	// Result is set when Phase is Completed.
	Result *Result
	// Note is set when Phase is Noted.
	Note Note
	// Loss is set when Phase is Lost.
	Loss Loss
	// Score is set when Phase is Scored.
	Score *Score
}

// Loss counts what the queue refused since the previous [Lost] event.
type Loss struct {
	// Units is the number of whole units shed.
	Units int64
	// Notes is the number of notes dropped.
	Notes int64
}

// Note is something that happened within a unit. Any package may define notes
// for its own listener; a note must not change after it is emitted.
type Note interface {
	// NoteName identifies the kind of note, such as "chunk".
	NoteName() string
}

// Chunk is the [Note] for one piece of a streamed model or tool response. Of a
// response with several choices, chunks describe the first.
//
// Its content is withheld when the observer has a redaction policy, since what
// a rule matches could straddle two chunks.
type Chunk struct {
	// Text is content: the next piece of the response's text.
	Text string
	// Reasoning is content: the next piece of the model's reasoning.
	Reasoning string
	// ToolCall is set for a piece of a tool call. Every piece has the call's ID
	// and Name, as far as they are known, and Arguments is content: the next piece.
	ToolCall ToolCall
}

// NoteName returns "chunk".
func (Chunk) NoteName() string { return "chunk" }

// Listener receives events off the caller's goroutine.
//
// The events of one invocation arrive serially and in order. Those of different
// invocations may arrive concurrently. The context carries the values and the
// span of the event's unit, and is never cancelled. An error or a panic goes to
// the observer's error handler and stops nothing.
//
// Listeners hear of an event one after another, in the order they were registered.
// One that blocks is set aside: the others go on, and its events wait for it, in
// order and within a bound.
//
// A listener may also implement [Subscriber], [Flusher] and [Shutdowner].
type Listener interface {
	OnEvent(ctx context.Context, e Event) error
}

// ListenerFunc adapts a function to a [Listener].
type ListenerFunc func(ctx context.Context, e Event) error

// OnEvent calls f.
func (f ListenerFunc) OnEvent(ctx context.Context, e Event) error { return f(ctx, e) }

// Subscriber is a listener that chooses its phases. Any other listener
// receives Started and Completed.
type Subscriber interface {
	Phases() Phase
}

// Flusher is a listener that buffers. Draining the observer flushes it.
type Flusher interface {
	Flush(ctx context.Context) error
}

// Shutdowner is a listener that holds resources. Shutting the observer down
// shuts it down, after its last event.
type Shutdowner interface {
	Shutdown(ctx context.Context) error
}
