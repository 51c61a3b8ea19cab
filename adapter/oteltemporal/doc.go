// Package oteltemporal traces agents that run on Temporal.
//
// Give the interceptor to the client. The client's workers then use it too:
//
//	c, err := client.Dial(client.Options{
//		Interceptors: []interceptor.ClientInterceptor{oteltemporal.NewInterceptor(obs)},
//	})
//
// A workflow's run becomes an invocation, each attempt of an activity a node, and a child
// workflow a subgraph. A model call that is made with an activity's context is a child of
// that attempt's node.
//
// # Replay
//
// Temporal runs workflow code again after a crash, after eviction from a worker's cache,
// and to answer a query. The interceptor therefore holds no span open in workflow code.
// It derives the ids of the workflow's span from the run's ids, which gives every worker
// the same ones, and sends them to the activities in a header. It records the span once,
// when the workflow function returns outside a replay. It issues no command, so it can be
// added to or removed from workers that have running workflows.
//
// A host's TracerProvider chooses its own span ids. Under observer.WithTracerProvider the
// client records a short span, "start_workflow", and the activities and the workflows'
// spans are all children of that.
//
// # What is stored
//
// The header holds the trace context, baggage, the correlation, session, user and tenant
// ids, and the caller's metadata. Temporal keeps headers in the workflow's history, and no
// payload codec sees this one. Workers trust it, as with propagate.TrustAll.
package oteltemporal
