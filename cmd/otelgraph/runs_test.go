package main

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/runlist"
	"github.com/otelgraph/otelgraph/observer"
)

func supportFile(t *testing.T) string {
	t.Helper()
	return sampletraces.File(t, sampletraces.Support, observer.WithStateCapture(true))
}

func listRuns(t *testing.T, args ...string) (list runlist.List, code int) {
	t.Helper()
	got := execute(t, "", append([]string{"runs", "--json"}, args...)...)
	if err := json.Unmarshal([]byte(got.stdout), &list); err != nil {
		t.Fatalf("%v in %+v", err, got)
	}
	return list, got.code
}

var traceIDs = regexp.MustCompile(`(?m)^[0-9a-f]{12}|  trace .*\n`)

// wantText compares output without the ids, which differ in each recording.
func wantText(t *testing.T, got outcome, code int, want string) {
	t.Helper()
	if diff := cmp.Diff(want[1:], traceIDs.ReplaceAllString(got.stdout, "")); diff != "" || got.code != code || got.stderr != "" {
		t.Errorf("exit %d, %q, and (-want +got):\n%s\n%s", got.code, got.stderr, diff, got.stdout)
	}
}

func TestRunsSortsAndFilters(t *testing.T) {
	research, _ := researchFile(t)
	files := []string{research, supportFile(t)}
	// The runs are told apart by their durations.
	for flags, want := range map[string]string{
		"--sort duration":                   "2.8s 1.06s 360ms 80ms",
		"--sort duration --reverse":         "80ms 360ms 1.06s 2.8s",
		"--sort cost --limit 2":             "2.8s 1.06s",
		"--sort user --since 2000-01-01":    "80ms 2.8s 360ms 1.06s",
		"--sort status":                     "80ms 1.06s 360ms 2.8s",
		"--since 2000-01-01T00:00:30Z":      "80ms 1.06s",
		"--until 2000-01-01 --sort tokens":  "2.8s 360ms",
		"--status suspended,failed":         "2.8s",
		"--min-duration 1s --min-cost 0.01": "2.8s",
		"--min-duration 1s":                 "1.06s 2.8s",
		"--session chat-1":                  "360ms",
		"--user bob":                        "1.06s",
		"--since 1h":                        "",
	} {
		list, code := listRuns(t, slices.Concat(strings.Fields(flags), files)...)
		var got []string
		for _, run := range list.Runs {
			got = append(got, run.Duration.String())
		}
		if strings.Join(got, " ") != want || (code == exitFindings) != (want == "") {
			t.Errorf("%s: got %q and exit %d, want %s", flags, got, code, want)
		}
	}
}

func TestRunsGivesPercentilesByNearestRank(t *testing.T) {
	// Of 40 documents, one takes 900ms. The others take 200ms to 310ms, in steps of 10ms that repeat.
	list, _ := listRuns(t, sampletraces.File(t, sampletraces.Wide(40)))
	for name, got := range map[string]runlist.Timing{"summarise › read": list.Nodes[1], "anvil-mini": list.Models[0]} {
		const ms = time.Millisecond
		if got.Name != name || got.Count != 40 || got.P50 != 250*ms || got.P95 != 310*ms || got.Max != 900*ms || *got.Input != 20_000 {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestRunsInTheTerminal(t *testing.T) {
	wantText(t, execute(t, "", "runs", "--limit", "1", supportFile(t)), exitSound, `
TRACE         START (UTC)          NAME     STATUS   TIME  TOKENS      COST  SESSION  USER  NOTES
  2000-01-01 00:01:00  support  ok      1.06s  600→40  ≥$0.0053  chat-2   bob   1 response truncated, resolved=0
and 1 more run

NODE      COUNT  FAILED    P50    P95    MAX  TOKENS      COST
reply         2       0  200ms  900ms  900ms  800→40  ≥$0.0055
plan          2       0  100ms  100ms  100ms  400→40  $0.00060
look_up       2       0   50ms   50ms   50ms
escalate      1       0   10ms   10ms   10ms
send          1       0   10ms   10ms   10ms

MODEL       COUNT  FAILED    P50    P95    MAX  TOKENS      COST
anvil           1       0  900ms  900ms  900ms  400→20  ≥$0.0050
anvil-mini      3       0  100ms  200ms  200ms  800→60   $0.0011
`)
}

func TestViewPrintsATranscriptAndStateChanges(t *testing.T) {
	path := supportFile(t)
	wantText(t, execute(t, "", "view", "--transcript", "--user", "bob", path), exitSound, `
✓ support · ok, 1 response truncated · 1.06s · 8 spans · 600 tokens in, 40 out · ≥$0.0053

── plan › anvil-mini · 100ms · 200→20 · $0.00030
system
  Help the customer.
  Answer in few words.
user
  Where is my order?
assistant
  ▸ reasoning, 3 words
  → track({"order":1042})
  ← due on Friday

── reply › anvil · 900ms · 400→20 · ≥$0.0050 · after 3 earlier messages
assistant
  It comes
! the response was truncated at the token limit

`)
	if got := execute(t, "", "view", "--transcript", "--unfold", path).stdout; !strings.Contains(got, "┆ The carrier knows.") {
		t.Errorf("--unfold shows no reasoning:\n%s", got)
	}
	got := regexp.MustCompile(`[Δ★] .*`).FindAllString(execute(t, "", "view", "--state", "--user", "ada", path).stdout, -1)
	want := []string{
		`Δ status: "new" → "tracking"`, `Δ notes[0] added: "due on Friday"`,
		"★ resolved=1: The customer said so.", `Δ status: "tracking" → "closed"`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestNoCommandSendsTheTerminalAControlCharacter(t *testing.T) {
	const text = "a\x1b[2J\u009b\u202e\rb"
	odd, plain := sampletraces.File(t, sampletraces.Saying(text)), sampletraces.File(t, sampletraces.Saying("plain"))
	for _, command := range []string{"view --logs --state", "view --transcript", "runs", "runs --json", "diff", "diff --json"} {
		got := execute(t, "", append(strings.Fields(command), plain, odd)...).stdout
		if strings.ContainsAny(got, "\x1b\u009b\u202e\r") || !strings.Contains(got, "[2J") {
			t.Errorf("%s printed %q", command, got)
		}
	}
	if list, _ := listRuns(t, odd); list.Runs[0].Name != text {
		t.Errorf("the JSON decodes to %q", list.Runs[0].Name)
	}
}

func TestRunsAndDiffExplainBadArguments(t *testing.T) {
	two, one := supportFile(t), sampletraces.File(t, sampletraces.Flaky)
	for want, args := range map[string][]string{
		"--sort takes cost, duration":            {"runs", "--sort", "price", two},
		"--status takes ok, failed":              {"runs", "--status", "error", two},
		"--since takes an age such as 2h":        {"runs", "--since", "01/02/2026", two},
		"--limit must not be negative":           {"runs", "--limit=-1", two},
		"the file has only one run":              {"diff", one},
		`0 runs have an id that starts with "x"`: {"diff", "-a", "x", two},
		"choose one of --json and --html":        {"diff", "--json", "--html", "-", two},
		"name one file that has both runs":       {"diff", one, one, one},
		"- has no run to compare":                {"diff", one, "-"},
	} {
		if got := execute(t, "", args...); got.code != exitCannotRun || got.stdout != "" || !strings.Contains(got.stderr, want) {
			t.Errorf("%q: got %+v, want %q", args, got, want)
		}
	}
}
