package compare

import (
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/internal/view/transcript"
)

// Line is a line of content that only one of two calls has.
type Line struct {
	// Run is "A" or "B".
	Run string `json:"run"`
	// Role is that of the line's message, such as "system" or "arguments".
	Role string `json:"role"`
	Text string `json:"text"`
}

// requestSettings are the attributes of a request, other than content, that change its response.
const requestSettings = "gen_ai.request."

// contentDiff returns the lines in which two calls differ, and that no earlier step shows.
func (c *Comparison) contentDiff(a, b *traces.Node) []Line {
	var lines []Line
	key := func(l Line) string { return l.Role + "\x00" + l.Text }
	for _, side := range [...]func(*traces.Node) []transcript.Message{settingsOf, transcript.Input, transcript.Output} {
		for _, s := range align(linesOf("A", side(a)), linesOf("B", side(b)), key) {
			if !s.equal {
				lines = append(lines, slices.Concat(s.a, s.b)...)
			}
		}
	}
	lines = slices.DeleteFunc(lines, func(l Line) bool { return c.shown[l.Run+l.Text] })
	for _, l := range lines {
		c.shown[l.Run+l.Text] = true
	}
	return lines
}

// settingsOf lists a request's settings, and the name and version of its prompt. They
// are recorded even when content is not.
func settingsOf(n *traces.Node) []transcript.Message {
	var settings []string
	for _, kv := range n.Normalized {
		key := string(kv.Key)
		name, isSetting := strings.CutPrefix(key, requestSettings)
		if isSetting && name != "model" || strings.HasSuffix(key, ".prompt.name") || strings.HasSuffix(key, ".prompt.version") {
			settings = append(settings, name+"="+kv.Value.String())
		}
	}
	slices.Sort(settings)
	return []transcript.Message{{Role: "setting", Parts: []*transcript.Part{{Text: strings.Join(settings, "\n")}}}}
}

// linesOf leaves out the ids of tool calls, which differ in every run.
func linesOf(run string, messages []transcript.Message) []Line {
	var lines []Line
	for _, m := range messages {
		for _, part := range m.Parts {
			text := part.Text
			if part.Kind == transcript.ToolCall {
				text = part.Tool + "(" + text + ")"
			}
			for line := range strings.Lines(text) {
				lines = append(lines, Line{run, m.Role, strings.TrimSuffix(line, "\n")})
			}
		}
	}
	return lines
}
