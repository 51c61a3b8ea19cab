package llmspan

import (
	"cmp"
	"encoding/json"
	"errors"
	"reflect"
	"strings"

	"github.com/otelgraph/otelgraph/event"
)

// matchesOverMCP is [callKey.matches] where either call uses MCP.
//
// A framework's tool often only forwards to an MCP tool, and an MCP server's handler often
// only runs a framework's tool. Each encodes the arguments in its own way, so an equal name
// is enough. A framework may also put the server's name before the tool's, and then the
// arguments must be equal, as "deep_search" may well be a tool that calls "search".
func (key callKey) matchesOverMCP(inner callKey) bool {
	switch {
	case key.kind != inner.kind:
		return false
	case key.mcp == event.MCPServer && inner.mcp == event.NotMCP:
		return inner.name == "" || inner.name == key.name
	case key.mcp == event.NotMCP && inner.mcp == event.MCPClient:
		return inner.name == key.name || strings.HasSuffix(key.name, inner.name) && isSameJSON(key.input[0], inner.input[0])
	default: // Such as a server that forwards a call to another.
		return false
	}
}

// isSameJSON reports whether two texts are the same JSON value. An empty text is "{}".
func isSameJSON(a, b string) bool {
	var x, y any
	return json.Unmarshal([]byte(cmp.Or(a, "{}")), &x) == nil && json.Unmarshal([]byte(cmp.Or(b, "{}")), &y) == nil &&
		reflect.DeepEqual(x, y)
}

// toolError returns the error that a tool's attempt ends with, given its owner's. An MCP
// tool fails with a result, which its caller may pass on as a success, or quote in an error.
func (a *attempt) toolError(err error) error {
	switch {
	case a.err == nil || a.request.MCP.Side != event.MCPClient:
		return err
	case err == nil:
		return a.err
	}
	if category := event.CategoryOf(a.err); category != "" {
		err = event.Categorize(err, category)
	}
	if quoting, ok := errors.AsType[quotingError](a.err); ok {
		return &relayedError{err, quoting.QuotedContent()}
	}
	return err
}

type quotingError interface {
	error
	QuotedContent() string
}

// relayedError marks an error as one that may repeat what an MCP tool failed with.
type relayedError struct {
	error
	content string
}

func (e *relayedError) Unwrap() error         { return e.error }
func (e *relayedError) QuotedContent() string { return e.content }
