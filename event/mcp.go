package event

// MCPSide says which end of a Model Context Protocol connection records a tool call.
type MCPSide uint8

const (
	// NotMCP is the side of a call that is not known to use MCP.
	NotMCP MCPSide = iota
	// MCPClient sends the call.
	MCPClient
	// MCPServer runs the tool.
	MCPServer
)

// MCP describes a tool call that goes over the Model Context Protocol. None of it is content.
// The call's JSON-RPC error code, if any, is its [Response.ErrorCode].
type MCP struct {
	// Side must be given when the call starts, because it decides the kind of the span.
	Side MCPSide

	SessionID       string
	ProtocolVersion string
	// Transport is "pipe" for stdio, "tcp" for HTTP, or empty if it is not known.
	Transport string
}
