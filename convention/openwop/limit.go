package openwop

import (
	"errors"
	"fmt"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// CapabilityLimitError is the error with which a host stops work that has gone
// past a limit. Return it like any error, wrapped or not. Every span that ends
// with it gets the openwop.cap_* attributes, and the run reports it once.
type CapabilityLimitError struct {
	// Kind is one of "clarification", "schema", "envelopes", "node-executions",
	// "wasm-memory", "wasm-fuel", "wasm-execution-time", "run-duration" and
	// "loop-iterations".
	Kind            string
	Limit, Observed int64
}

var capKinds = []string{
	"clarification", "schema", "envelopes", "node-executions",
	"wasm-memory", "wasm-fuel", "wasm-execution-time", "run-duration", "loop-iterations",
}

func (e *CapabilityLimitError) Error() string {
	return fmt.Sprintf("the %s limit of %d was exceeded: reached %d", e.Kind, e.Limit, e.Observed)
}

// Category returns "capability_limit_exceeded".
func (*CapabilityLimitError) Category() event.Category { return "capability_limit_exceeded" }

func (e *CapabilityLimitError) check() error {
	if e.Limit < 0 || e.Observed < 0 {
		return errors.New("a CapabilityLimitError's Limit and Observed must not be negative")
	}
	return oneOf("a CapabilityLimitError's Kind", e.Kind, capKinds...)
}

// limitIn returns the limit that a unit failed on, or nil.
func limitIn(r *event.Result) (limit *CapabilityLimitError) {
	if r.Failure == nil {
		return nil
	}
	defer ignorePanic()
	limit, _ = errors.AsType[*CapabilityLimitError](r.Failure.Err)
	return limit
}

// ignorePanic is deferred around a walk down the chain of a user's error, whose
// methods may panic. The observer has already put that in the failure's message.
func ignorePanic() { _ = recover() }

func hitLimit(d *data) bool {
	limit := limitIn(d.Result)
	return limit != nil && limit.check() == nil
}

var limitAttrs = when(hitLimit,
	convention.String(keyCapKind, func(d *data) string { return limitIn(d.Result).Kind }),
	convention.OptionalInt("openwop.cap_limit", func(d *data) count { return event.Some(limitIn(d.Result).Limit) }),
	convention.OptionalInt("openwop.cap_observed", func(d *data) count { return event.Some(limitIn(d.Result).Observed) }),
)
