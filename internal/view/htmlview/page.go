// Package htmlview writes runs as one self-contained web page.
//
// The page is the files under assets, inlined, and the runs as a block of JSON.
// Two things keep text from traces inert: the JSON has every '<' escaped, and
// the scripts build the page from text nodes, which the page's content security
// policy enforces. The same policy forbids every network request.
package htmlview

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

//go:embed assets
var assets embed.FS

// The assets, in the order the page loads them. Each script may use what the
// earlier ones declare.
var (
	styleFiles  = []string{"theme.css", "layout.css", "waterfall.css", "panels.css", "details.css"}
	scriptFiles = []string{
		"dom.js", "format.js", "model.js", "virtual.js", "runs.js", "summary.js", "waterfall.js", "graph-model.js",
		"graph.js", "totals.js", "logs.js", "conversation.js", "details.js", "app.js",
	}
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

// Render returns the page. The same input gives the same bytes.
func Render(page Page) ([]byte, error) {
	data, err := encode(page)
	if err != nil {
		return nil, err
	}
	styles, styleHashes := inline("style", styleFiles)
	scripts, scriptHashes := inline("script", scriptFiles)
	fill := strings.NewReplacer(
		"{{policy}}", policy(styleHashes, scriptHashes),
		"{{title}}", html.EscapeString(text.Valid(page.Title)),
		"{{styles}}", styles,
		"{{scripts}}", scripts,
	)
	head, tail, _ := strings.Cut(asset("page.html"), "{{data}}")
	return slices.Concat([]byte(fill.Replace(head)), data, []byte(fill.Replace(tail))), nil
}

func encode(page Page) ([]byte, error) {
	const advice = "choose fewer runs with --correlation, --trace or --failed"
	spans := 0
	for _, run := range page.Forest.Runs {
		spans += run.Spans
	}
	if spans > maxSpans {
		return nil, fmt.Errorf("a page holds up to %d spans and these runs have %d; %s", maxSpans, spans, advice)
	}
	data, err := json.Marshal(newDocument(page))
	if err != nil {
		return nil, fmt.Errorf("encode the page: %w", err)
	}
	if len(data) > maxBytes {
		return nil, fmt.Errorf("a page holds up to %d MiB and these runs take %d; %s", maxBytes>>20, len(data)>>20, advice)
	}
	return data, nil
}

func policy(styleHashes, scriptHashes string) string {
	return "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; " +
		"require-trusted-types-for 'script'; style-src" + styleHashes + "; script-src" + scriptHashes
}

// inline wraps each file in an element, and lists the hashes that allow them.
func inline(tag string, files []string) (elements, hashes string) {
	for _, name := range files {
		source := "\n" + asset(name)
		sum := sha256.Sum256([]byte(source))
		elements += "<" + tag + ">" + source + "</" + tag + ">\n"
		hashes += " 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	return elements, hashes
}

// asset undoes the line ends of a Windows checkout, as a browser does before it
// hashes an element.
func asset(name string) string {
	data, err := assets.ReadFile("assets/" + name)
	if err != nil {
		panic(err) // the names are constants and the files are compiled in
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}
