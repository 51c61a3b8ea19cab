package otellangchain

import (
	"context"
	"strings"

	"github.com/tmc/langchaingo/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// action is a tool call that an executor announced to a handler. The executor
// never reports its end. The tool's wrapper or callbacks end the action if the tool has
// any. Otherwise the executor's next callback does.
type action struct {
	// tool and input are as announced, and name is as recorded.
	tool, input, name string

	ctx  context.Context
	call *llmspan.Call
	// reports is set once the tool's own start callback has come.
	reports bool
	// inner counts the other tools that have started within it and not ended.
	inner int
}

// startAction starts the tool call of a. listed is as in announcedToolName.
func (c *openChain) startAction(a schema.AgentAction, listed map[string]bool) {
	c.endAction(nil)
	c.endModel()
	name := announcedToolName(c.ctx, a, listed)
	req := requestFor(a)
	ctx, call := llmspan.StartTool(c.ctx, name, req, llmspan.WithParentEnd())
	c.action = &action{tool: a.Tool, input: req.Arguments, name: name, ctx: ctx, call: call}
}

// endAction ends the action, if there is one, with the error that its tool returned.
func (c *openChain) endAction(err error) {
	a := c.openAction()
	if a == nil {
		return
	}
	if err == nil && a.reports {
		err = observer.ErrUnfinished // The tool reports its ends, and did not.
	}
	a.call.End(event.Response{}, err)
	c.action = nil
}

// actionFor returns the open action that a call of the named tool carries out, or nil.
func (c *openChain) actionFor(tool, input string) *action {
	if a := c.openAction(); a != nil && !a.reports && a.input == input && strings.EqualFold(a.tool, tool) {
		return a
	}
	return nil
}

// toolStarted notes a tool's start callback, and reports whether it is the action's.
func (c *openChain) toolStarted(input string) bool {
	switch a := c.openAction(); {
	case a == nil:
	case !a.reports && a.input == input:
		a.reports = true
		return true
	default:
		a.inner++
	}
	return false
}

// toolEnded notes a tool's end callback. If it is the action's, it returns the
// call for the caller to end.
func (c *openChain) toolEnded() *llmspan.Call {
	switch a := c.openAction(); {
	case a == nil:
	case a.inner > 0:
		a.inner--
	case a.reports:
		c.action = nil
		return a.call
	}
	return nil
}

func (c *openChain) openAction() *action {
	if c == nil {
		return nil
	}
	return c.action
}

// requestFor returns the call that an executor makes for an action.
func requestFor(a schema.AgentAction) event.Request {
	return event.Request{ToolCallID: a.ToolID, Arguments: strings.TrimSuffix(a.ToolInput, "\nObservation:")}
}
