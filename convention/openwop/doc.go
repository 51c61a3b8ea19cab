// Package openwop is the OpenWOP observability convention, version 1.1: its
// spans, metrics, log records and run event stream.
//
// Units become spans as follows.
//
//	invocation                  openwop.run
//	node, subgraph, agent,
//	fan-out, parallel, retry    openwop.node.<type>
//	attempt of a retry          openwop.node.<type>.attempt
//	instance, branch            otelgraph.instance, otelgraph.branch
//	model or embedding call     openwop.activity.<provider>
//	tool call, retrieval        openwop.activity.tool, openwop.activity.retrieval
//	a pause, once resumed       openwop.interrupt
//	a write to the EventLog     openwop.event.append
//
// The run id is the invocation id, and the workflow id is the graph's name. A
// node's id is its path in the graph, such as "research/fetch". Its type is
// [event.Unit.Type], or its name when it has none. A graph invoked inside a node
// is a child run. The metadata entry [ScopeKey] is the scope id.
//
// Metrics are recorded when the observer has a meter provider, metricKind
// records when it has a log exporter, and run events when [WithEventLog] gives
// them somewhere to go.
//
// # What only a host knows
//
// A host adds its own facts in four ways:
//
//   - before a run, with [ContextWithFork] and [ContextWithResolution];
//   - inside one, by giving a note such as [EnvelopeRetry] or [HostEvent] to
//     observer.Current(ctx).Note;
//   - by failing a node with a [CapabilityLimitError];
//   - outside any run, with a [Recorder].
//
// The host's REST endpoints are not part of this package.
package openwop
