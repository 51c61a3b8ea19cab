// Package mcpspan adds to a convention's table what OpenTelemetry's conventions for the
// Model Context Protocol ask of a tool call.
package mcpspan

import (
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

type data = convention.Data

// ToolsCall is MCP's method for calling a tool.
const ToolsCall = "tools/call"

// Extend returns types with MCP's attributes on the span of a tool call, and with two more
// types before that one: the same span with the kinds client and server. adjust, if not nil,
// is applied to those two.
//
// A call gets one of the two only if it started as an MCP call. A call that an MCP client
// joined later keeps its name and kind, and gains the attributes.
func Extend(types []convention.SpanType, adjust func(*convention.SpanType)) []convention.SpanType {
	var extended []convention.SpanType
	for _, t := range types {
		if slices.Contains(t.Units, event.KindTool) {
			t.Attrs = slices.Concat(t.Attrs, attrs())
			client := sided(t, event.MCPClient, trace.SpanKindClient)
			server := sided(t, event.MCPServer, trace.SpanKindServer)
			if adjust != nil {
				adjust(&client)
				adjust(&server)
			}
			extended = append(extended, client, server)
		}
		extended = append(extended, t)
	}
	return extended
}

func sided(t convention.SpanType, side event.MCPSide, kind trace.SpanKind) convention.SpanType {
	t.Units, t.Kind, t.Attrs = []event.Kind{event.KindTool}, kind, slices.Clone(t.Attrs)
	t.When = func(d *data) bool { return d.Request != nil && d.Request.MCP.Side == side }
	method := slices.IndexFunc(t.Attrs, func(a convention.Attr) bool { return a.Key == keyMethod })
	t.Attrs[method].Required = true
	return t
}

const keyMethod = "mcp.method.name"

func attrs() []convention.Attr {
	request := func(d *data) *event.Request { return d.Result.Request }
	rows := []convention.Attr{
		convention.String(keyMethod, func(*data) string { return ToolsCall }),
		convention.OptionalString("mcp.session.id", func(d *data) string { return request(d).MCP.SessionID }),
		convention.OptionalString("mcp.protocol.version", func(d *data) string { return request(d).MCP.ProtocolVersion }),
		convention.OptionalString("network.transport", func(d *data) string { return request(d).MCP.Transport }),
		convention.String("network.protocol.name", func(*data) string { return "http" }).
			If(func(d *data) bool { return request(d).MCP.Transport == "tcp" }),
		convention.OptionalString("server.address", func(d *data) string { return request(d).ServerAddress }),
		convention.Int("server.port", func(d *data) int { return request(d).ServerPort }).
			If(func(d *data) bool { return request(d).ServerPort > 0 }),
		convention.OptionalString("rpc.response.status_code", func(d *data) string { return d.Result.Response.ErrorCode }),
	}
	for i := range rows {
		rows[i] = rows[i].If(func(d *data) bool { return request(d).MCP.Side != event.NotMCP })
	}
	return rows
}
