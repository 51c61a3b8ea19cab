package htmlview

import (
	"bytes"
	"io/fs"
	"regexp"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// What the page does in a browser is tested in internal/view/browsertest.

func render(t *testing.T, page Page) []byte {
	t.Helper()
	html, err := Render(page)
	if err != nil {
		t.Fatal(err)
	}
	return html
}

func TestTextFromTracesAddsNoMarkup(t *testing.T) {
	tags := func(text string) int {
		forest := traces.Build(sampletraces.Read(t, sampletraces.File(t, sampletraces.Saying(text))))
		return bytes.Count(render(t, Page{Title: text, Forest: forest, Warnings: []string{text}}), []byte("<"))
	}
	if got, want := tags("</script><!--<b>{{scripts}}{{data}}"), tags("plain"); got != want {
		t.Errorf("the page has %d '<', and %d with plain text", got, want)
	}
}

func TestTheSameInputGivesTheSamePage(t *testing.T) {
	path := sampletraces.File(t, sampletraces.Research)
	page := func() []byte { return render(t, Page{Forest: traces.Build(sampletraces.Read(t, path))}) }
	if first, second := page(), page(); !bytes.Equal(first, second) {
		t.Error("two pages of one file differ")
	}
}

func TestEveryAssetIsOnThePage(t *testing.T) {
	entries, err := fs.ReadDir(assets, "assets")
	if err != nil {
		t.Fatal(err)
	}
	page := string(RenderLive(""))
	for _, entry := range entries {
		name := entry.Name()
		firstLine, _, _ := strings.Cut(asset(name), "\n")
		if !strings.HasSuffix(name, ".d.ts") && !strings.Contains(page, firstLine) {
			t.Errorf("%s is not on the page", name)
		}
	}
}

func TestModulesDeclareNoNameTwice(t *testing.T) {
	declared := map[string]bool{}
	declaration := regexp.MustCompile(`(?m)^(?:const|let|class|(?:async )?function) (\w+)`)
	for _, match := range declaration.FindAllStringSubmatch(bundle(entryModule), -1) {
		if declared[match[1]] {
			t.Errorf("two modules declare %s", match[1])
		}
		declared[match[1]] = true
	}
	if !declared["App"] {
		t.Error("the bundle does not declare App")
	}
}

func TestTooManySpansAreRefusedWithAdvice(t *testing.T) {
	forest := &traces.Forest{Runs: []*traces.Run{{Spans: maxSpans}, {Spans: 1}}}
	if _, err := Render(Page{Forest: forest}); err == nil || !strings.Contains(err.Error(), "500001; choose fewer runs") {
		t.Errorf("got %v", err)
	}
}
