package termview

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/internal/view/transcript"
)

// maxDataLines is how many lines of a tool's result, or of other data, a transcript shows.
const maxDataLines = 12

// RenderTranscripts draws each run as a conversation in which each message appears once.
func RenderTranscripts(w io.Writer, runs []*traces.Run, opts Options) error {
	out := bufio.NewWriter(w)
	for _, run := range runs {
		t := transcriptWriter{newPainter(run, nil, opts), out}
		fmt.Fprint(out, t.header())
		turns := transcript.Of(run)
		if len(turns) == 0 {
			t.block(gap, dim, "No messages were recorded. Payloads are off by default.")
		}
		for _, turn := range turns {
			t.turn(turn)
		}
		fmt.Fprintln(out)
	}
	return out.Flush()
}

type transcriptWriter struct {
	*painter
	out *bufio.Writer
}

func (t transcriptWriter) turn(turn transcript.Turn) {
	call := turn.Call
	var repeated string
	if turn.Repeated > 0 {
		repeated = "after " + plural(turn.Repeated, "earlier message")
	}
	facts := joinSet(" · ", call.Path(), formatDuration(call.Duration()),
		formatTokens(call.Total, "→", ""), formatCost(call.Total), unusualState(call), repeated)
	fmt.Fprintln(t.out, "\n"+t.paint(dim, "── "+Clean(facts)))
	for _, m := range turn.Messages {
		fmt.Fprintln(t.out, t.paint(bold, shorten(Clean(m.Role), minWidth)))
		for _, part := range m.Parts {
			t.part(part)
		}
	}
	if call.Finish != "" {
		t.block("! ", yellow, "the response was "+string(call.Finish))
	}
	if call.Outcome == event.Failed {
		t.block("✗ ", red, call.Error.String())
	}
}

func (t transcriptWriter) part(part *transcript.Part) {
	switch part.Kind {
	case transcript.Text:
		t.block(gap, plain, part.Text)
	case transcript.Reasoning:
		if t.Unfold {
			t.block(gap+"┆ ", dim, part.Text)
		} else {
			t.block(gap, dim, "▸ reasoning, "+plural(len(strings.Fields(part.Text)), "word"))
		}
	case transcript.Note:
		t.block(gap, dim, "["+part.Text+"]")
	case transcript.ToolCall:
		t.block(gap+"→ ", green, t.excerpt(part.Tool+"("+part.Text+")"))
		if part.Result != "" {
			t.block(gap+"← ", plain, t.excerpt(part.Result))
		}
		if tool := part.Execution; tool != nil && tool.Outcome != event.OK {
			t.block(gap+"✗ ", red, joinSet(": ", tool.State(), tool.Error.String()))
		}
	case transcript.ToolResult, transcript.Data:
		t.block(gap, plain, t.excerpt(part.Text))
	}
}

// excerpt keeps the start of long data, unless all is to be shown.
func (t transcriptWriter) excerpt(data string) string {
	lines := strings.SplitN(data, "\n", maxDataLines+1)
	head := shorten(strings.Join(lines[:min(len(lines), maxDataLines)], "\n"), maxDataLines*defaultWidth)
	if t.Unfold || head == data {
		return data
	}
	return head + "\n(" + plural(len(data), "byte") + " in all)"
}

// block prints text line by line, the first after lead and the others aligned with it.
// No line of content starts in the first column, so none can pass for a role or a heading.
func (t transcriptWriter) block(lead string, s style, text string) {
	for source := range strings.Lines(strings.TrimRight(text, "\r\n")) {
		lines := []string{Clean(strings.TrimRight(source, "\r\n"))}
		if t.Width > 0 {
			lines = wrap(lines[0], t.width-columns(lead), math.MaxInt)
		}
		for _, line := range lines {
			fmt.Fprintln(t.out, t.paint(s, strings.TrimRight(lead+line, " ")))
			lead = spaces(columns(lead))
		}
	}
}
