package oteltemporal

import (
	"sync"

	"go.opentelemetry.io/otel/trace"
)

// maxRecentRuns is the least number of runs that recentRuns remembers.
const maxRecentRuns = 4096

// recentRuns holds the runs that this process has recorded. A workflow function can return
// twice outside a replay: if a signal arrives during the last task, the server refuses the
// end and runs the task again.
type recentRuns struct {
	// mu guards both sets. When newer is full it replaces older.
	mu           sync.Mutex
	newer, older map[trace.SpanID]bool
}

// add remembers a run, and reports whether it is new.
func (r *recentRuns) add(id trace.SpanID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.newer[id] || r.older[id] {
		return false
	}
	if r.newer == nil || len(r.newer) == maxRecentRuns {
		r.older, r.newer = r.newer, map[trace.SpanID]bool{}
	}
	r.newer[id] = true
	return true
}
