// Package htmlview writes runs as one self-contained web page.
//
// The page is the files under assets, inlined, and the runs as a block of JSON.
// Two things keep text from traces inert: the JSON has every '<' escaped, and
// the scripts build the page from text nodes, which the page's content security
// policy enforces. The same policy forbids every network request, except that the
// live page may ask its own server.
package htmlview

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/internal/view/compare"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Page is what to show.
type Page struct {
	// Title names the source, such as the files read.
	Title string
	// Forest's runs are the ones shown. Links to any other read as absent.
	Forest *traces.Forest
	// Warnings say what could not be read.
	Warnings []string
	// OpenComparison opens a page of two runs at their comparison.
	OpenComparison bool
}

// Past these sizes a browser cannot scroll the list or hold the JSON as one string.
const (
	maxSpans = 500_000
	maxBytes = 400 << 20
)

// Group is runs that the live page receives, and replaces, together.
type Group struct {
	Forest *traces.Forest
	// Version rises with each change to a group.
	Version uint64
	// Keys name the group. It replaces every group that has one of them.
	Keys []string
}

// pageData is the JSON in a page.
type pageData struct {
	// Live makes the page ask the server that sent it for its runs.
	Live     bool      `json:"live,omitempty"`
	Warnings []string  `json:"warnings,omitempty"`
	Document *document `json:"document,omitempty"`
	// Comparison is set on a page of exactly two runs.
	Comparison     *compare.Report `json:"comparison,omitempty"`
	OpenComparison bool            `json:"openComparison,omitempty"`
}

// Render returns the page. The same input gives the same bytes.
func Render(page Page) ([]byte, error) {
	const advice = "choose fewer runs with --correlation, --trace or --failed"
	runs, spans := page.Forest.Runs, 0
	for _, run := range runs {
		spans += run.Spans
	}
	if spans > maxSpans {
		return nil, fmt.Errorf("a page holds up to %d spans and these runs have %d; %s", maxSpans, spans, advice)
	}
	content := pageData{
		Warnings: page.Warnings, Document: newDocument([]Group{{Forest: page.Forest}}), OpenComparison: page.OpenComparison,
	}
	if len(runs) == 2 {
		content.Comparison = compare.Runs(runs[0], runs[1]).Report()
	}
	data, err := json.Marshal(content)
	if err != nil {
		return nil, fmt.Errorf("encode the page: %w", err)
	}
	if len(data) > maxBytes {
		return nil, fmt.Errorf("a page holds up to %d MiB and these runs take %d; %s", maxBytes>>20, len(data)>>20, advice)
	}
	return assemble(page.Title, data, "'none'"), nil
}

// RenderLive returns a page that holds no runs, and asks its server for them. Package live
// is that server.
func RenderLive(title string) []byte { return assemble(title, []byte(`{"live":true}`), "'self'") }

// EncodeGroups returns groups as the JSON that the live page reads.
func EncodeGroups(groups []Group) (json.RawMessage, error) { return json.Marshal(newDocument(groups)) }

// assemble fills the page's template. connect is the sources that the page may ask for data.
func assemble(title string, data []byte, connect string) []byte {
	style, styleHash := inline("style", "", styles())
	script, scriptHash := inline("script", ` type="module"`, bundle(entryModule))
	policy := "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; " +
		"require-trusted-types-for 'script'; connect-src " + connect + "; style-src " + styleHash + "; script-src " + scriptHash
	fill := strings.NewReplacer(
		"{{policy}}", policy,
		"{{title}}", html.EscapeString(text.Valid(title)),
		"{{styles}}", style,
		"{{scripts}}", script,
	)
	head, tail, _ := strings.Cut(asset("page.html"), "{{data}}")
	return slices.Concat([]byte(fill.Replace(head)), data, []byte(fill.Replace(tail)))
}

// inline wraps source in an element, and returns the hash that allows it.
func inline(tag, attributes, source string) (element, hash string) {
	sum := sha256.Sum256([]byte(source))
	return "<" + tag + attributes + ">" + source + "</" + tag + ">\n", "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
