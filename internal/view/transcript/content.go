package transcript

import (
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// The attributes that hold a tool's content, and the id of the call that it answers.
var (
	argumentKeys = []attribute.Key{"openarmature.tool.call.arguments", "gen_ai.tool.call.arguments", "input.value"}
	resultKeys   = []attribute.Key{"openarmature.tool.call.result", "gen_ai.tool.call.result", "output.value"}
	callIDKeys   = []attribute.Key{"openarmature.tool.call.id", "gen_ai.tool.call.id"}
)

// Input returns what a unit was given: a request's messages, a tool's arguments, a
// query or a state. It is empty when content was not recorded.
func Input(n *traces.Node) []Message {
	a := n.Normalized
	if n.Role == traces.RoleTool {
		return data("arguments", a.Text(argumentKeys...))
	}
	var messages []Message
	if source := a.Text("gen_ai.system_instructions"); source != "" {
		messages = readParts("system", source, readPart)
	}
	if source := a.Text("gen_ai.input.messages", "openarmature.llm.input.messages"); source != "" {
		return append(messages, readMessages("input", source)...)
	}
	if query := a.Text("otelgraph.retrieval.query", "gen_ai.retrieval.query.text"); query != "" {
		return single("query", Text, query)
	}
	if state := a.Text("otelgraph.state.input"); state != "" {
		return data("state in", state)
	}
	return append(messages, data("input", a.Text("openarmature.embedding.input.strings", "input.value"))...)
}

// Output is [Input] for what a unit returned.
func Output(n *traces.Node) []Message {
	a := n.Normalized
	if n.Role == traces.RoleTool {
		return data("result", a.Text(resultKeys...))
	}
	if source := a.Text("gen_ai.output.messages"); source != "" {
		return readMessages("assistant", source)
	}
	if response := openArmatureResponse(a); len(response.Parts) > 0 {
		return []Message{response}
	}
	if documents := a.Text("otelgraph.retrieval.documents", "gen_ai.retrieval.documents"); documents != "" {
		return data("documents", documents)
	}
	if state := a.Text("otelgraph.state.output"); state != "" {
		return data("state out", state)
	}
	return data("output", a.Text("output.value"))
}

// Content returns a unit's input and then its output.
func Content(n *traces.Node) []Message { return append(Input(n), Output(n)...) }

// openArmatureResponse joins the two attributes over which OpenArmature spreads a response.
func openArmatureResponse(a traces.Attributes) Message {
	response := Message{Role: "assistant"}
	if text := a.Text("openarmature.llm.output.content"); text != "" {
		response.Parts = []*Part{{Kind: Text, Text: text}}
	}
	if calls := a.Text("openarmature.llm.output.tool_calls"); calls != "" {
		response.Parts = append(response.Parts, readParts(response.Role, calls, readToolCall)[0].Parts...)
	}
	return response
}

func data(role, text string) []Message {
	if text == "" {
		return nil
	}
	return single(role, Data, text)
}
