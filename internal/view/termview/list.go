package termview

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/internal/view/runlist"
)

// shortID is how many digits of a run's id a list shows. They are enough for --trace.
const shortID = 12

// RenderList draws a table of runs, and then tables of their timings by node and by model.
func RenderList(w io.Writer, list *runlist.List, opts Options) error {
	out := bufio.NewWriter(w)
	runs := table{columns: []column{
		{"TRACE", false}, {"START (UTC)", false}, {"NAME", false}, {"STATUS", false}, {"TIME", true},
		{"TOKENS", true}, {"COST", true}, {"SESSION", false}, {"USER", false}, {"NOTES", false},
	}}
	for _, run := range list.Runs {
		_, s := statusMark(run.Status)
		if s == green {
			s = plain
		}
		runs.add(s, run.ID[:shortID], formatStart(run.Start), run.Name, run.Status, formatDuration(run.Duration),
			formatTokens(run.Total(), "→", ""), formatCost(run.Total()), run.Session, run.User, notes(run))
	}
	runs.write(out, opts)
	if list.Omitted > 0 {
		fmt.Fprintln(out, opts.paint(dim, "and "+plural(list.Omitted, "more run")))
	}
	writeTimings(out, "NODE", list.Nodes, opts)
	writeTimings(out, "MODEL", list.Models, opts)
	return out.Flush()
}

func formatStart(start time.Time) string {
	if start.IsZero() {
		return ""
	}
	return start.UTC().Format(time.DateTime)
}

func notes(run runlist.Summary) string {
	var parts []string
	if len(run.Waiting) > 0 {
		parts = append(parts, "in "+run.Waiting[0])
	}
	parts = append(parts, troubles(run.Status, run.Failures, run.Truncated, run.Filtered)...)
	for _, score := range run.Scores {
		parts = append(parts, score.String())
	}
	return strings.Join(parts, ", ")
}

func writeTimings(out *bufio.Writer, subject string, timings []runlist.Timing, opts Options) {
	if len(timings) == 0 {
		return
	}
	t := table{columns: []column{
		{subject, false}, {"COUNT", true}, {"FAILED", true}, {"P50", true}, {"P95", true}, {"MAX", true},
		{"TOKENS", true}, {"COST", true},
	}}
	for _, row := range timings {
		t.add(plain, row.Name, formatCount(row.Count), formatCount(row.Failed),
			formatDuration(row.P50), formatDuration(row.P95), formatDuration(row.Max),
			formatTokens(row.Total(), "→", ""), formatCost(row.Total()))
	}
	fmt.Fprintln(out)
	t.write(out, opts)
}
