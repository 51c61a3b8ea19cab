package termview

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	gap = "  "
	// The bar gives way to names down to minBar columns.
	minBar, maxBar = 10, 40
	// minName is what a name keeps however deep it is, and maxUncutLabel what the
	// first column may grow to when no width was given.
	minName, maxUncutLabel = 8, 120
	// maxRemarkLines bounds one error message or log record.
	maxRemarkLines = 4
)

// Render draws the runs, with a blank line after each.
func Render(w io.Writer, runs []*traces.Run, opts Options) error {
	out := bufio.NewWriterSize(w, 64<<10)
	l := lister{opts: opts}
	for _, run := range runs {
		l.run, l.rows = run, l.rows[:0]
		l.add(entry{node: run.Root}, "", "", 0)
		p := newPainter(run, l.rows, opts)
		fmt.Fprint(out, p.header())
		for _, r := range l.rows {
			_, _ = out.WriteString(p.row(r))
		}
		fmt.Fprintln(out)
	}
	return out.Flush() // reports the first error of any write
}

// painter lays out one run. Its numbers are widths in columns.
type painter struct {
	Options
	run                                       *traces.Run
	width, label, duration, bar, tokens, cost int
}

func newPainter(run *traces.Run, rows []row, opts Options) *painter {
	p := &painter{Options: opts, run: run, width: defaultWidth}
	if opts.Width > 0 {
		p.width = max(opts.Width, minWidth)
	}
	for _, r := range rows {
		if r.node != nil {
			p.label = max(p.label, columns(r.guides)+columns(r.text)+columns(r.tags))
			p.duration = max(p.duration, columns(r.duration))
			p.tokens = max(p.tokens, columns(r.tokens))
			p.cost = max(p.cost, columns(r.cost))
		}
	}
	free := p.width
	for _, column := range [...]int{p.duration, p.tokens, p.cost} {
		if column > 0 {
			free -= len(gap) + column
		}
	}
	p.bar = min(maxBar, max(minBar, free-len(gap)-p.label))
	switch {
	case opts.Width == 0:
		p.label, p.bar = min(p.label, maxUncutLabel), max(p.bar, 2*minBar)
	case free-len(gap)-p.bar < min(p.label, minWidth*3/4): // too narrow for both names and bars
		p.label, p.bar = min(p.label, free), 0
	default:
		p.label = min(p.label, free-len(gap)-p.bar)
	}
	return p
}

func (p *painter) header() string {
	root := p.run.Root
	mark, s := statusMark(p.run.Status())
	size := plural(p.run.Spans, "span")
	if p.run.Traces > 1 {
		size += " in " + plural(p.run.Traces, "trace")
	}
	var started, correlation, services string
	if !p.run.From.IsZero() {
		started = formatStart(p.run.From) + " UTC"
	}
	if id := p.run.CorrelationID; id != "" {
		correlation = "correlation " + Clean(id)
	}
	if len(p.run.Services) > 1 {
		services = "services " + Clean(strings.Join(p.run.Services, ", "))
	}
	title := mark + " " + shorten(Clean(root.Title()), p.width/2)
	return p.paint(s+";"+bold, title) +
		p.flow(columns(title), plain, verdict(p.run), formatDuration(root.Duration()), size,
			formatTokens(root.Total, " tokens in, ", " out"), formatCost(root.Total)) +
		p.flow(0, dim, "trace "+root.TraceID.String(), correlation, started, services) +
		p.waiting()
}

func statusMark(status string) (string, style) {
	switch status {
	case event.OK.String():
		return "✓", green
	case event.Failed.String():
		return "✗", red
	default:
		return "•", yellow
	}
}

// verdict is a run's status, and its troubles.
func verdict(run *traces.Run) string {
	status := run.Status()
	return strings.Join(append([]string{status}, troubles(status, run.Root.Failures, run.Truncated, run.Filtered)...), ", ")
}

// troubles describes what went wrong in a run and does not show in its status.
func troubles(status string, failures, truncated, filtered int) []string {
	var parts []string
	if failures > 0 && status != event.Failed.String() {
		parts = append(parts, plural(failures, "failure")+" inside")
	}
	if truncated > 0 {
		parts = append(parts, plural(truncated, "response")+" truncated")
	}
	if filtered > 0 {
		parts = append(parts, plural(filtered, "response")+" filtered")
	}
	return parts
}

