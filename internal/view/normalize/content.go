package normalize

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

const (
	keySystem attribute.Key = "gen_ai.system_instructions"
	keyInput  attribute.Key = "gen_ai.input.messages"
	keyOutput attribute.Key = "gen_ai.output.messages"
)

// input returns the first of the given attributes, or else what a span of any kind was given.
func (s *span) input(keys ...attribute.Key) string {
	return cmp.Or(s.recorded.Text(keys...), s.recorded.Text(
		"input.value", "mlflow.spanInputs", "langfuse.observation.input", "traceloop.entity.input", "genkit:input"))
}

// output is input for what the span returned.
func (s *span) output(keys ...attribute.Key) string {
	return cmp.Or(s.recorded.Text(keys...), s.recorded.Text(
		"output.value", "mlflow.spanOutputs", "langfuse.observation.output", "traceloop.entity.output", "genkit:output"))
}

// addMessages prefers the attributes that an instrumentation made for messages to the whole
// request and response, whose shape depends on the client library.
func (s *span) addMessages() {
	for _, e := range s.events { // The details event has the current attributes.
		for _, key := range [...]attribute.Key{keySystem, keyInput, keyOutput} {
			s.addText(key, e.Attributes.Text(key))
		}
	}
	if s.all.Has(keyInput, "openarmature.llm.input.messages") && s.all.Has(keyOutput, "openarmature.llm.output.content") {
		return
	}
	inputEvents, outputEvents := s.messageEvents()
	request := s.indexed("llm.input_messages.", "gen_ai.prompt.").or(inputEvents)
	if !request.exists() {
		request = parse(s.input("gen_ai.prompt", "gcp.vertex.agent.llm_request", "ai.prompt.messages"))
	}
	if system, history := readRequest(request); !s.all.Has(keyInput) {
		addList(s, keySystem, system)
		addList(s, keyInput, history)
	}
	response := s.indexed("llm.output_messages.", "gen_ai.completion.").or(outputEvents)
	if !response.exists() {
		response = parse(s.output("gen_ai.completion", "gcp.vertex.agent.llm_response", "ai.response.text"))
	}
	choices := readResponse(response)
	if len(choices) > 0 {
		s.addFinishReason(choices[0].FinishReason)
	}
	recorded := parse(s.all.Text("gen_ai.response.finish_reasons")).list()
	for i := range choices {
		if choices[i].FinishReason == "" && i < len(recorded) {
			choices[i].FinishReason = provider.FinishReason(recorded[i].string())
		}
		choices[i].FinishReason = schemaReason(choices[i].FinishReason)
	}
	addList(s, keyOutput, choices)
}

// schemaReason returns the word of the conventions' schema, which requires one.
func schemaReason(reason string) string {
	if reason == "tool_calls" {
		return "tool_call"
	}
	return cmp.Or(reason, "unknown")
}

func addList[T any](s *span, key attribute.Key, items []T) {
	if len(items) > 0 {
		s.addText(key, toJSON(items))
	}
}

// indexed returns the list in the attributes that have one of the prefixes and then a number.
func (s *span) indexed(prefixes ...string) tree {
	for _, prefix := range prefixes {
		if t := unflatten(s.recorded, prefix); len(t.items()) > 0 {
			return t
		}
	}
	return tree{}
}

// messageEvents reads the conventions' older events: gen_ai.content.prompt and
// gen_ai.content.completion, or one for each message.
func (s *span) messageEvents() (request, response tree) {
	var messages, choices []any
	for _, e := range s.events {
		// The message is in one attribute, or else its members are the attributes.
		body := parse(e.Attributes.Text("gen_ai.event.content")).or(unflatten(e.Attributes, ""))
		members, isObject := body.value.(map[string]any)
		switch role, isMessage := strings.CutSuffix(strings.TrimPrefix(e.Name, "gen_ai."), ".message"); {
		case e.Name == "gen_ai.content.prompt":
			request = parse(e.Attributes.Text("gen_ai.prompt"))
		case e.Name == "gen_ai.content.completion":
			response = parse(e.Attributes.Text("gen_ai.completion"))
		case !isObject:
		case e.Name == "gen_ai.choice":
			if text := body.get("message").string(); text != "" {
				members["message"] = parse(text).value
			}
			choices = append(choices, members)
		case isMessage:
			members["role"] = cmp.Or(body.get("role").string(), role)
			messages = append(messages, members)
		}
	}
	if len(messages) > 0 {
		request = tree{messages}
	}
	if len(choices) > 0 {
		response = tree{choices}
	}
	return request, response
}

// document is a retrieved document, in the conventions' JSON.
type document struct {
	Content string  `json:"content,omitempty"`
	ID      string  `json:"id"`
	Score   float64 `json:"score"`
}

func (s *span) addRetrieval() {
	query := parse(s.input())
	s.addText("gen_ai.retrieval.query.text", textOf(query.get("query", "question", "input").or(query)))
	found := s.indexed("retrieval.documents.")
	if !found.exists() {
		found = parse(s.output())
	}
	var documents []document
	for _, item := range found.get("documents").or(found).list() {
		item = item.inside("document", "kwargs")
		d := document{ID: item.get("id").text(), Content: textOf(item.get("content", "page_content", "pageContent", "text").or(item))}
		if score, err := strconv.ParseFloat(item.get("score").text(), 64); err == nil && !math.IsNaN(score) && !math.IsInf(score, 0) {
			d.Score = score
		}
		documents = append(documents, d)
	}
	addList(s, "gen_ai.retrieval.documents", documents)
}
