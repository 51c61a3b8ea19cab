package termview

import (
	"slices"
	"strings"

	"go.opentelemetry.io/otel/log"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// maxDepth is the deepest level that is indented further than its parent.
const maxDepth = 24

// row is one line of a tree before layout: a span, or text about one. All its
// text is clean.
type row struct {
	// guides are the tree's lines to the left of the row, and under those that
	// continue when its text wraps.
	guides, under string
	text          string
	style         style

	// The rest is set for a span.
	node                   *traces.Node
	tags                   string
	duration, tokens, cost string
}

type lister struct {
	opts Options
	rows []row
}

func (l *lister) add(e entry, guides, under string, depth int) {
	if e.node == nil {
		l.rows = append(l.rows, row{guides: guides, under: under, text: e.summary, style: cyan})
		return
	}
	l.rows = append(l.rows, spanRow(e, guides))
	children := entries(e.node.Children, l.opts.Unfold)
	if len(children) > 0 {
		l.addRemarks(e.node, under+"│ ")
	} else {
		l.addRemarks(e.node, under+"  ")
	}
	for i, child := range children {
		branch, trunk := "├─ ", "│  "
		if i == len(children)-1 {
			branch, trunk = "└─ ", "   "
		}
		if depth >= maxDepth {
			branch, trunk = "… ", ""
		}
		l.add(child, under+branch, under+trunk, depth+1)
	}
}

// addRemarks lists what is said under a span: its error, its losses, its logs.
func (l *lister) addRemarks(n *traces.Node, guides string) {
	remark := func(s style, text string) {
		l.rows = append(l.rows, row{guides: guides, under: guides + "  ", text: clean(text), style: s})
	}
	if text := n.Error.String(); text != "" && n.Outcome == event.Failed && !passesOn(n) {
		remark(red, "✗ "+text)
	}
	if n.Shed > 0 {
		remark(yellow, "! "+plural(n.Shed, "unit")+" of this run lost to a full queue")
	}
	if l.opts.Logs {
		for _, record := range n.Logs {
			remark(logStyle(record.Severity), "» "+logText(record))
		}
	}
}

// passesOn reports whether n's error only repeats or wraps a child's, so that
// one message is not printed at every level.
func passesOn(n *traces.Node) bool {
	return slices.ContainsFunc(n.Children, func(child *traces.Node) bool {
		return child.Outcome == event.Failed && child.Error.Message != "" && strings.Contains(n.Error.Message, child.Error.Message)
	})
}

func logText(record *traces.Log) string {
	words := []string{record.Level(), record.Message()}
	for _, kv := range record.Attributes {
		if !traces.IsContextKey(kv.Key) {
			words = append(words, string(kv.Key)+"="+kv.Value.String())
		}
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

func logStyle(severity log.Severity) style {
	switch {
	case severity >= log.SeverityError:
		return red
	case severity >= log.SeverityWarn:
		return yellow
	default:
		return dim
	}
}

var callPrefixes = map[traces.Role]string{
	traces.RoleLLM: "llm ", traces.RoleEmbedding: "embed ", traces.RoleTool: "tool ", traces.RoleRetrieval: "search ",
}

func spanRow(e entry, guides string) row {
	n := e.node
	r := row{node: n, guides: guides, text: callPrefixes[n.Role] + n.Title(), duration: formatDuration(n.Duration())}
	if n.Detached {
		r.text = "↗ " + r.text
	}
	r.text = clean(strings.TrimSpace(r.text + " " + n.Note()))
	r.tags = joinSet(", ", n.AttemptNote(), unusual(n.Outcome), e.why)
	if r.tags != "" {
		r.tags = " (" + r.tags + ")"
	}
	if n.Outcome == event.Failed {
		r.style = red
	}
	// A parent repeats its children's usage only where that adds something up.
	if n.Own.IsReported() || n.Total.Calls > 1 && n.Parent != nil && !slices.ContainsFunc(n.Children, func(c *traces.Node) bool { return c.Total == n.Total }) {
		r.tokens, r.cost = formatTokens(n.Total, "→", ""), formatCost(n.Total)
	}
	return r
}

func unusual(outcome event.Outcome) string {
	if outcome == event.OK {
		return ""
	}
	return outcome.String()
}

// formatTokens shows a count that was not reported as a dash, never as zero.
func formatTokens(u traces.Usage, between, after string) string {
	if !u.Input.IsSet() && !u.Output.IsSet() {
		return ""
	}
	count := func(o event.Optional[int64]) string {
		if n, ok := o.Get(); ok {
			return formatCount(n)
		}
		return "–"
	}
	return count(u.Input) + between + count(u.Output) + after
}

// formatCost marks a sum that misses some calls.
func formatCost(u traces.Usage) string {
	usd, ok := u.USD.Get()
	switch {
	case !ok:
		return ""
	case u.Unpriced > 0:
		return "≥" + formatUSD(usd)
	default:
		return formatUSD(usd)
	}
}

// joinSet joins the parts that are not empty.
func joinSet(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), separator)
}
