package event

import "time"

// Request describes a call to a model, a tool or a retriever. Fields that do
// not apply to the kind of call, or are not known, are zero.
type Request struct {
	// Provider identifies the system that serves a model, such as "openai".
	// For a server that imitates another's API, it is that API's provider unless
	// the user named one.
	Provider string
	// Service names who runs the server, where that is known: the provider that
	// the user named, or else the owner of a well-known host. A call to Groq in
	// OpenAI's format has the Provider "openai" and the Service "groq".
	Service string
	Model   string
	// Operation is one of the Operation constants for an LLM call whose API is
	// not a chat API, and otherwise empty.
	Operation string
	// ServerAddress and ServerPort locate the endpoint.
	ServerAddress string
	ServerPort    int
	// ServerPath is the first segment of the URL's path, such as "/v1". Some
	// routers choose the provider, and so the prices, by it.
	ServerPath string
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
	// PreviousResponseID names an earlier response whose conversation the
	// provider stored, and which this request continues.
	PreviousResponseID string
	// PromptName and PromptVersion identify the template that the messages were
	// made from. They are not content, and a version counts only with a name.
	PromptName, PromptVersion string

	// ToolCallID is the id of the model's request that a tool answers.
	ToolCallID string
	// Arguments is content: a tool's arguments, as JSON or plain text.
	Arguments string
	// MCP is set for a tool that is called over the Model Context Protocol.
	MCP MCP `json:",omitzero"`

	// InputCount is the number of texts to embed or to rerank.
	InputCount int
	// Inputs is content: the texts to embed or to rerank.
	Inputs []string

	// Query is content: what a retriever searches for, or a reranker ranks by.
	Query string
	// QueryLength is the length of Query in bytes. It is not content.
	QueryLength int
	// TopK is the number of documents asked for.
	TopK Optional[int64]
}

// Values of [Request.Operation].
const (
	// OperationTextCompletion continues a prompt that is not a conversation.
	OperationTextCompletion = "text_completion"
	// OperationGenerateContent is Gemini's own API.
	OperationGenerateContent = "generate_content"
)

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
	// Choices is the number of alternative responses asked for.
	Choices Optional[int64]
	// OutputType is one of the Output constants, if the request names a format.
	OutputType string
	// ReasoningLevel is the provider's word for how much the model should reason,
	// such as "low".
	ReasoningLevel string
}

// Values of [Params.OutputType].
const (
	OutputText   = "text"
	OutputJSON   = "json"
	OutputImage  = "image"
	OutputSpeech = "speech"
)

// ToolDefinition describes a tool offered to a model.
type ToolDefinition struct {
	Name string
	// Description is content.
	Description string
	// Parameters is content: a JSON Schema.
	Parameters string
}

// Response describes what a call returned.
type Response struct {
	ID    string
	Model string
	// FinishReason is one of the Finish constants where the provider's reason
	// has that meaning, and the provider's own word otherwise.
	FinishReason string
	Usage        Usage
	// HTTPStatus is 0 when the HTTP exchange was not seen.
	HTTPStatus int
	// ErrorCode is the provider's own name for the error that it returned, such as
	// "context_length_exceeded".
	ErrorCode string
	// FirstChunk is the time from the start of the call to the first piece of a
	// streamed response.
	FirstChunk Optional[time.Duration]
	// Message is a model's response. It is content, except for the ids and names
	// of its tool calls.
	Message Message
	// OtherChoices are the alternatives that follow Message, in order, when the
	// request asked for several. Usage covers them all.
	OtherChoices []Choice

	// OtherModels is what the call used of models that the first one consulted.
	// Those tokens have their own prices, and are not in Usage.
	OtherModels []ModelUsage
	// ServiceTier is the provider's word for the class of service that the call
	// got, such as "default", "flex" or "priority".
	ServiceTier string
	// Charge is what the provider or a gateway says that the call cost, in US
	// dollars. It takes the place of a price from the rate card.
	Charge Optional[float64]
	// Pending is set when the provider has only accepted the request, and works on
	// it in the background. The call that later fetches the finished response has
	// the same ID, and the usage.
	Pending bool

	// Result is content: what a tool returned, as JSON or plain text.
	Result string
	// UnknownTool is set if an MCP server has no tool of the call's name. Anyone can send
	// any name, so a convention keeps such a one out of span names and metrics.
	UnknownTool bool `json:",omitzero"`

	// Dimensions is the length of an embedding vector.
	Dimensions int

	// DocumentCount is the number of documents retrieved, or that a reranker returned.
	DocumentCount Optional[int64]
	// Documents is content.
	Documents []Document
}

// Choice is one of several alternative responses to a request.
type Choice struct {
	// Message and FinishReason are as in [Response].
	Message      Message
	FinishReason string
}

// Values of [Response.FinishReason].
const (
	FinishStop          = "stop"
	FinishLength        = "length"
	FinishToolCalls     = "tool_calls"
	FinishContentFilter = "content_filter"
	FinishError         = "error"
)

// Document is one result of a retrieval or a rerank call.
type Document struct {
	ID      string
	Score   Optional[float64]
	Content string
	// Index is a reranked document's position in [Request.Inputs].
	Index int
}
