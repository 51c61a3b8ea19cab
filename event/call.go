package event

import "time"

// Request describes a call to a model, a tool or a retriever. Fields that do
// not apply to the kind of call, or are not known, are zero.
type Request struct {
	// Provider identifies the system that serves a model, such as "openai".
	Provider string
	Model    string
	// ServerAddress and ServerPort locate the endpoint.
	ServerAddress string
	ServerPort    int
	// Attempt is the client's own retry counter for this call, from 0.
	Attempt int
	Stream  bool
	Params  Params
	// Tools are the tools offered to a model.
	Tools []ToolDefinition
	// Messages is content: the conversation sent, system messages included.
	Messages []Message
	// Extras is content: provider-specific parameters, as a JSON object.
	Extras string

	// ToolCallID is the id of the model's request that a tool answers.
	ToolCallID string
	// Arguments is content: a tool's arguments, as JSON or plain text.
	Arguments string

	// InputCount is the number of texts to embed.
	InputCount int
	// Inputs is content: the texts to embed.
	Inputs []string

	// Query is content: what a retriever searches for.
	Query string
	// TopK is the number of documents asked for.
	TopK Optional[int64]
}

// Params are a model call's sampling parameters. One the caller did not set is
// absent.
type Params struct {
	Temperature      Optional[float64]
	TopP             Optional[float64]
	TopK             Optional[int64]
	MaxTokens        Optional[int64]
	Seed             Optional[int64]
	FrequencyPenalty Optional[float64]
	PresencePenalty  Optional[float64]
	StopSequences    []string
}

// ToolDefinition describes a tool offered to a model.
type ToolDefinition struct {
	Name string
	// Description is content.
	Description string
	// Parameters is content: a JSON Schema.
	Parameters string
}

// Response describes the answer to a call.
type Response struct {
	ID    string
	Model string
	// FinishReason is one of the Finish constants where the provider's reason
	// has that meaning, and the provider's own word otherwise.
	FinishReason string
	Usage        Usage
	// HTTPStatus is 0 when the HTTP exchange was not seen.
	HTTPStatus int
	// FirstChunk is the time from the start of the call to the first piece of a
	// streamed answer.
	FirstChunk Optional[time.Duration]
	// Message is a model's answer. It is content, except for the ids and names
	// of its tool calls.
	Message Message

	// Result is content: what a tool returned, as JSON or plain text.
	Result string

	// Dimensions is the length of an embedding vector.
	Dimensions int

	// DocumentCount is the number of documents retrieved.
	DocumentCount Optional[int64]
	// Documents is content.
	Documents []Document
}

// Values of [Response.FinishReason].
const (
	FinishStop          = "stop"
	FinishLength        = "length"
	FinishToolCalls     = "tool_calls"
	FinishContentFilter = "content_filter"
	FinishError         = "error"
)

// Usage counts tokens. A counter the provider did not report is absent.
type Usage struct {
	// Input includes CacheRead and CacheWrite.
	Input Optional[int64]
	// Output includes Reasoning.
	Output     Optional[int64]
	Total      Optional[int64]
	CacheRead  Optional[int64]
	CacheWrite Optional[int64]
	Reasoning  Optional[int64]
}

// Add returns the sum of two usages. A counter absent from both stays absent.
func (u Usage) Add(v Usage) Usage {
	sum := func(a, b Optional[int64]) Optional[int64] {
		return Optional[int64]{value: a.value + b.value, set: a.set || b.set}
	}
	return Usage{
		Input:      sum(u.Input, v.Input),
		Output:     sum(u.Output, v.Output),
		Total:      sum(u.Total, v.Total),
		CacheRead:  sum(u.CacheRead, v.CacheRead),
		CacheWrite: sum(u.CacheWrite, v.CacheWrite),
		Reasoning:  sum(u.Reasoning, v.Reasoning),
	}
}

// Document is one result of a retrieval.
type Document struct {
	ID      string
	Score   Optional[float64]
	Content string
}
