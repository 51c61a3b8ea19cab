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

// quoteLead matches the words after which an error quotes content.
var quoteLead = regexp.MustCompile(strings.Join([]string{
	`at index \d+: [^\\\n]*(?:\\+n\\+n\\+t|\n\n\t)`, // Eino's JSON decoder, on arguments or an answer
	`failed to executed tool\[name:.*? arguments:`,
	`retrieve panic, query: `,
	`unmarshal type\[.*?, data: `, // the state in a checkpoint
	`\] unexpected message: `,
	`transfer failed: agent '|subagent type |unexpected tool call: |skill not found: `, // a name that a model made up
	// ADK's file and task tools, on an argument
	`toolName=\w+, err=(?:(?:file not found|oldString not found in file|invalid \w+ pattern): |invalid pages parameter )`,
	`multiple occurrences of oldString found in file |task ID failed, err: invalid format: `,
	`cannot concat ToolCalls with different tool name: |expected tool name '`,
	`non-struct, non-map: |could not look up key .*? from map `, // an FString template, on a variable
	`range can't iterate over `, // a Go template, likewise
}, "|"))

// markQuote tells the observer which part of an error's text is content, so that
// it is recorded only with payloads. The text does not show where a quote ends, so it
// runs to the end of the text.
func markQuote(err error) error {
	text := err.Error()
	if lead := quoteLead.FindStringIndex(text); lead != nil {
		return &quoting{err, text[lead[1]:]}
	}
	return err
}

// quoting marks part of an error's text as content.
type quoting struct {
	error
	quote string
}

func (q *quoting) Unwrap() error         { return q.error }
func (q *quoting) QuotedContent() string { return q.quote }
