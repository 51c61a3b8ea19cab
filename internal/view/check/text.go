package check

import (
	"bufio"
	"fmt"
	"io"
)

// WriteText writes the report for a person. Span names are quoted, so that text
// from a trace cannot control a terminal.
func (r *Report) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	for _, f := range r.Findings {
		if len(f.Spans) == 0 {
			fmt.Fprintf(out, "%s [%s] %s\n", f.Severity, f.Rule, f.Message)
			continue
		}
		fmt.Fprintf(out, "%s [%s] %.120q: %s\n    trace %s, span %s", f.Severity, f.Rule, f.SpanName, f.Message, f.Spans[0].Trace, f.Spans[0].Span)
		if more := len(f.Spans) - 1; more > 0 {
			fmt.Fprintf(out, ", and %d more", more)
		}
		fmt.Fprintln(out)
	}
	fmt.Fprintf(out, "%s: checked %d of %s; %s, %s\n",
		r.Convention, r.Checked, counted(r.Spans, "span"), counted(r.Errors, "error"), counted(r.Warnings, "warning"))
	if r.Resembles != "" {
		fmt.Fprintf(out, "more of the spans fit --convention %s\n", r.Resembles)
	}
	return out.Flush()
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
