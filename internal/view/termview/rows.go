package termview

import (
	"cmp"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/log"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/compare"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// maxDepth is the deepest level that is indented further than its parent.
const maxDepth = 24

// maxChangesShown is how many of a node's changes to the state are listed.
const maxChangesShown = 10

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
	run  *traces.Run
	rows []row
}

func (l *lister) add(e entry, guides, under string, depth int) {
	if e.node == nil {
		l.rows = append(l.rows, row{guides: guides, under: under, text: e.summary, style: cyan})
		return
	}
	l.rows = append(l.rows, l.spanRow(e, guides))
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

// addRemarks lists what is said under a span: its error, losses, scores, changes and logs.
func (l *lister) addRemarks(n *traces.Node, guides string) {
	remark := func(s style, text string) {
		l.rows = append(l.rows, row{guides: guides, under: guides + "  ", text: Clean(text), style: s})
	}
	if text := n.Error.String(); text != "" && n.Outcome == event.Failed && !passesOn(n) {
		remark(red, "✗ "+text)
	}
	if n.Shed > 0 {
		remark(yellow, "! "+plural(n.Shed, "unit")+" of this run lost to a full queue")
	}
	for _, score := range n.Scores {
		remark(cyan, "★ "+joinSet(": ", score.String(), score.Explanation))
	}
	if l.opts.State && n.Parent != nil {
		changes, _ := compare.StateChanges(n)
		for i, change := range changes {
			if i == maxChangesShown && !l.opts.Unfold {
				remark(dim, "Δ and "+plural(len(changes)-i, "more change"))
				break
			}
			remark(blue, "Δ "+describeChange(change))
		}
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

func describeChange(change compare.Change) string {
	path := cmp.Or(change.Path, "state")
	switch {
	case change.Before == "":
		return path + " added: " + change.After
	case change.After == "":
		return path + " removed: " + change.Before
	default: // A long old value must leave room for the new one.
		return path + ": " + shorten(Clean(change.Before), defaultWidth) + " → " + change.After
	}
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
	traces.RoleLLM: "llm ", traces.RoleEmbedding: "embed ", traces.RoleRerank: "rerank ",
	traces.RoleTool: "tool ", traces.RoleRetrieval: "search ",
}

func (l *lister) spanRow(e entry, guides string) row {
	n := e.node
	r := row{node: n, guides: guides, text: title(n), duration: formatDuration(n.Duration())}
	if n.Detached {
		r.text = "↗ " + r.text
	}
	r.text = Clean(strings.TrimSpace(r.text + " " + n.Note()))
	if len(l.run.Services) > 1 && n.EntersService() {
		r.text = "[" + Clean(n.Service) + "] " + r.text
	}
	r.tags = joinSet(", ", n.AttemptNote(), unusualState(n), string(n.Finish), e.why)
	if r.tags != "" {
		r.tags = " (" + r.tags + ")"
	}
	if n.Outcome == event.Failed {
		r.style = red
	}
	// A parent repeats its children's usage only where that adds something up.
	hasAll := func(child *traces.Node) bool { return child.Total == n.Total }
	if n.Own.IsReported() || n.Total.Calls > 1 && n.Parent != nil && !slices.ContainsFunc(n.Children, hasAll) {
		r.tokens, r.cost = formatTokens(n.Total, "→", ""), formatCost(n.Total)
	}
	return r
}

// title is a node's title, after the kind of call that it is. It is not clean.
func title(n *traces.Node) string { return callPrefixes[n.Role] + n.Title() }

// unusualState is the node's state, or "" if it is ok.
func unusualState(n *traces.Node) string {
	if n.Outcome == event.OK {
		return ""
	}
	return n.State()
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
