package event

import (
	"strconv"

	"go.opentelemetry.io/otel/attribute"
)

// Outcome says how a unit ended.
type Outcome uint8

const (
	// OK is success.
	OK Outcome = iota
	// Failed is an error or a panic.
	Failed
	// Cancelled is work stopped by its caller: a cancelled context, which comes
	// with a [Failure], or a stream closed early, which does not.
	Cancelled
	// Suspended is a pause. It is not an error.
	Suspended
	// Unfinished is a unit whose end was never reported.
	Unfinished
)

// String returns the outcome in lower case.
func (o Outcome) String() string {
	if names := [...]string{"ok", "failed", "cancelled", "suspended", "unfinished"}; int(o) < len(names) {
		return names[o]
	}
	return "outcome(" + strconv.Itoa(int(o)) + ")"
}

// Result is what became known when a unit ended.
type Result struct {
	Outcome Outcome
	// Failure is set when the unit ended with an error.
	Failure *Failure
	// Pause is set when the outcome is Suspended.
	Pause *Pause

	// Request is a call's request with all that was learned since its start,
	// such as the model named on the wire. Response is its response so far. For a
	// call neither is nil.
	Request  *Request
	Response *Response
	// Cost is a model call's price, or nil when it could not be priced.
	Cost *Cost
	// CostGap says why a model call's Cost is nil or less than the whole. It is
	// empty when Cost is complete, and when the provider refused the call.
	CostGap CostGap
	// Totals sums the model calls below the unit, and is nil without any.
	Totals *Totals

	// Output is content: the state the unit returned, as JSON.
	Output string
	// Metadata is [Unit.Metadata] with what was added while the unit ran.
	Metadata []attribute.KeyValue
	// Sensitive lists the fields in which the redaction policy found a marked
	// or matching value, such as "input.email".
	Sensitive []string

	// EntryNode is, for an invocation, the first node of the outermost graph.
	EntryNode string
	// Shed is, for an invocation, the number of its units lost to a full queue.
	Shed int
}

// Failure describes an error.
type Failure struct {
	Category Category
	// Type is the Go type of the error's cause.
	Type string
	// Message is the error's text, capped and with credentials removed.
	Message string
	// QuotesContent is set when Message is known to hold content, such as a provider's
	// refusal that repeats the prompt. It can be set only while payloads are on.
	QuotesContent bool `json:",omitzero"`
	// Stack is the goroutine's stack, for a panic.
	Stack string
	// Err is the error itself, for errors.As. Its text has not been cleaned and
	// must not be exported.
	Err error `json:"-"`
}

// Totals sums the model calls below a unit. Each call counts once.
type Totals struct {
	Usage Usage
	// Calls is the number of model calls.
	Calls int
	// USD sums the calls that have a cost, and is absent when none has.
	USD Optional[float64]
	// Unpriced is the number of calls that USD misses in whole or in part: those
	// with a [CostGap], and those still running. If it is not 0, USD is a lower
	// bound. A call the provider refused is not one.
	Unpriced int
}
