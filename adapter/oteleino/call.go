package oteleino

import (
	"cmp"
	"encoding/json"
	"strconv"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/components"
	"github.com/cloudwego/eino/components/embedding"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// call is the call of a unit, with its response so far.
type call struct {
	*llmspan.Call
	attempt  *attempt
	response responseBuilder
	// endsWithSummary is set for a model whose streams end with a finish reason and usage.
	// streamed is set once the handler reads the call's stream.
	endsWithSummary, streamed bool
}

// end ends the call with what the component returned. The OpenAI client reports success
// when its connection closes in mid-stream, so only the call's span can show that failure.
func (c *call) end(err error) {
	resp := c.response.build()
	if err == nil && c.endsWithSummary && c.streamed && resp.FinishReason == "" && resp.Usage == (event.Usage{}) {
		err = llmspan.ErrCutShort
	}
	c.attempt.failed.Store(err != nil)
	c.End(resp, err)
}

// describeCall sets u.call, and returns the request to start it with.
func (h *handler) describeCall(u *unit, s *startInfo) (req event.Request) {
	var input inputID
	var selfDescribed bool
	switch u.role {
	case modelRole:
		input, selfDescribed = s.describeChat(&req)
		u.offerTools(req.Tools)
	case embedderRole:
		if in := embedding.ConvCallbackInput(s.input); in != nil {
			req.Inputs, input = in.Texts, inputIDOf(in.Texts...)
			if selfDescribed = in.Config != nil; selfDescribed {
				req.Model = in.Config.Model
			}
		}
	case toolRole:
		if in := tool.ConvCallbackInput(s.input); in != nil {
			req.Arguments = in.ArgumentsInJSON
		}
		req.ToolCallID, input = s.segment.SubID, inputIDOf(req.Arguments)
	default:
		if in := retriever.ConvCallbackInput(s.input); in != nil {
			req.Query, req.TopK = in.Query, positive(in.TopK)
		}
		input = inputIDOf(req.Query)
	}
	if selfDescribed {
		req.Provider = h.providerOf(u.ownType(s, req.Model), s.site.extPackage)
	} else if u.role.callsModel() && !s.site.failover {
		req.Provider = h.providers[s.Type]
	}
	u.call = &call{
		attempt:         u.nextAttempt(req.Model, input),
		response:        responseBuilder{role: u.role, keep: s.capture.Payloads},
		endsWithSummary: s.site.extPackage == "openai" && s.Component == components.ComponentOfChatModel,
	}
	req.Attempt = u.call.attempt.number
	return req
}

func (h *handler) startCall(u *unit, s *startInfo, req event.Request) {
	c, standalone := u.call, llmspan.WithObserver(h.observer)
	name := cmp.Or(s.Name, s.Type, string(s.Component))
	switch u.role {
	case modelRole:
		u.Context, c.Call = llmspan.StartModel(u.Context, req, standalone)
	case embedderRole:
		u.Context, c.Call = llmspan.StartEmbedding(u.Context, req, standalone)
	case toolRole:
		if name == adk.TransferToAgentToolName {
			u.expectUnknownAgent(req.Arguments)
		}
		u.Context, c.Call = llmspan.StartTool(u.Context, name, req, standalone)
	default:
		// Eino's multi-query and router retrievers fire callbacks for a retriever that may
		// fire its own too. With no name, the second start shares the span of the first.
		if p := u.parent; p != nil && p.role == retrieverRole && p.info != nil && p.info.Type == s.Type && s.Name == "" {
			name = ""
		}
		u.Context, c.Call = llmspan.StartRetrieval(u.Context, name, req, standalone)
	}
}

// describeChat fills in a model's request. selfDescribed is false when Eino fired the
// callback for a model that fires none, and so gave only the messages.
func (s *startInfo) describeChat(req *event.Request) (input inputID, selfDescribed bool) {
	var config *model.Config
	var tools []*schema.ToolInfo
	keep := s.capture.Payloads
	if in := model.ConvCallbackInput(s.input); in != nil {
		config, tools, input = in.Config, in.Tools, inputIDOf(in.Messages...)
		if keep {
			req.Messages = messagesOf(in.Messages)
		}
	} else if in := model.ConvAgenticCallbackInput(s.input); in != nil {
		tools, input = in.Tools, inputIDOf(in.Messages...)
		if c := in.Config; c != nil {
			config = &model.Config{Model: c.Model, MaxTokens: c.MaxTokens, Temperature: c.Temperature, TopP: c.TopP}
		}
		if keep {
			req.Messages = agenticMessagesOf(in.Messages)
		}
	}
	req.Tools = toolsOf(tools, keep)
	if config != nil {
		req.Model = config.Model
		req.Params = event.Params{
			Temperature: nonZero(config.Temperature), TopP: nonZero(config.TopP),
			MaxTokens: positive(config.MaxTokens), StopSequences: config.Stop,
		}
	}
	return input, config != nil
}

func toolsOf(tools []*schema.ToolInfo, keep bool) (definitions []event.ToolDefinition) {
	for _, t := range tools {
		if t == nil {
			continue
		}
		definition := event.ToolDefinition{Name: t.Name}
		if keep {
			definition.Description, definition.Parameters = t.Desc, parametersOf(t)
		}
		definitions = append(definitions, definition)
	}
	return definitions
}

// parametersOf returns a tool's JSON Schema, or "" if it has none that encodes.
func parametersOf(t *schema.ToolInfo) string {
	parameters, err := t.ToJSONSchema()
	if err != nil || parameters == nil {
		return ""
	}
	encoded, _ := json.Marshal(parameters)
	return string(encoded)
}

// positive reads a count in which Eino has 0 for "not set" and "not reported".
func positive(n int) event.Optional[int64] {
	if n <= 0 {
		return event.Optional[int64]{}
	}
	return event.Some(int64(n))
}

// nonZero reads a parameter likewise. It goes through decimal, so that 0.7 does
// not become 0.699999988.
func nonZero(f float32) event.Optional[float64] {
	if f == 0 {
		return event.Optional[float64]{}
	}
	wide, _ := strconv.ParseFloat(strconv.FormatFloat(float64(f), 'g', -1, 32), 64)
	return event.Some(wide)
}
