package oteleino

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// A node or a tool can fail before Eino fires any callback for it: a pre-handler returns
// an error, a model rejects its options, a middleware refuses a tool, or the tool does not
// exist. This file gives each a failed span with no duration, when its parent ends.

// nodeFailed notes that a node of the graph u, which may be nil, has a failed span.
func (u *unit) nodeFailed(key string) {
	if u == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if children := u.childStateLocked(); !slices.Contains(children.failedNodes, key) {
		children.failedNodes = append(children.failedNodes, key)
	}
}

// recordUnreportedNode records the node that a graph's error blames, unless that node has a
// failed span. A node whose post-handler failed has run, and keeps its one span.
func (u *unit) recordUnreportedNode() {
	text, path := u.err.Error(), failedPath(u.err)
	key, _, _ := strings.Cut(path, pathSeparator)
	cause, blamesNode := strings.CutPrefix(text, "[NodeRunError] ")
	if !blamesNode || key == "" ||
		strings.HasPrefix(cause, "run node["+key+"] post processor fail") || strings.Contains(cause, postHandlerPanic) {
		return
	}
	u.mu.Lock()
	reported := slices.ContainsFunc(u.childStateLocked().failedNodes, func(key string) bool { return blames(u.err, key) })
	u.mu.Unlock()
	if !reported {
		_, scope := observer.Start(u.Context, observer.Spec{Kind: event.KindNode, Name: key})
		scope.End(u.err)
	}
}

// requestedTool is a call that a tools node was asked to make.
type requestedTool struct {
	event.ToolCall
	started bool
}

// expectTools notes the calls in the input of the tools node u, which is starting.
func (u *unit) expectTools(input any) {
	var requested []requestedTool
	switch m := input.(type) {
	case *schema.Message:
		for _, c := range cmp.Or(m, new(schema.Message)).ToolCalls {
			requested = append(requested, requestedTool{ToolCall: toolCallOf(c)})
		}
	case *schema.AgenticMessage:
		for _, block := range cmp.Or(m, new(schema.AgenticMessage)).ContentBlocks {
			if block != nil && block.FunctionToolCall != nil {
				requested = append(requested, requestedTool{ToolCall: functionCallOf(block.FunctionToolCall)})
			}
		}
	}
	u.children = &childState{requestedTools: requested}
}

// toolStarted notes that a tool of the tools node u, which may be nil, fired its start callback.
func (u *unit) toolStarted(name, id string) {
	if u == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	requested := u.childStateLocked().requestedTools
	for i := range requested {
		requested[i].started = requested[i].started || requested[i].Name == name && requested[i].ID == id
	}
}

var errUnknownTool = errors.New("the model asked for a tool that it was not offered")

// unknownToolName stands for the name of a tool that a model made up, when content is off.
const unknownToolName = "tool"

// recordUnreportedTools records the calls of the tools node u that never started, if the
// node's error blames them or if they name a tool that no model was offered.
func (u *unit) recordUnreportedTools() {
	u.mu.Lock()
	requested := slices.Clone(u.childStateLocked().requestedTools)
	u.mu.Unlock()
	for _, c := range requested {
		if c.started {
			continue
		}
		offered, anyOffered := u.wasOffered(c.Name)
		name, err := c.Name, u.err
		// A resumed node does not start the tools that had finished.
		resumed, _, _ := compose.GetInterruptState[any](u)
		switch {
		case err != nil && blamesTool(err, c.ToolCall):
		case anyOffered && !offered && !resumed && !u.abandoned && err == nil:
			err = errUnknownTool // An UnknownToolsHandler has answered.
		default:
			continue
		}
		if !offered {
			name, err = cmp.Or(observer.ContentName(u, c.Name), unknownToolName), &quoting{err, c.Name}
		}
		_, call := llmspan.StartTool(u.Context, name, event.Request{ToolCallID: c.ID, Arguments: c.Arguments})
		call.End(event.Response{}, err)
	}
}

// blamesTool reports whether the error of a tools node is that of the call c. Eino says
// which call failed only in the text.
func blamesTool(err error, c event.ToolCall) bool {
	text := err.Error()
	return slices.ContainsFunc([]string{
		"tool " + c.Name + " not found in toolsNode",
		"failed to invoke tool[name:" + c.Name + " id:" + c.ID + "]",
		"failed to stream tool call " + c.ID + ":",
		"failed to executed tool[name:" + c.Name + " arguments:",
		"failed to remap args for tool[name:" + c.Name + "]",
	}, func(start string) bool { return strings.HasPrefix(text, start) })
}

// offerTools notes the tools that a model is offered. Their names are the program's own,
// and so are not content.
func (u *unit) offerTools(tools []event.ToolDefinition) {
	if len(tools) == 0 || u.parent == nil {
		return
	}
	root := u.root()
	root.mu.Lock()
	defer root.mu.Unlock()
	children := root.childStateLocked()
	if children.offeredTools == nil {
		children.offeredTools = map[string]bool{}
	}
	for _, t := range tools {
		children.offeredTools[t.Name] = true
	}
}

// wasOffered reports whether a model in u's invocation was offered the named tool, and
// whether any model is known to have been offered tools.
func (u *unit) wasOffered(name string) (offered, anyOffered bool) {
	root := u.root()
	root.mu.Lock()
	defer root.mu.Unlock()
	tools := root.childStateLocked().offeredTools
	return tools[name], len(tools) > 0
}

func (u *unit) root() *unit {
	for u.parent != nil {
		u = u.parent
	}
	return u
}
