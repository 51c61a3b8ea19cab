package genai

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/internal/mcpspan"
	"github.com/otelgraph/otelgraph/event"
)

// withMCP adds the spans of OpenTelemetry's conventions for the Model Context Protocol.
func withMCP(types []convention.SpanType) []convention.SpanType {
	types = mcpspan.Extend(types, func(t *convention.SpanType) {
		t.Name, t.Subject = mcpspan.ToolsCall+" {}", knownToolName
		// Of all that a tool's span has, MCP only recommends the operation.
		operation := slices.IndexFunc(t.Attrs, func(a attr) bool { return a.Key == "gen_ai.operation.name" })
		t.Attrs[operation].Required = false
	})
	// No unit becomes these. They have a gen_ai attribute, so a check must know them.
	for _, kind := range []trace.SpanKind{trace.SpanKindClient, trace.SpanKindServer} {
		types = append(types, convention.SpanType{ID: "prompts/get", Name: "prompts/get {}", Kind: kind, Attrs: []attr{
			{Key: "mcp.method.name", Type: attribute.STRING, Required: true},
			{Key: "gen_ai.prompt.name", Type: attribute.STRING},
			errorType,
		}})
	}
	return types
}

// knownToolName returns a tool's name, unless an MCP server has no such tool. It then
// returns OpenTelemetry's word for a value outside a known set.
func knownToolName(d *data) string {
	if d.Request != nil && d.Request.MCP.Side != event.NotMCP && response(d).UnknownTool {
		return "_OTHER"
	}
	return d.Name
}
