// Package openruns shows the invocations that a process has open, and where each waits.
//
// A span is exported when it ends, so a backend knows nothing of a node that hangs. A
// [Handler] follows the observer's events, and answers over HTTP with what is open at
// that moment. Give it to the observer as a listener, and mount it where you mount
// net/http/pprof:
//
//	runs := openruns.New()
//	obs, err := observer.New(observer.WithListener(runs))
//	mux.Handle("/debug/runs", runs)
//
// The response holds names, ids and ages. It never holds content, metadata, or the id of
// a session or a user. The Handler does no authentication, and importing this package
// registers no route.
package openruns
