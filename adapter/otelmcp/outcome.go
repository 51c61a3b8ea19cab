package otelmcp

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/otelgraph/otelgraph/event"
)

// outcome is how an operation ended. The zero value is success.
type outcome struct {
	// err is nil unless the span fails. Its category is the span's error.type.
	err error
	// statusCode is the JSON-RPC error code, if the response has one.
	statusCode string
	// unknownTarget is set if the server has no such tool or prompt.
	unknownTarget bool
}

// Values of error.type that are no JSON-RPC code. The conventions define only the first.
const (
	toolFailed      event.Category = "tool_error"
	cancelled       event.Category = "cancelled"
	timedOut        event.Category = "timeout"
	transportFailed event.Category = "transport_error"
)

// JSON-RPC codes that the SDK has no constant for.
const (
	codeResourceNotFound = -32002
	// codeRejected is the SDK's code for a message that its transport could not send.
	codeRejected = -32005
)

// sendersMistakes are the codes that are no failure of the receiver that returns them.
var sendersMistakes = []int64{
	jsonrpc.CodeParseError, jsonrpc.CodeInvalidRequest, jsonrpc.CodeMethodNotFound, jsonrpc.CodeInvalidParams,
	codeResourceNotFound,
}

func outcomeOfError(err error, received bool) outcome {
	if category := interruptionOf(err); category != "" {
		return outcome{err: event.Categorize(err, category)}
	}
	response, ok := errors.AsType[*jsonrpc.Error](err)
	switch {
	case !received && (!ok || response.Code == codeRejected):
		return outcome{err: event.Categorize(err, transportFailed)}
	case !ok:
		response = new(jsonrpc.Error) // The SDK sends a handler's own error with the code 0.
	}
	o := outcome{statusCode: strconv.FormatInt(response.Code, 10), unknownTarget: saysUnknownTarget(response)}
	switch {
	case !received:
		// The peer's text may repeat the arguments.
		o.err = event.Categorize(&quotingError{err.Error(), response.Message, err}, event.Category(o.statusCode))
	case !slices.Contains(sendersMistakes, response.Code):
		o.err = event.Categorize(err, event.Category(o.statusCode))
	}
	return o
}

// interruptionOf returns the category of an error that a context caused, or "".
func interruptionOf(err error) event.Category {
	switch {
	case errors.Is(err, context.Canceled):
		return cancelled
	case errors.Is(err, context.DeadlineExceeded):
		return timedOut
	default:
		return ""
	}
}

// saysUnknownTarget goes by the text, since invalid arguments have the same code.
func saysUnknownTarget(response *jsonrpc.Error) bool {
	text := strings.ToLower(response.Message)
	return response.Code == jsonrpc.CodeInvalidParams &&
		(strings.HasPrefix(text, "unknown tool") || strings.HasPrefix(text, "unknown prompt"))
}

// outcomeOfToolError describes a result that has IsError. Its text is a result like any
// other, and so content. Only the server knows the cause.
func outcomeOfToolError(result *mcp.CallToolResult) outcome {
	if errors.Is(result.GetError(), context.Canceled) {
		return outcome{err: event.Categorize(context.Canceled, cancelled)}
	}
	text := contentText(result.Content)
	err := &quotingError{strings.TrimSuffix("the tool failed: "+text, ": "), text, result.GetError()}
	return outcome{err: event.Categorize(err, toolFailed)}
}

// quotingError tells the observer which part of its text is content.
type quotingError struct {
	text, content string
	cause         error
}

func (e *quotingError) Error() string         { return e.text }
func (e *quotingError) QuotedContent() string { return e.content }
func (e *quotingError) Unwrap() error         { return e.cause }
