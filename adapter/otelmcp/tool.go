package otelmcp

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// inToolCall runs call as a tool call of the observer. call finishes op.
func (p *peer) inToolCall(ctx context.Context, op *operation, call func(context.Context)) {
	request := event.Request{
		ServerAddress: op.network.serverAddress,
		ServerPort:    op.network.serverPort,
		MCP: event.MCP{
			Side:            event.MCPClient,
			SessionID:       op.request.GetSession().ID(),
			ProtocolVersion: op.session.protocolVersion(),
			Transport:       op.network.transport,
		},
	}
	if op.received {
		request.MCP.Side = event.MCPServer
	}
	// Inside another tool call, llmspan may compare the arguments to see if it is the same one.
	outer := observer.Current(ctx)
	keepsContent := p.observer.Capture(ctx).Payloads
	if keepsContent || outer != nil && outer.Kind() == event.KindTool {
		request.Arguments = argumentsOf(op.request)
	}
	ctx, tool := llmspan.StartTool(ctx, op.target, request, llmspan.WithObserver(p.observer))
	defer tool.EndOnPanic()
	for _, link := range op.links {
		trace.SpanFromContext(ctx).AddLink(link)
	}

	call(ctx)

	response := event.Response{ErrorCode: op.statusCode, UnknownTool: op.unknownTarget}
	if result, _ := op.result.(*mcp.CallToolResult); result != nil && keepsContent {
		response.Result = resultText(result)
	}
	tool.End(response, op.err)
}

// argumentsOf returns a tool call's arguments as JSON.
func argumentsOf(req mcp.Request) string {
	switch params := paramsOf(req).(type) {
	case *mcp.CallToolParamsRaw:
		return string(params.Arguments)
	case *mcp.CallToolParams:
		return jsonText(params.Arguments)
	default:
		return ""
	}
}

// resultText prefers the structured result, in which a redaction policy can find fields.
func resultText(result *mcp.CallToolResult) string {
	if result.StructuredContent != nil {
		return jsonText(result.StructuredContent)
	}
	return contentText(result.Content)
}

// jsonText returns "" for a value that cannot be encoded. The SDK then fails the call.
func jsonText(value any) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return strings.TrimSuffix(text.String(), "\n")
}

// contentText returns a line for each block. Media become placeholders.
func contentText(blocks []mcp.Content) string {
	var lines []string
	for _, block := range blocks {
		switch block := block.(type) {
		case *mcp.TextContent:
			lines = append(lines, block.Text)
		case *mcp.ImageContent:
			lines = append(lines, placeholder(block.MIMEType, block.Data))
		case *mcp.AudioContent:
			lines = append(lines, placeholder(block.MIMEType, block.Data))
		case *mcp.ResourceLink:
			lines = append(lines, block.URI)
		case *mcp.EmbeddedResource:
			if r := block.Resource; r != nil && len(r.Blob) > 0 {
				lines = append(lines, placeholder(r.MIMEType, r.Blob))
			} else if r != nil {
				lines = append(lines, r.Text)
			}
		}
	}
	return strings.Join(lines, "\n")
}

// placeholder has the form that redact.InlineMedia gives, with the size as base64.
func placeholder(mediaType string, data []byte) string {
	return fmt.Sprintf("[inline %s, %d bytes]", cmp.Or(mediaType, "file"), base64.StdEncoding.EncodedLen(len(data)))
}
