package errinfo

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Withheld stands for content in an error's text.
const Withheld = "[content]"

const (
	// maxQuotes and maxQuoteBytes bound one [Quotes].
	maxQuotes     = 64
	maxQuoteBytes = 1 << 20
)

// quoter is an error that says which part of its text is content.
type quoter interface{ QuotedContent() string }

// IsQuoting reports whether an error in err's tree says that it quotes content.
func IsQuoting(err error) bool {
	for e := range Tree(err) {
		if _, ok := e.(quoter); ok {
			return true
		}
	}
	return false
}

// Quotes is what is known to be content in the text of errors. The text of one
// error turns up again in those that wrap it, often with its type lost, so a Quotes
// is carried from a unit to its ancestors.
//
// The zero value knows nothing. A Quotes never changes: its methods return a new one.
type Quotes struct {
	list []quote
	// refusals are those of model calls. The client's error for one may be yet to come.
	refusals []Refusal
	// overflowed is set past the bounds. Any part of any error may then be content.
	overflowed bool
}

type quote struct{ text, placeholder string }

// IsZero reports whether q knows of no content.
func (q Quotes) IsZero() bool { return len(q.list)+len(q.refusals) == 0 && !q.overflowed }

// Known returns the quotes that q holds, even if it has overflowed. It is for a text that
// is no error's, and must not be withheld whole.
func (q Quotes) Known() Quotes {
	q.overflowed = false
	return q
}

// Size returns the bytes of text that q holds.
func (q Quotes) Size() (n int) {
	for _, quoted := range q.list {
		n += len(quoted.text)
	}
	return n
}

// WithText adds text, which is to be shown as placeholder.
func (q Quotes) WithText(text, placeholder string) Quotes {
	switch {
	case text == "" || q.overflowed || slices.ContainsFunc(q.list, func(old quote) bool { return old.text == text }):
	case len(q.list) == maxQuotes || q.Size()+len(text) > maxQuoteBytes:
		q.overflowed = true
	default:
		q.list = append(slices.Clip(q.list), quote{text, placeholder})
	}
	return q
}

// WithRefusal adds a refusal whose text may repeat the request.
func (q Quotes) WithRefusal(r Refusal) Quotes {
	if !slices.Contains(q.refusals, r) {
		// The newest comes first, as it has the code of the error that follows.
		q.refusals = append([]Refusal{r}, q.refusals[:min(len(q.refusals), maxQuotes)]...)
	}
	return q
}

// Join returns what q and other know together.
func (q Quotes) Join(other Quotes) Quotes {
	if q.IsZero() {
		return other
	}
	q.overflowed = q.overflowed || other.overflowed
	for _, quoted := range other.list {
		q = q.WithText(quoted.text, quoted.placeholder)
	}
	for _, r := range slices.Backward(other.refusals) {
		q = q.WithRefusal(r)
	}
	return q
}

// WithError adds the content in err's tree, going by each error's type:
//
//   - what a QuotedContent method returns;
//   - the path and query of a *url.Error;
//   - all that follows the status in a model client's error, if that status echoes input.
func (q Quotes) WithError(err error) Quotes {
	for e := range Tree(err) {
		switch typed := e.(type) { //nolint:errorlint // Tree does the unwrapping.
		case quoter:
			q = q.WithText(typed.QuotedContent(), Withheld)
		case *url.Error:
			q = q.withURL(typed)
		}
		if isFromModelClient(e) {
			if status, _ := StatusIn(e.Error()); EchoesInput(status) && !q.knows(status) {
				q = q.WithRefusal(Refusal{status, CodeOf(e)})
			}
		}
	}
	for _, r := range q.refusals {
		q = q.withRefusalIn(err, r)
	}
	return q
}

func (q Quotes) knows(status int) bool {
	return slices.ContainsFunc(q.refusals, func(r Refusal) bool { return r.Status == status })
}

func (q Quotes) withURL(err *url.Error) Quotes {
	if err.Op == "parse" { // The cause quotes part of the URL.
		return q.WithText(err.Error(), "parse "+Withheld+": invalid URL")
	}
	if origin := originOf(err.URL); origin != err.URL {
		return q.WithText(err.URL, origin)
	}
	return q
}

// originOf returns a URL without its path and query.
func originOf(link string) string {
	u, err := url.Parse(link)
	switch {
	case err != nil || u.Host == "":
		return Withheld
	case strings.Trim(u.Path, "/") == "" && u.RawQuery == "" && u.Fragment == "":
		return link
	}
	return u.Scheme + "://" + u.Host + "/" + Withheld
}

// withRefusalIn adds the provider's text in each innermost error that names r's
// status. What the errors around those have added stays.
func (q Quotes) withRefusalIn(err error, r Refusal) Quotes {
	names := func(e error) bool {
		if e == nil {
			return false
		}
		status, _ := StatusIn(e.Error())
		return status == r.Status
	}
	for e := range Tree(err) {
		if names(e) && !slices.ContainsFunc(causes(e), names) {
			text := e.Error()
			if _, end := StatusIn(text); end < len(text) {
				q = q.WithText(text[end-len("400"):], r.String())
			}
		}
	}
	return q
}

// String returns what stands for the provider's text, such as
// "400 Bad Request (context_length_exceeded): [content]".
func (r Refusal) String() string {
	text := strings.TrimSpace(strconv.Itoa(r.Status) + " " + http.StatusText(r.Status))
	if r.Code != "" {
		text += " (" + r.Code + ")"
	}
	return text + ": " + Withheld
}

// Apply replaces each quote in text, as it is and as %q writes it.
func (q Quotes) Apply(text string) string {
	if q.overflowed && text != "" {
		return Withheld
	}
	if len(q.list) == 0 {
		return text
	}
	var pairs []string
	// The longest comes first, as another may be part of it.
	for _, quoted := range slices.SortedFunc(slices.Values(q.list), func(a, b quote) int { return len(b.text) - len(a.text) }) {
		escaped := strconv.Quote(quoted.text)
		for _, form := range []string{quoted.text, escaped[1 : len(escaped)-1]} {
			if strings.Contains(text, form) {
				pairs = append(pairs, form, quoted.placeholder)
			}
		}
	}
	if pairs == nil {
		return text
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

// printedURLError matches the start of a *url.Error that was printed with %v.
var printedURLError = regexp.MustCompile(`\b(?:Get|Head|Post|Put|Patch|Delete) "(https?://(?:[^"\\]|\\.)*)": `)

// WithMessage is [Quotes.WithError] for an error of which only the text is left.
func (q Quotes) WithMessage(message string) Quotes {
	if strings.Contains(message, ` "http`) {
		for _, m := range printedURLError.FindAllStringSubmatch(message, maxQuotes+1) {
			if !strings.HasSuffix(m[1], Withheld) {
				q = q.withURL(&url.Error{URL: m[1]})
			}
		}
	}
	if len(q.refusals) == 0 {
		return q
	}
	status, end := StatusIn(message)
	if i := slices.IndexFunc(q.refusals, func(r Refusal) bool { return r.Status == status }); i >= 0 && end < len(message) {
		// A quote that starts at the status says where the provider's text ends.
		rest := message[end-len("400"):]
		known := slices.ContainsFunc(q.list, func(old quote) bool { return strings.HasPrefix(rest, old.text) })
		if !known && !strings.HasPrefix(rest, q.refusals[i].String()) {
			q = q.WithText(rest, q.refusals[i].String())
		}
	}
	return q
}
