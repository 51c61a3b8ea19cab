package openruns

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/openunits"
)

const (
	maxRuns  = 1000
	maxWaits = 20
)

// listing is the response. Its JSON form is documented in docs/open-runs.md.
type listing struct {
	// Open also counts the invocations past maxRuns.
	Open int    `json:"open"`
	Runs []*run `json:"runs"`
}

type run struct {
	Name          label     `json:"name"`
	InvocationID  label     `json:"invocation_id"`
	CorrelationID label     `json:"correlation_id"`
	TraceID       string    `json:"trace_id"`
	Sampled       bool      `json:"sampled"`
	Start         time.Time `json:"start"`
	Age           age       `json:"age_seconds"`
	// Waiting also counts the waits past maxWaits.
	Waiting int    `json:"waiting"`
	Waits   []wait `json:"waits"`
}

// wait is an open unit that has no open child.
type wait struct {
	// Path leads from the invocation's child to that unit.
	Path []step `json:"path"`
}

type step struct {
	Kind    string `json:"kind"`
	Name    label  `json:"name"`
	Index   *int   `json:"index,omitempty"`
	Attempt int    `json:"attempt,omitempty"`
	Age     age    `json:"age_seconds"`
}

func newListing(units []*openunits.Unit, now time.Time) *listing {
	hasOpenChild := make(map[*openunits.Unit]bool, len(units))
	for _, u := range units {
		hasOpenChild[u.Parent] = true
	}
	// The workers of different invocations deliver starts in any order.
	slices.SortStableFunc(units, func(a, b *openunits.Unit) int { return a.Start.Compare(b.Start) })
	list := &listing{Runs: []*run{}}
	runs := map[*event.Invocation]*run{} // nil for an invocation that is only counted
	for _, u := range units {
		r, known := runs[u.Invocation]
		if !known {
			if list.Open++; list.Open <= maxRuns {
				r = newRun(u, now)
				list.Runs = append(list.Runs, r)
			}
			runs[u.Invocation] = r
		}
		if r == nil || hasOpenChild[u] || u.Kind == event.KindInvocation {
			continue
		}
		if r.Waiting++; r.Waiting <= maxWaits {
			r.Waits = append(r.Waits, wait{pathTo(u, now)})
		}
	}
	return list
}

// newRun describes the invocation of u, which is its oldest open unit. The invocation's
// own unit may have ended and left a goroutine behind.
func newRun(u *openunits.Unit, now time.Time) *run {
	for u.Parent != nil {
		u = u.Parent
	}
	return &run{
		Name:          label(u.Invocation.Name),
		InvocationID:  label(u.Invocation.ID),
		CorrelationID: label(u.Invocation.CorrelationID),
		TraceID:       u.Span.TraceID().String(),
		Sampled:       u.Span.IsSampled(),
		Start:         u.Start.UTC(),
		Age:           age(now.Sub(u.Start)),
		Waits:         []wait{},
	}
}

func pathTo(u *openunits.Unit, now time.Time) []step {
	var path []step
	for ; u != nil && u.Kind != event.KindInvocation; u = u.Parent {
		s := step{Kind: u.Kind.String(), Name: label(u.Name), Attempt: u.Attempt, Age: age(now.Sub(u.Start))}
		if index, ok := u.Index.Get(); ok {
			s.Index = &index
		}
		path = append(path, s)
	}
	slices.Reverse(path)
	return path
}

func (l *listing) appendText(b []byte) []byte {
	b = fmt.Appendf(b, "open runs: %d\n", l.Open)
	for _, r := range l.Runs {
		b = fmt.Appendf(b, "\nrun %q, open for %v\n", r.Name, r.Age)
		b = fmt.Appendf(b, "  invocation %q, correlation %q, trace %s", r.InvocationID, r.CorrelationID, r.TraceID)
		if !r.Sampled {
			b = append(b, " (not sampled)"...)
		}
		b = append(b, '\n')
		for _, w := range r.Waits {
			b = w.appendText(b)
		}
		switch more := r.Waiting - len(r.Waits); {
		case r.Waiting == 0:
			b = append(b, "  waits outside any node\n"...)
		case more > 0:
			b = fmt.Appendf(b, "  and in %d more\n", more)
		}
	}
	if more := l.Open - len(l.Runs); more > 0 {
		b = fmt.Appendf(b, "\nnewer runs not listed: %d\n", more)
	}
	return b
}

func (w wait) appendText(b []byte) []byte {
	separator := "  waits in "
	for _, s := range w.Path {
		b = fmt.Appendf(b, "%s%s %q", separator, s.Kind, s.Name)
		if s.Index != nil {
			b = fmt.Appendf(b, "[%d]", *s.Index)
		}
		if s.Attempt > 0 {
			b = fmt.Appendf(b, " retry %d", s.Attempt)
		}
		b = fmt.Appendf(b, " (%v)", s.Age)
		separator = " > "
	}
	return append(b, '\n')
}

// age is written to the millisecond, and in JSON as a number of seconds.
type age time.Duration

func (a age) String() string { return time.Duration(a).Round(time.Millisecond).String() }

func (a age) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, time.Duration(a).Seconds(), 'f', 3, 64), nil
}
