package oteleino

import (
	"cmp"
	"context"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/cloudwego/eino/components"
	"github.com/cloudwego/eino/components/embedding"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// call is a call that has started, with its answer so far.
type call struct {
	*llmspan.Call
	reply reply
	// signsOff is set for a model whose streams end with a finish reason and usage.
	// streamed is set once the handler reads its stream.
	signsOff, streamed bool
}

// end ends the call with what the model returned. The OpenAI client takes a
// connection that closes in mid-stream for success, so only the call's span can
// tell of that.
func (c *call) end(err error) {
	resp := c.reply.response()
	if err == nil && c.signsOff && c.streamed && resp.FinishReason == "" && resp.Usage == (event.Usage{}) {
		err = llmspan.ErrCutShort
	}
	c.End(resp, err)
}

func startCall(ctx context.Context, obs *observer.Observer, r role, o *opening, attempt int) (context.Context, *call) {
	c := &call{reply: reply{role: r, keep: o.capture.Payloads}}
	req, lone := event.Request{Attempt: attempt}, llmspan.WithObserver(obs)
	switch r {
	case modelRole:
		o.describeChat(&req)
		c.signsOff = o.Type == "OpenAI" && o.Component == components.ComponentOfChatModel
		ctx, c.Call = llmspan.StartModel(ctx, req, lone)
	case embedderRole:
		o.describeEmbedding(&req)
		ctx, c.Call = llmspan.StartEmbedding(ctx, req, lone)
	case toolRole:
		if in := tool.ConvCallbackInput(o.input); in != nil {
			req.Arguments = in.ArgumentsInJSON
		}
		req.ToolCallID = o.segment.SubID
		ctx, c.Call = llmspan.StartTool(ctx, cmp.Or(o.Name, o.Type), req, lone)
	default:
		if in := retriever.ConvCallbackInput(o.input); in != nil {
			req.Query, req.TopK = in.Query, positive(in.TopK)
		}
		ctx, c.Call = llmspan.StartRetrieval(ctx, cmp.Or(o.Name, o.Type), req, lone)
	}
	return ctx, c
}

func (o *opening) describeChat(req *event.Request) {
	var config *model.Config
	var tools []*schema.ToolInfo
	keep := o.capture.Payloads
	if in := model.ConvCallbackInput(o.input); in != nil {
		config, tools = in.Config, in.Tools
		if keep {
			req.Messages = messagesOf(in.Messages)
		}
	} else if in := model.ConvAgenticCallbackInput(o.input); in != nil {
		if tools = in.Tools; in.Config != nil {
			config = &model.Config{Model: in.Config.Model, MaxTokens: in.Config.MaxTokens, Temperature: in.Config.Temperature, TopP: in.Config.TopP}
		}
		if keep {
			req.Messages = agenticMessagesOf(in.Messages)
		}
	}
	req.Provider, req.Tools = providerOf(o.Type, config != nil), toolsOf(tools, keep)
	if config != nil {
		req.Model = config.Model
		req.Params = event.Params{
			Temperature: nonZero(config.Temperature), TopP: nonZero(config.TopP),
			MaxTokens: positive(config.MaxTokens), StopSequences: config.Stop,
		}
	}
}

func (o *opening) describeEmbedding(req *event.Request) {
	in := embedding.ConvCallbackInput(o.input)
	if in == nil {
		return
	}
	req.Provider, req.Inputs = providerOf(o.Type, in.Config != nil), in.Texts
	if in.Config != nil {
		req.Model = in.Config.Model
	}
}

// providers names the systems behind eino-ext's models, by type in lower case.
var providers = map[string]string{
	"openai": "openai", "claude": "anthropic", "gemini": "gcp.gemini", "ollama": "ollama", "deepseek": "deepseek",
}

// providerOf returns the provider that a component's type stands for. A component
// that does not describe itself has the name of a Go type there, which is none.
func providerOf(typ string, selfDescribed bool) string {
	name := strings.ToLower(strings.TrimPrefix(typ, "Agentic"))
	if known, ok := providers[name]; ok || !selfDescribed {
		return known
	}
	return name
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
