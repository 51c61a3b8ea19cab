package transcript

import (
	"slices"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Turn is what one call added to a run's conversation.
type Turn struct {
	Call *traces.Node
	// Repeated counts the request's messages that an earlier turn already shows.
	Repeated int
	// Messages are the request's new messages, and then the response.
	Messages []Message
}

// Of returns the conversation of a run, with its calls in the order they started. A
// tool's result is in the part that called the tool; only a tool that no model asked
// for has a turn of its own. Of returns nil if no call's content was recorded.
func Of(run *traces.Run) []Turn {
	var calls []*traces.Node
	for n := range run.Root.All() {
		if n.Role.IsCall() && n.Role != traces.RoleEmbedding {
			calls = append(calls, n)
		}
	}
	slices.SortStableFunc(calls, func(a, b *traces.Node) int { return a.From.Compare(b.From) })

	b := builder{history: newHistory(), answered: map[*Part]bool{}, responses: map[fingerprint]*Message{}}
	for _, n := range calls {
		switch {
		case isSecondRecording(n):
		case n.Role == traces.RoleLLM:
			b.addModelCall(n)
		case n.Role != traces.RoleTool || !b.attachExecution(n):
			b.turns = append(b.turns, Turn{Call: n, Messages: Content(n)})
		}
	}
	if !slices.ContainsFunc(b.turns, func(t Turn) bool { return len(t.Messages) > 0 }) {
		return nil
	}
	return b.turns
}

// isSecondRecording reports whether n is another tracer's span for the model call that
// its parent already shows.
func isSecondRecording(n *traces.Node) bool {
	return n.Role == traces.RoleLLM && n.Parent != nil && n.Parent.Role == traces.RoleLLM && len(Output(n.Parent)) > 0
}

// maxOpenCalls bounds the search for the tool call that a result belongs to.
const maxOpenCalls = 1000

type builder struct {
	turns   []Turn
	history *history
	// toolCalls holds the tool calls of each message that has any, oldest first.
	toolCalls [][]*Part
	// answered marks the tool calls whose result a later request carried.
	answered map[*Part]bool
	// responses holds the latest response with each fingerprint, in its turn.
	responses map[fingerprint]*Message
}

func (b *builder) addModelCall(n *traces.Node) {
	request, response := Input(n), Output(n)
	turn := Turn{Call: n}
	for i, isRepeat := range b.history.add(request, response) {
		if isRepeat {
			turn.Repeated++
			b.restoreReasoning(request[i])
			continue
		}
		m := request[i]
		if m.Parts = slices.DeleteFunc(m.Parts, b.attachResult); len(m.Parts) > 0 {
			turn.Messages = append(turn.Messages, m)
			b.noteToolCalls(m)
		}
	}
	turn.Messages = append(turn.Messages, response...)
	for i := len(turn.Messages) - len(response); i < len(turn.Messages); i++ {
		m := &turn.Messages[i]
		b.responses[b.history.fingerprint(*m)] = m
		b.noteToolCalls(*m)
	}
	b.turns = append(b.turns, turn)
}

// restoreReasoning gives a response the reasoning that only its copy in a later request
// has. OpenArmature has no attribute for the reasoning of a response.
func (b *builder) restoreReasoning(repeat Message) {
	isReasoning := func(p *Part) bool { return p.Kind == Reasoning }
	if !slices.ContainsFunc(repeat.Parts, isReasoning) {
		return
	}
	if shown := b.responses[b.history.fingerprint(repeat)]; shown != nil && !slices.ContainsFunc(shown.Parts, isReasoning) {
		reasoning := slices.DeleteFunc(slices.Clone(repeat.Parts), func(p *Part) bool { return !isReasoning(p) })
		shown.Parts = append(reasoning, shown.Parts...)
	}
}

func (b *builder) noteToolCalls(m Message) {
	calls := slices.DeleteFunc(slices.Clone(m.Parts), func(p *Part) bool { return p.Kind != ToolCall })
	if len(calls) > 0 {
		b.toolCalls = append(b.toolCalls, calls)
	}
}

// findToolCall searches the latest messages first, because some providers number
// their calls anew in each response.
func (b *builder) findToolCall(match func(*Part) bool) *Part {
	for _, calls := range slices.Backward(b.toolCalls[max(0, len(b.toolCalls)-maxOpenCalls):]) {
		if i := slices.IndexFunc(calls, match); i >= 0 {
			return calls[i]
		}
	}
	return nil
}

// attachResult moves a tool's result to its call, and reports whether it did. What the
// model was sent replaces what the tool's span recorded.
func (b *builder) attachResult(result *Part) bool {
	if result.Kind != ToolResult {
		return false
	}
	call := b.findToolCall(func(call *Part) bool { return !b.answered[call] && call.CallID == result.CallID })
	if call != nil {
		call.Result, b.answered[call] = result.Text, true
	}
	return call != nil
}

// attachExecution gives a tool's span to the call that asked for it, and reports whether
// there is one. Without ids, it prefers the call that has the same arguments.
func (b *builder) attachExecution(tool *traces.Node) bool {
	id, arguments := tool.Normalized.Text(callIDKeys...), canonical(tool.Normalized.Text(argumentKeys...))
	fits := func(call *Part) bool {
		if call.Execution != nil || b.answered[call] {
			return false
		}
		if id != "" && call.CallID != "" {
			return call.CallID == id
		}
		return call.Tool == tool.Label
	}
	call := b.findToolCall(func(call *Part) bool { return fits(call) && canonical(call.Text) == arguments })
	if call == nil {
		call = b.findToolCall(fits)
	}
	if call != nil {
		call.Execution, call.Result = tool, tool.Normalized.Text(resultKeys...)
	}
	return call != nil
}
