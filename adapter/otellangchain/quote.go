package otellangchain

import "strings"

// quoteLeads are the words after which langchaingo's errors quote content. These errors
// have no type that would tell the observer so.
var quoteLeads = [...]string{
	"unable to parse agent output: ",
	"parse text ",               // the output parsers
	"unknown format from LLM: ", // the math chain
	"unknown content type: ",    // the Anthropic client, before a whole block of the response
	"unexpected chat message type -",
	"range can't iterate over ", // a prompt template, before a variable
}

// markQuote tells the observer which part of an error's text is content, so
// that no span holds it unless payloads are on. The text itself stays, as an
// executor shows it to the model.
func markQuote(err error) (marked error) {
	if err == nil {
		return nil
	}
	defer func() {
		if recover() != nil { // An error's methods are the user's code.
			marked = err
		}
	}()
	text, start := err.Error(), -1
	for _, lead := range quoteLeads {
		if i := strings.Index(text, lead); i >= 0 && (start < 0 || i+len(lead) < start) {
			start = i + len(lead)
		}
	}
	if start < 0 || start == len(text) {
		return err
	}
	return quoting{err, text[start:]}
}

type quoting struct {
	error
	quote string
}

func (q quoting) Unwrap() error         { return q.error }
func (q quoting) QuotedContent() string { return q.quote }