// waiting says where a run that has not ended is, or last was.
func (p *painter) waiting() string {
	nodes := p.run.Waiting()
	if len(nodes) == 0 {
		return ""
	}
	oldest := slices.MinFunc(nodes, func(a, b *traces.Node) int { return a.From.Compare(b.From) })
	place, age := shorten(Clean(oldest.Path()), p.width/2), formatDuration(oldest.Duration())
	text := "waiting in " + place + " for " + age
	if !oldest.Running {
		text = "last seen in " + place + ", open for " + age
	}
	var others string
	if len(nodes) > 1 {
		others = plural(len(nodes)-1, "other open unit")
	}
	return p.flow(0, yellow, text, others)
}

// flow ends a line that has used some columns with the parts that are set. It
// moves a part that does not fit to the next line whole, so that ids stay whole.
func (p *painter) flow(used int, s style, parts ...string) string {
	var b strings.Builder
	for _, part := range parts {
		if part == "" {
			continue
		}
		lead := " · "
		if used == 0 {
			lead = gap
		} else if p.Width > 0 && used+columns(lead+part) > p.width {
			b.WriteByte('\n')
			lead, used = gap, 0
		}
		b.WriteString(p.paint(dim, lead) + p.paint(s, part))
		used += columns(lead + part)
	}
	return b.String() + "\n"
}

func (p *painter) row(r row) string {
	if r.node == nil {
		return p.remark(r)
	}
	room := p.label - columns(r.guides) - columns(r.tags)
	name := shorten(r.text, max(minName, room))
	line := p.paint(dim, r.guides) + p.paint(r.style, name) + p.paint(yellow, r.tags) +
		spaces(room-columns(name)) + p.cell(plain, r.duration, p.duration)
	if p.bar > 0 {
		line += gap + p.timingBar(r.node)
	}
	sums := dim
	if r.node.Role.IsCall() {
		sums = plain
	}
	line += p.cell(sums, r.tokens, p.tokens) + p.cell(sums, r.cost, p.cost)
	return strings.TrimRight(line, " ") + "\n"
}

// cell aligns text to the right of a column, which is left out when empty.
func (p *painter) cell(s style, text string, width int) string {
	if width == 0 {
		return ""
	}
	return gap + spaces(width-columns(text)) + p.paint(s, text)
}

func (p *painter) remark(r row) string {
	limit := max(minWidth/2, p.width-max(columns(r.guides), columns(r.under)))
	lines := wrap(r.text, limit, maxRemarkLines)
	if p.Width == 0 { // one line, for grep
		lines = []string{shorten(r.text, defaultWidth*maxRemarkLines)}
	}
	var b strings.Builder
	guides := r.guides
	for _, line := range lines {
		b.WriteString(p.paint(dim, guides) + p.paint(r.style, line) + "\n")
		guides = r.under
	}
	return b.String()
}

// timingBar places the span on the run's time axis in half columns, and always
// draws at least one half.
func (p *painter) timingBar(n *traces.Node) string {
	halves := 2 * p.bar
	position := func(t time.Time) int {
		if t.After(p.run.To) {
			return halves
		}
		return int(math.Round(float64(halves) * float64(t.Sub(p.run.From)) / float64(max(1, p.run.To.Sub(p.run.From)))))
	}
	from := min(position(n.From), halves-1)
	to := max(position(n.To), from+1)

	var b strings.Builder
	b.Grow(p.bar * len("━"))
	for left := from &^ 1; left < to; left += 2 {
		switch {
		case left < from:
			b.WriteString("╺")
		case left+1 == to:
			b.WriteString("╸")
		default:
			b.WriteString("━")
		}
	}
	return spaces(from/2) + p.paint(barStyle(n), b.String()) + spaces(p.bar-(to+1)/2)
}

func barStyle(n *traces.Node) style {
	switch {
	case n.Outcome == event.Failed:
		return red
	case n.Outcome != event.OK, n.Role == traces.RoleWait:
		return yellow
	case n.Role.IsModelCall():
		return magenta
	case n.Role.IsCall():
		return green
	default:
		return blue
	}
}
