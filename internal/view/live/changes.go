package live

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	// maxChangeBytes is the size, as the store counts it, past which a response takes no further group.
	maxChangeBytes = 4 << 20
	// refreshAfter is how often a running group counts as changed. Its ages grow, and it
	// stops running if its process falls silent, without any new data.
	refreshAfter = time.Second
)

// changes is the response that assets/live.js in package htmlview reads.
type changes struct {
	// Session differs for each start of the server, whose versions then begin anew.
	Session string `json:"session"`
	// Newest is the store's version, and Oldest that of its oldest group.
	Newest uint64 `json:"newest"`
	Oldest uint64 `json:"oldest"`
	// Rest is set when the response was full. The range's groups below Rest were left out.
	Rest     uint64          `json:"rest,omitempty"`
	Warnings []string        `json:"warnings"`
	Document json.RawMessage `json:"document"`
}

// snapshot is a group at one version.
type snapshot struct {
	group   *group
	version uint64
	keys    []string
	set     traces.Set
}

// changes returns the newest groups whose versions lie strictly between after and before.
// It builds and encodes them without the lock.
func (s *Store) changes(after, before uint64, now time.Time) (*changes, error) {
	c, snapshots := s.snapshots(after, before, now)
	groups := make([]htmlview.Group, len(snapshots))
	var running []*group
	for i, snap := range snapshots {
		forest := traces.BuildAt(snap.set, now)
		groups[i] = htmlview.Group{Forest: forest, Version: snap.version, Keys: snap.keys}
		if slices.ContainsFunc(forest.Runs, func(run *traces.Run) bool { return run.Running > 0 }) {
			running = append(running, snap.group)
		}
	}
	s.markRunning(running, now)
	var err error
	c.Document, err = htmlview.EncodeGroups(groups)
	return c, err
}

func (s *Store) snapshots(after, before uint64, now time.Time) (*changes, []snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for g, seen := range s.running {
		if now.Sub(seen) >= refreshAfter {
			delete(s.running, g)
			s.grew(g, 0)
		}
	}
	c := &changes{Newest: s.version, Oldest: s.version + 1, Warnings: append([]string{}, s.warnings...)}
	if front := s.groups.Front(); front != nil {
		c.Oldest = front.Value.(*group).version
	}
	if s.hasDropped() {
		c.Warnings = append(c.Warnings, fmt.Sprintf(
			"The oldest runs were dropped to stay within %d MiB: %d spans and %d log records so far. --max-memory raises the limit.",
			s.limit>>20, s.droppedSpans, s.droppedLogs))
	}
	var snapshots []snapshot
	var size int64
	for e := s.groups.Back(); e != nil && e.Value.(*group).version > after; e = e.Prev() {
		g := e.Value.(*group)
		if g.version >= before {
			continue
		}
		if size >= maxChangeBytes {
			c.Rest = g.version + 1
			break
		}
		snapshots = append(snapshots, snapshot{g, g.version, g.keys(), g.snapshot()})
		size += g.size
	}
	return c, snapshots
}

func (s *Store) markRunning(groups []*group, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range groups {
		if _, marked := s.running[g]; !marked && g.element != nil {
			s.running[g] = now
		}
	}
}

// run returns the run that has the given [traces.Run.ID], or nil.
func (s *Store) run(id string, now time.Time) *traces.Run {
	hex, _, _ := strings.Cut(id, "-")
	traceID, _ := trace.TraceIDFromHex(hex) // No group has the zero id.
	var set traces.Set
	s.mu.Lock()
	if g := s.byTrace[traceID]; g != nil {
		set = g.snapshot()
	}
	s.mu.Unlock()
	for _, run := range traces.BuildAt(set, now).Runs {
		if run.ID == id {
			return run
		}
	}
	return nil
}
