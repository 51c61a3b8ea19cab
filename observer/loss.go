package observer

import (
	"fmt"

	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// Signal names a kind of telemetry that can be lost.
type Signal string

// The signals.
const (
	SignalSpans Signal = diag.Spans
	SignalLogs  Signal = diag.Logs
	// SignalUnits are whole units that were shed, with all their events and spans.
	SignalUnits  Signal = diag.Units
	SignalNotes  Signal = diag.Notes
	SignalScores Signal = diag.Scores
	// SignalPayloads is the content of units that were otherwise recorded.
	SignalPayloads Signal = diag.Payloads
	// SignalListenerEvents are events that one blocked listener did not get.
	SignalListenerEvents Signal = diag.ListenerEvents
)

// LossError says that telemetry was lost for good. The error handler receives one for
// every loss, and [Observer.Drain] and [Observer.Shutdown] return those of exporters.
// Find it with [errors.As].
type LossError struct {
	Signal Signal
	Count  int64
	Cause  error
}

func newLossError(signal string, n int64, cause error) error {
	return &LossError{Signal(signal), n, cause}
}

// Error returns a text such as "otelgraph: lost 12 spans: " and the cause.
func (e *LossError) Error() string {
	verb := "dropped"
	switch e.Signal {
	case SignalSpans, SignalLogs:
		verb = "lost"
	case SignalUnits:
		verb = "shed"
	}
	return fmt.Sprintf("otelgraph: %s %d %s: %v", verb, e.Count, e.Signal, e.Cause)
}

// Unwrap returns the cause.
func (e *LossError) Unwrap() error { return e.Cause }
