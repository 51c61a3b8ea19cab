package repotest

import (
	"go/format"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	goBlock  = regexp.MustCompile("(?s)```go\n(.*?)```")
	anyBlock = regexp.MustCompile("(?s)```.*?```")
	link     = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading  = regexp.MustCompile(`(?m)^#+ (.*)$`)
	testName = regexp.MustCompile("`(?:([a-z0-9/]+)\\.)?((?:Test|Fuzz|Benchmark|Example)[A-Z_]\\w*)")

	indentation = regexp.MustCompile(`(?m)^[ \t]+`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// Code in the docs is compiled, and most of it run, where it stands in a Go file.
func TestCodeInTheDocsIsAWholeExcerptOfAGoFile(t *testing.T) {
	unindent := func(code string) string { return "\n" + indentation.ReplaceAllString(code, "") }
	sources := unindent(strings.Join(slices.Collect(maps.Values(files(t, ".go"))), "\x00"))
	blocks := 0
	for name, text := range files(t, ".md") {
		for _, block := range goBlock.FindAllStringSubmatch(text, -1) {
			if blocks++; !strings.Contains(sources, unindent(block[1])) {
				t.Errorf("%s: no Go file holds\n%s", name, block[1])
			}
			if _, err := format.Source([]byte(block[1])); err != nil {
				t.Errorf("%s: a block is not whole: %v\n%s", name, err, block[1])
			}
		}
	}
	if blocks == 0 {
		t.Error("the docs have no code")
	}
}

func TestLinksLeadSomewhereAndEveryPageHasOne(t *testing.T) {
	pages, linked := files(t, ".md"), map[string]bool{}
	for name, text := range pages {
		for _, m := range link.FindAllStringSubmatch(anyBlock.ReplaceAllString(text, ""), -1) {
			target, anchor := name, m[2]
			if m[1] != "" {
				target = path.Join(path.Dir(name), m[1])
				linked[target] = true
			}
			if _, err := os.Stat(filepath.Join(root, target)); err != nil {
				t.Errorf("%s links to %s, which does not exist", name, target)
			} else if anchor != "" && !slices.Contains(anchors(pages[target]), anchor) {
				t.Errorf("%s links to #%s, which %s lacks", name, anchor, target)
			}
		}
	}
	for name := range pages {
		if within(name, "docs") && !linked[name] {
			t.Errorf("nothing links to %s", name)
		}
	}
}

func anchors(page string) (all []string) {
	for _, m := range heading.FindAllStringSubmatch(page, -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return all
}

func TestTestsThatTheDocsCiteExist(t *testing.T) {
	tests, cited := files(t, "_test.go"), 0
	for name, text := range files(t, ".md") {
		for _, m := range testName.FindAllStringSubmatch(text, -1) {
			cited++
			if !slices.ContainsFunc(slices.Collect(maps.Keys(tests)), func(file string) bool {
				return strings.HasSuffix(path.Join("otelgraph", path.Dir(file)), m[1]) && strings.Contains(tests[file], "\nfunc "+m[2]+"(")
			}) {
				t.Errorf("%s cites %s`, which does not exist", name, m[0])
			}
		}
	}
	if cited == 0 {
		t.Error("the docs cite no test")
	}
}
