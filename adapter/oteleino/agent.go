package oteleino

import (
	"errors"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/observer"
)

// followEvents reports whether output is an agent's. An agent's end callback
// fires before its work is done, so its unit ends when the events do. u is nil
// when the callback is a duplicate, whose events still hold streams to close.
func followEvents(u *unit, output any) bool {
	switch out := output.(type) {
	case *adk.AgentCallbackOutput:
		return out != nil && followTyped(u, out.Events)
	case *adk.TypedAgentCallbackOutput[*schema.AgenticMessage]:
		return out != nil && followTyped(u, out.Events)
	case *adk.TypedAgentCallbackOutput[*schema.Message]:
		return out != nil && followTyped(u, out.Events)
	default:
		return false
	}
}

func followTyped[M adk.MessageType](u *unit, events *adk.AsyncIterator[*adk.TypedAgentEvent[M]]) bool {
	if events == nil {
		return false
	}
	end := func(error) {}
	if u != nil {
		end = u.endLater(u.isIdle)
	}
	go func() {
		err := observer.ErrUnfinished
		defer func() { end(err) }()
		defer reportPanic()
		err = readEvents(u, events)
	}()
	return true
}

// isIdle reports whether an agent has no descendant running. Its events are then probably
// about to close.
func (u *unit) isIdle() bool { return u.holds.Load() == 1 && len(u.openChildren()) == 0 }

// readEvents returns how an agent ended: with its first error, with its interrupt, or with
// a transfer that failed. u is nil when the callback is a duplicate.
func readEvents[M adk.MessageType](u *unit, events *adk.AsyncIterator[*adk.TypedAgentEvent[M]]) error {
	var failure, interrupt error
	var lastAgent string
	var lastAction *adk.AgentAction
	for e, ok := events.Next(); ok; e, ok = events.Next() {
		if e == nil {
			continue
		}
		// The model's own callback has a copy of this stream.
		if out := e.Output; out != nil && out.MessageOutput != nil && out.MessageOutput.MessageStream != nil {
			out.MessageOutput.MessageStream.Close()
		}
		if _, retried := errors.AsType[*adk.WillRetryError](e.Err); !retried && failure == nil {
			failure = e.Err
		}
		if e.Action != nil && e.Action.Interrupted != nil {
			interrupt = &adk.InterruptSignal{ID: firstID(e.Action.Interrupted.InterruptContexts)}
		}
		lastAgent, lastAction = e.AgentName, e.Action
	}
	switch {
	case failure != nil:
		return failure
	case interrupt != nil || u == nil || u.agent == nil:
		return interrupt
	case lastAgent == u.agent.name && lastAction != nil && lastAction.TransferToAgent != nil && !lastAction.Exit:
		return u.agent.transferError(lastAction.TransferToAgent.DestAgentName)
	default:
		return nil
	}
}

// expectError tells the observer of the content in an error that an agent around u may
// return. An agent ends on the goroutine that reads its events, and by then the agent's
// caller may have logged the error.
func (u *unit) expectError(err error) {
	for ; u != nil; u = u.parent {
		u.scope.ExpectError(err)
	}
}
