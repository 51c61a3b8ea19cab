package termview

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/compare"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	// maxStepsShown is the size up to which a comparison lists the steps that agree, too.
	maxStepsShown = 60
	// maxContentLines is how many differing lines of content are shown for a step.
	maxContentLines = 12
	// leadIn is how much of two lines' common start is kept before their first difference.
	leadIn = 30
)

// RenderDiff draws how run B differs from run A.
func RenderDiff(w io.Writer, c *compare.Comparison, opts Options) error {
	out := bufio.NewWriter(w)
	fmt.Fprint(out, opts.paint(bold, "A "), newPainter(c.A, nil, opts).header())
	fmt.Fprint(out, opts.paint(bold, "B "), newPainter(c.B, nil, opts).header(), "\n")
	if c.Parting != nil {
		fmt.Fprint(out, opts.paint(yellow, Clean(c.Parting.String())), "\n\n")
	} else {
		fmt.Fprint(out, "Both runs took the same path.\n\n")
	}

	t := table{columns: []column{
		{"  STEP", false}, {"TIME A", true}, {"TIME B", true}, {"Δ TIME", true},
		{"Δ IN", true}, {"Δ OUT", true}, {"Δ COST", true}, {"", false},
	}}
	steps := c.Steps
	if len(steps) > maxStepsShown && !opts.Unfold {
		steps = notableSteps(steps)
	}
	for _, step := range steps {
		addStep(&t, step).below = contentLines(step, opts)
	}
	t.write(out, opts)
	if hidden := len(c.Steps) - len(steps); hidden > 0 {
		fmt.Fprintln(out, opts.paint(dim, "and "+plural(hidden, "inner step")+" that only differ in time, tokens or cost"))
	}
	return out.Flush()
}

// notableSteps keeps the outermost steps, those that differ, and their ancestors.
func notableSteps(steps []compare.Step) []compare.Step {
	var kept []compare.Step
	keptDepth := 0 // of the step kept last, which is the next in the list
	for _, step := range slices.Backward(steps) {
		if step.Depth <= 1 || step.Differs() || step.Depth < keptDepth {
			kept, keptDepth = append(kept, step), step.Depth
		}
	}
	slices.Reverse(kept)
	return kept
}

func addStep(t *table, step compare.Step) *tableRow {
	a, b := step.A, step.B
	name := spaces(2*min(step.Depth, maxDepth)) + title(step.Node())
	var timeA, timeB, remark string
	var tookA, tookB time.Duration
	var usedA, usedB traces.Usage
	if a != nil {
		tookA, timeA, usedA = a.Duration(), formatDuration(a.Duration()), a.Total
	}
	if b != nil {
		tookB, timeB, usedB = b.Duration(), formatDuration(b.Duration()), b.Total
	}
	mark, s := "  ", plain
	switch {
	case b == nil:
		mark, s, remark = "- ", red, joinSet(", ", "only in A", unusualState(a), a.Error.String())
	case a == nil:
		mark, s, remark = "+ ", green, joinSet(", ", "only in B", unusualState(b), b.Error.String())
	case step.Differs():
		mark, s = "~ ", yellow
		remark = joinSet(", ", change(a.Label, b.Label), change(a.State(), b.State()),
			change(cmp.Or(string(a.Finish), "complete"), cmp.Or(string(b.Finish), "complete")))
	}
	oneSided := a == nil || b == nil
	return t.add(s, mark+name, timeA, timeB, signed(tookB-tookA, formatDuration),
		delta(usedA.Input, usedB.Input, oneSided, formatCount), delta(usedA.Output, usedB.Output, oneSided, formatCount),
		delta(usedA.USD, usedB.USD, oneSided, formatUSD), remark)
}

func change(a, b string) string {
	if a == b {
		return ""
	}
	return a + " → " + b
}

// delta formats b − a. If only one is known it is "?", unless absentIsZero.
func delta[T int64 | float64](a, b event.Optional[T], absentIsZero bool, format func(T) string) string {
	if a.IsSet() != b.IsSet() && !absentIsZero {
		return "?"
	}
	return signed(b.Or(0)-a.Or(0), format)
}

func signed[T ~int64 | float64](difference T, format func(T) string) string {
	const roundingError = 1e-12
	switch {
	case float64(difference) > roundingError:
		return "+" + format(difference)
	case float64(difference) < -roundingError:
		return "-" + format(-difference)
	default:
		return ""
	}
}

func contentLines(step compare.Step, opts Options) []string {
	indent := spaces(2*min(step.Depth, maxDepth) + 4)
	var lines []string
	for i, line := range step.Content {
		if i == maxContentLines && !opts.Unfold {
			return append(lines, opts.paint(dim, indent+"and "+plural(len(step.Content)-i, "more line")))
		}
		mark, s, text := "- ", red, line.Text
		if line.Run == "B" {
			mark, s = "+ ", green
		}
		if !opts.Unfold {
			text = shorten(fromDifference(line, step.Content), 2*defaultWidth)
		}
		lines = append(lines, opts.paint(s, indent+mark+Clean(line.Role+": "+text)))
	}
	return lines
}

// fromDifference drops most of the start that a long line shares with a line of the
// other run, so that shortening the line does not hide the difference.
func fromDifference(line compare.Line, all []compare.Line) string {
	shared := 0
	for _, other := range all {
		if other.Run != line.Run {
			n := 0
			for n < min(len(line.Text), len(other.Text)) && line.Text[n] == other.Text[n] {
				n++
			}
			shared = max(shared, n)
		}
	}
	if shared <= defaultWidth {
		return line.Text
	}
	return "…" + strings.ToValidUTF8(line.Text[shared-leadIn:], "")
}
