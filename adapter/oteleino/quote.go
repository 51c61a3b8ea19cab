package oteleino

import (
	"regexp"
	"strings"
)

// Some of Eino's errors quote content, and have no type to tell them by. This file keeps
// the quotes out of the spans. The error that the graph returns is never changed.

// interruptTexts are how Eino's interrupts begin. The user's state follows.
var interruptTexts = []string{"interrupt signal: ", "interrupt happened, info: "}

// withoutInterruptText removes the state from an interrupt that was formatted with
// %v. Eino takes that for a failure, so it is recorded as one.
func withoutInterruptText(err error) error {
	text := err.Error()
	kept := text
	for _, start := range interruptTexts {
		kept, _, _ = strings.Cut(kept, start)
	}
	if len(kept) == len(text) {
		return err
	}
	return &reworded{err, kept + "[an interrupt that lost its type: wrap it with %w]"}
}

type reworded struct {
	error
	text string
}

func (r *reworded) Error() string { return r.text }
func (r *reworded) Unwrap() error { return r.error }

// quoteLeads match the words after which an error quotes content. Each starts with a
// literal, which makes it quick on a long text. One alternation of them all is not.
var quoteLeads = compileEach(
	`at index \d+: [^\\\n]*(?:\\+n\\+n\\+t|\n\n\t)`, // Eino's JSON decoder, on arguments or a response
	`failed to executed tool\[name:.*? arguments:`,
	`retrieve panic, query: `,
	`unmarshal type\[.*?, data: `, // the state in a checkpoint
	`\] unexpected message: `,
	// A name that a model made up.
	`transfer failed: agent '`, `subagent type `, `unexpected tool call: `, `skill not found: `,
	`cannot concat ToolCalls with different tool name: `, `expected tool name '`,
	// ADK's file and task tools, on an argument.
	`toolName=\w+, err=(?:(?:file not found|oldString not found in file|invalid \w+ pattern): |invalid pages parameter )`,
	`multiple occurrences of oldString found in file `, `task ID failed, err: invalid format: `,
	// FString and Go templates, on a variable.
	`non-struct, non-map: `, `could not look up key .*? from map `, `range can't iterate over `,
)

func compileEach(patterns ...string) (compiled []*regexp.Regexp) {
	for _, pattern := range patterns {
		compiled = append(compiled, regexp.MustCompile(pattern))
	}
	return compiled
}

// markQuote tells the observer which part of an error's text is content, so that
// it is recorded only with payloads. The text does not show where a quote ends, so it
// runs to the end of the text.
func markQuote(err error) error {
	text := err.Error()
	var first []int
	for _, lead := range quoteLeads {
		if at := lead.FindStringIndex(text); at != nil && (first == nil || at[0] < first[0]) {
			first = at
		}
	}
	if first == nil {
		return err
	}
	return &quoting{err, text[first[1]:]}
}

// quoting marks part of an error's text as content.
type quoting struct {
	error
	quote string
}

func (q *quoting) Unwrap() error         { return q.error }
func (q *quoting) QuotedContent() string { return q.quote }
