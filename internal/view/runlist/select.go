// Package runlist filters, sorts and summarises runs, and measures their nodes and models.
package runlist

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Statuses are the values of [traces.Run.Status].
var Statuses = []string{
	event.OK.String(), event.Failed.String(), traces.StatusRunning,
	event.Unfinished.String(), event.Suspended.String(), event.Cancelled.String(),
}

// Filter selects runs. Its zero value passes them all.
type Filter struct {
	Correlation string
	// Trace is the start of a trace id, in lower-case hex.
	Trace string
	// Failed passes the runs in which anything failed, even if a retry recovered.
	Failed bool
	// Statuses passes the runs that have any of them.
	Statuses      []string
	Session, User string
	// Since and Until bound a run's start.
	Since, Until time.Time
	MinDuration  time.Duration
	MinUSD       float64
}

// Passes reports whether a run passes every part of the filter.
func (f *Filter) Passes(run *traces.Run) bool {
	return (!f.Failed || run.Root.Failures > 0) &&
		(len(f.Statuses) == 0 || slices.Contains(f.Statuses, run.Status())) &&
		(f.Since.IsZero() || !run.From.Before(f.Since)) &&
		(f.Until.IsZero() || !run.From.After(f.Until)) &&
		run.Root.Duration() >= f.MinDuration &&
		run.Root.Total.USD.Or(0) >= f.MinUSD &&
		(f.Session == "" || run.Session() == f.Session) &&
		(f.User == "" || run.User() == f.User) &&
		(f.Correlation == "" || run.HasCorrelationID(f.Correlation)) &&
		(f.Trace == "" || run.HasTrace(f.Trace))
}

// orders puts the newest, longest and most expensive first, and text in ascending order.
var orders = map[string]func(a, b Summary) int{
	"start":    func(a, b Summary) int { return b.Start.Compare(a.Start) },
	"duration": func(a, b Summary) int { return cmp.Compare(b.Duration, a.Duration) },
	"cost":     func(a, b Summary) int { return cmp.Compare(b.total.USD.Or(-1), a.total.USD.Or(-1)) },
	"tokens":   func(a, b Summary) int { return cmp.Compare(b.tokens(), a.tokens()) },
	"name":     func(a, b Summary) int { return cmp.Compare(a.Name, b.Name) },
	"status":   func(a, b Summary) int { return cmp.Compare(a.Status, b.Status) },
	"session":  func(a, b Summary) int { return cmp.Compare(a.Session, b.Session) },
	"user":     func(a, b Summary) int { return cmp.Compare(a.User, b.User) },
}

// SortKeys returns the keys that [Sort] takes.
func SortKeys() []string { return slices.Sorted(maps.Keys(orders)) }

// Sort orders runs by one of [SortKeys], and equal ones newest first.
func Sort(runs []Summary, key string) {
	slices.SortStableFunc(runs, func(a, b Summary) int { return cmp.Or(orders[key](a, b), orders["start"](a, b)) })
}
