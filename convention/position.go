package convention

import "github.com/otelgraph/otelgraph/event"

// Correlation returns rows for [Convention.Context], for a specification that
// has no names of its own for them.
//
//	otelgraph.correlation_id   the id that joins a run's traces and logs
//	otelgraph.user.*           the caller's metadata
func Correlation() []Attr {
	return []Attr{
		String("otelgraph.correlation_id", func(d *Data) string { return d.Invocation.CorrelationID }),
		Metadata("otelgraph.user."),
	}
}

// Position returns the rows that say what a unit is and where in its invocation it
// stands, for a specification that has no names of its own for them. They suit
// every kind of unit, and are what the otelgraph command draws a graph from.
//
//	otelgraph.kind                   such as "fan_out"; see [event.Kind]
//	otelgraph.name, otelgraph.type   as in [event.Unit]
//	otelgraph.graph.name             on an invocation
//	otelgraph.invocation_id          on an invocation
//	otelgraph.namespace              the path of node names
//	otelgraph.step                   on all but invocations and calls
//	otelgraph.attempt                from 0; a model call has its client's counter
//	otelgraph.fan_out_index          in and below an instance
//	otelgraph.branch                 in and below a branch
//	otelgraph.group.count            on a fan-out or parallel node; also .concurrency
//	otelgraph.suspension.signal_id   on a suspended unit
func Position() []Attr {
	return []Attr{
		String("otelgraph.kind", func(d *Data) string { return d.Kind.String() }),
		OptionalString("otelgraph.name", func(d *Data) string { return d.Name }).If(isBelowInvocation),
		OptionalString("otelgraph.type", func(d *Data) string { return d.Type }),
		OptionalString("otelgraph.graph.name", func(d *Data) string { return d.Name }).If(isInvocation),
		String("otelgraph.invocation_id", func(d *Data) string { return d.Invocation.ID }).If(isInvocation),
		OptionalStrings("otelgraph.namespace", func(d *Data) []string { return d.Namespace }),
		Int("otelgraph.step", func(d *Data) int { return d.Step }).
			If(func(d *Data) bool { return isBelowInvocation(d) && !d.Kind.IsCall() }),
		Int("otelgraph.attempt", ownAttempt).If(isBelowInvocation),
		OptionalInt("otelgraph.fan_out_index", func(d *Data) event.Optional[int] { return d.Index }),
		OptionalString("otelgraph.branch", func(d *Data) string { return d.Branch }),
		Int("otelgraph.group.count", func(d *Data) int { return d.Group.Count }).If(isGroup),
		Int("otelgraph.group.concurrency", func(d *Data) int { return d.Group.Concurrency }).
			If(func(d *Data) bool { return d.Group.Concurrency > 0 }),
		OptionalString("otelgraph.suspension.signal_id", func(d *Data) string { return d.Result.Pause.SignalID }).
			If(func(d *Data) bool { return d.Result.Pause != nil }),
	}
}

func isInvocation(d *Data) bool      { return d.Kind == event.KindInvocation }
func isBelowInvocation(d *Data) bool { return d.Kind != event.KindInvocation }
func isGroup(d *Data) bool           { return d.Kind == event.KindFanOut || d.Kind == event.KindParallel }

func ownAttempt(d *Data) int {
	if d.Kind.IsModelCall() {
		return d.Result.Request.Attempt
	}
	return d.Attempt
}
