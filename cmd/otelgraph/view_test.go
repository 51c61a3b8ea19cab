package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

func researchFile(t *testing.T) (path, content string) {
	t.Helper()
	path = sampletraces.File(t, sampletraces.Research, observer.WithDetach(detach.FanOuts("summarise")))
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return path, string(data)
}

// runsDrawn lists the name and outcome of each run in a view.
func runsDrawn(view string) string {
	var runs []string
	for _, match := range regexp.MustCompile(`(?m)^[✓✗•] (\w+) · (\w+)`).FindAllStringSubmatch(view, -1) {
		runs = append(runs, match[1]+" "+match[2])
	}
	slices.Sort(runs)
	return strings.Join(runs, ", ")
}

func TestViewFiltersWholeRuns(t *testing.T) {
	research, _ := researchFile(t)
	files := []string{research, sampletraces.File(t, sampletraces.Wide(2)), sampletraces.File(t, sampletraces.Saying("boom"))}
	spans := sampletraces.Read(t, research).Spans
	item := spans[slices.IndexFunc(spans, func(s *traces.Span) bool { return s.Facts().Role == traces.RoleInstance })]
	for flags, want := range map[string]string{
		"":                                  "boom failed, index ok, research ok, research suspended",
		"--failed":                          "boom failed, research suspended",
		"--correlation order-1042":          "research ok, research suspended",
		"--correlation order-1042 --failed": "research suspended",
		"--trace " + strings.ToUpper(item.TraceID.String()[:12]): "research suspended",
	} {
		got := execute(t, "", slices.Concat([]string{"view"}, strings.Fields(flags), files)...)
		if got.code != exitSound || got.stderr != "" || runsDrawn(got.stdout) != want {
			t.Errorf("%q: got %q, exit %d and %q; want %q", flags, runsDrawn(got.stdout), got.code, got.stderr, want)
		}
	}
}

func TestViewShowsMoreOnRequest(t *testing.T) {
	path, _ := researchFile(t)
	plain := execute(t, "", "view", path).stdout
	for flag, more := range map[string]string{"--unfold": "doc=doc-03.md", "--logs": "WARN trying again wait_ms=80"} {
		if got := execute(t, "", "view", flag, path).stdout; !strings.Contains(got, more) || strings.Contains(plain, more) {
			t.Errorf("only %s should show %q; got:\n%s", flag, more, got)
		}
	}
}

func TestViewReadsAFileHoweverItWasSaved(t *testing.T) {
	path, content := researchFile(t)
	want := execute(t, "", "view", path)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(content, "\n", "\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	array := "[" + strings.ReplaceAll(strings.TrimSpace(content), "\n", ",") + "]"
	for name, stdin := range map[string]string{"as written": content, "gzip": gzipped(content), "UTF-16": wide, "an array": array} {
		if got := execute(t, stdin, "view", "-"); got != want || got.stdout == "" {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestViewSaysWhatItLeftOut(t *testing.T) {
	path, content := researchFile(t)
	want := execute(t, "", "view", path).stdout
	for stdin, warning := range map[string]string{
		content + content[:100]: "the input ends in the middle of a record; it is left out",
		content + content:       "an earlier one has the same ids: 56",
	} {
		if got := execute(t, stdin, "view", "-"); got.code != exitSound || got.stdout != want || !strings.Contains(got.stderr, warning) {
			t.Errorf("got %+v, want the whole view and %q", got, warning)
		}
		if page := execute(t, stdin, "view", "--html", "-", "-").stdout; !strings.Contains(page, warning) {
			t.Errorf("the page lacks %q", warning)
		}
	}
}

func TestViewExplainsWhyItDrewNothing(t *testing.T) {
	path, content := researchFile(t)
	for _, tt := range []struct {
		stdin string
		args  []string
		code  int
		want  string
	}{
		{"", []string{"-"}, exitFindings, "the input has no spans"},
		{"", []string{"--correlation", "other", path}, exitFindings, "no run passes the filters (2 read)"},
		{"", nil, exitCannotRun, "name a file to read"},
		{"", []string{"absent.jsonl"}, exitCannotRun, "absent.jsonl: "},
		{`{"level":"info"}`, []string{"-"}, exitCannotRun, "stdin: line 1: not OTLP JSON"},
		{"", []string{"--trace", "order-1042", path}, exitCannotRun, "--trace takes up to 32 hex digits"},
		{"", []string{"--correlation=", path}, exitCannotRun, "--correlation is empty"},
		{"", []string{"--html", path}, exitCannotRun, "name the page to write and then the files"},
		{"", []string{"--html", path, path}, exitCannotRun, "which is not a web page"},
		{"", []string{"--html", filepath.Join(t.TempDir(), "absent", "p.html"), path}, exitCannotRun, "write the page: "},
	} {
		got := execute(t, tt.stdin, append([]string{"view"}, tt.args...)...)
		if got.code != tt.code || got.stdout != "" || !strings.Contains(got.stderr, tt.want) {
			t.Errorf("%q: got %+v, want exit %d and %q", tt.args, got, tt.code, tt.want)
		}
	}
	if after, err := os.ReadFile(path); err != nil || string(after) != content {
		t.Errorf("the trace file was changed (%v)", err)
	}
}

func TestViewWritesAPageOfOnlyTheChosenRuns(t *testing.T) {
	research, _ := researchFile(t)
	other := sampletraces.File(t, sampletraces.Saying("another-customer"))
	out := filepath.Join(t.TempDir(), "page.html")
	for _, filter := range []string{"--failed", "--correlation=order-1042"} { // the second replaces the first's page
		got := execute(t, "", "view", "--html", out, filter, research, other)
		page, err := os.ReadFile(out)
		if got.code != exitSound || err != nil || !bytes.Contains(page, []byte("doc-07.md")) {
			t.Fatalf("%s: got %+v and %v", filter, got, err)
		}
		if has := bytes.Contains(page, []byte("another-customer")); has != (filter == "--failed") {
			t.Errorf("%s: the page has the other run: %t", filter, has)
		}
	}
}
