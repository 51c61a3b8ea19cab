// Package live holds recent runs in memory and serves the page that shows them as they change.
//
// A [Store] takes spans and logs, from a receiver or from a [Follower]. It keeps them in
// groups: a trace with the traces that are linked to it. Every change gives its group
// the next version. The page asks for the groups in a range of versions, so the server
// keeps nothing for each page, and a slow page delays no sender.
package live

import (
	"container/list"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Store holds spans and logs up to a limit in bytes. Past the limit it drops the groups
// that have gone longest without a change. It is safe for concurrent use.
type Store struct {
	limit int64
	// onWarning is called without the lock, once for each new warning.
	onWarning func(string)

	// mu guards the fields below, and those of every group.
	mu      sync.Mutex
	groups  list.List // of *group, by rising version
	byTrace map[trace.TraceID]*group
	version uint64
	size    int64
	// running holds the groups that a page last saw running, and when it saw them.
	running      map[*group]time.Time
	droppedSpans int
	droppedLogs  int
	warnings     []string
}

// maxWarnings is how many different warnings the page shows.
const maxWarnings = 20

// NewStore returns a store that keeps about limit bytes. onWarning is told when the store
// first drops anything, and of each new warning given to [Store.Warn].
func NewStore(limit int64, onWarning func(string)) *Store {
	return &Store{
		limit: limit, onWarning: onWarning,
		byTrace: map[trace.TraceID]*group{}, running: map[*group]time.Time{},
	}
}

// Add keeps a set's spans and logs, which must not change afterwards. A span that the
// store already has is ignored, since exporters send a batch again after a timeout.
func (s *Store) Add(set traces.Set) {
	if firstDrop := s.add(set); firstDrop {
		s.onWarning(fmt.Sprintf("reached the memory limit of %d MiB; the oldest runs are dropped from now on", s.limit>>20))
	}
}

func (s *Store) add(set traces.Set) (firstDrop bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// What has no trace id shares a group with the rest of its set alone. One group for
	// all of it would never grow old, and would push every run out.
	var traceless *group
	groupOf := func(id trace.TraceID, related []trace.TraceID) *group {
		if id.IsValid() {
			return s.join(id, related)
		}
		if traceless == nil {
			traceless = s.newGroup()
		}
		return traceless
	}
	for _, span := range set.Spans {
		g := groupOf(span.TraceID, span.RelatedTraces())
		s.grew(g, g.addSpan(span))
	}
	for _, record := range set.Logs {
		g := groupOf(record.TraceID, record.RelatedTraces())
		s.grew(g, g.addLog(record))
	}
	hadDropped := s.hasDropped()
	for s.size > s.limit {
		s.drop(s.groups.Front().Value.(*group))
	}
	return s.hasDropped() && !hadDropped
}

func (s *Store) hasDropped() bool { return s.droppedSpans+s.droppedLogs > 0 }

func (s *Store) newGroup() *group {
	g := &group{}
	g.element = s.groups.PushBack(g)
	s.grew(g, groupOverhead)
	g.key = strconv.FormatUint(g.version, 10)
	return g
}

// join returns the one group that holds a trace and those related to it.
func (s *Store) join(id trace.TraceID, related []trace.TraceID) *group {
	g := s.byTrace[id]
	if g == nil {
		g = s.newGroup()
		s.claim(g, id)
	}
	for _, otherID := range related {
		switch other := s.byTrace[otherID]; {
		case !otherID.IsValid() || other == g:
		case other == nil:
			s.claim(g, otherID)
		case other.size > g.size: // Moving the smaller group keeps a wide fan-out from taking quadratic time.
			g = s.merge(other, g)
		default:
			s.merge(g, other)
		}
	}
	return g
}

func (s *Store) claim(g *group, id trace.TraceID) {
	s.byTrace[id], g.traceIDs = g, append(g.traceIDs, id)
	s.grew(g, traceOverhead)
}

func (s *Store) merge(into, from *group) *group {
	s.remove(from)
	for _, id := range from.traceIDs {
		s.claim(into, id)
	}
	set := from.snapshot()
	for _, span := range set.Spans {
		s.grew(into, into.addSpan(span))
	}
	for _, record := range set.Logs {
		s.grew(into, into.addLog(record))
	}
	return into
}

// grew accounts for a change to a group, and makes the group the newest.
func (s *Store) grew(g *group, bytes int64) {
	g.size += bytes
	s.size += bytes
	s.version++
	g.version = s.version
	s.groups.MoveToBack(g.element)
}

func (s *Store) drop(g *group) {
	s.droppedSpans += len(g.spans)
	s.droppedLogs += len(g.logs) + len(g.openUnits)
	s.remove(g)
}

func (s *Store) remove(g *group) {
	s.size -= g.size
	s.groups.Remove(g.element)
	g.element = nil
	delete(s.running, g)
	for _, id := range g.traceIDs {
		delete(s.byTrace, id)
	}
}

// Warn shows a problem on the page, unless the page shows it already.
func (s *Store) Warn(err error) {
	message := err.Error()
	s.mu.Lock()
	isNew := !slices.Contains(s.warnings, message)
	if isNew {
		s.warnings = append(s.warnings[max(0, len(s.warnings)+1-maxWarnings):], message)
	}
	s.mu.Unlock()
	if isNew {
		s.onWarning(message)
	}
}
