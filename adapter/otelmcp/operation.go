package otelmcp

import (
	"cmp"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

const (
	methodCallTool  = "tools/call"
	methodGetPrompt = "prompts/get"
	methodDiscover  = "server/discover"
	methodListen    = "subscriptions/listen"

	// unknownName stands for the name of a tool or a prompt that the server does not have.
	unknownName = "_OTHER"
	// maxName is the longest name of a tool that the SDK's servers accept.
	maxName = 128
)

// The attributes of OpenTelemetry's MCP conventions.
const (
	keyMethod          = attribute.Key("mcp.method.name")
	keySessionID       = attribute.Key("mcp.session.id")
	keyVersion         = attribute.Key("mcp.protocol.version")
	keyResourceURI     = attribute.Key("mcp.resource.uri")
	keyOperation       = attribute.Key("gen_ai.operation.name")
	keyToolName        = attribute.Key("gen_ai.tool.name")
	keyPromptName      = attribute.Key("gen_ai.prompt.name")
	keyStatusCode      = attribute.Key("rpc.response.status_code")
	keyErrorType       = attribute.Key("error.type")
	keyTransport       = attribute.Key("network.transport")
	keyNetworkProtocol = attribute.Key("network.protocol.name")
	keyServerAddress   = attribute.Key("server.address")
	keyServerPort      = attribute.Key("server.port")
)

// operation is one request or notification, as one side sees it.
type operation struct {
	method   string
	request  mcp.Request
	received bool
	session  *session
	network  network
	links    []trace.Link
	// target is the name of the tool or the prompt, if the method has one.
	target string

	// These are set by finish.
	result mcp.Result
	outcome
}

func (p *peer) newOperation(method string, req mcp.Request, received bool) *operation {
	op := &operation{method: method, request: req, received: received, network: p.network}
	header := httpHeader(req)
	if header != nil || req.GetSession().ID() != "" { // Only HTTP has session ids.
		op.network.transport = transportTCP
	}
	op.session = p.sessionOf(op)
	op.session.noteVersion(cmp.Or(metaOf(req).Get(mcp.MetaKeyProtocolVersion), header.Get("Mcp-Protocol-Version")))
	switch params := paramsOf(req).(type) {
	case *mcp.CallToolParams:
		op.target = params.Name
	case *mcp.CallToolParamsRaw:
		op.target = params.Name
	case *mcp.GetPromptParams:
		op.target = params.Name
	}
	if len(op.target) > maxName {
		op.target = unknownName
	}
	return op
}

// finish takes what the next handler returned.
func (op *operation) finish(result mcp.Result, err error) {
	if err != nil { // The result may then be a nil pointer.
		op.outcome = outcomeOfError(err, op.received)
		return
	}
	op.result = result
	switch result := result.(type) {
	case *mcp.InitializeResult:
		if result != nil {
			op.session.noteVersion(result.ProtocolVersion)
		}
	case *mcp.CallToolResult:
		if result != nil && result.IsError {
			op.outcome = outcomeOfToolError(result)
		}
	}
}

// knownTarget returns the target, as it may stand in a span's name or on a metric.
func (op *operation) knownTarget() string {
	if op.unknownTarget {
		return unknownName
	}
	return op.target
}

// dimensions returns the attributes that the operation's span and its metric share.
func (op *operation) dimensions() []attribute.KeyValue {
	attrs := append(make([]attribute.KeyValue, 0, 12), keyMethod.String(op.method))
	switch op.method {
	case methodCallTool:
		attrs = append(attrs, keyOperation.String("execute_tool"), keyToolName.String(op.knownTarget()))
	case methodGetPrompt:
		attrs = append(attrs, keyPromptName.String(op.knownTarget()))
	}
	attrs = appendIfSet(attrs, keyVersion, op.session.protocolVersion())
	attrs = appendIfSet(attrs, keyStatusCode, op.statusCode)
	attrs = appendIfSet(attrs, keyErrorType, string(event.CategoryOf(op.err)))
	return op.network.appendTo(attrs)
}

func appendIfSet(attrs []attribute.KeyValue, key attribute.Key, value string) []attribute.KeyValue {
	if value == "" {
		return attrs
	}
	return append(attrs, key.String(value))
}
