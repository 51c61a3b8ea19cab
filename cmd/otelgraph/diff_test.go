package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/compare"
)

func TestDiffInTheTerminal(t *testing.T) {
	wantText(t, execute(t, "", "diff", sampletraces.File(t, sampletraces.Support)), exitFindings, `
A ✓ support · ok · 360ms · 8 spans · 600 tokens in, 40 out · $0.00080
B ✓ support · ok, 1 response truncated · 1.06s · 8 spans · 600 tokens in, 40 out · ≥$0.0053

The paths part after reply: A ran send, and B ran escalate.

  STEP                TIME A  TIME B  Δ TIME    Δ COST
  support              360ms   1.06s  +700ms  +$0.0045
    plan               100ms   100ms
~     llm anvil-mini   100ms   100ms
        - system: Answer in full sentences.
        + system: Answer in few words.
    look_up             50ms    50ms
      tool track        50ms    50ms
    reply              200ms   900ms  +700ms  +$0.0045
~     llm anvil-mini   200ms   900ms  +700ms  +$0.0045  anvil-mini → anvil, complete → truncated at the token limit
        - assistant: It comes on Friday.
        + assistant: It comes
-   send                10ms           -10ms            only in A
+   escalate                    10ms   +10ms            only in B
`)
}

func TestDiffChoosesItsRuns(t *testing.T) {
	first, second := supportFile(t), supportFile(t)
	list, _ := listRuns(t, first)
	bob, ada := list.Runs[0].ID[:12], list.Runs[1].ID[:12]
	for _, tt := range []struct {
		args []string
		want string
		code int
	}{
		{[]string{first}, "ada bob", exitFindings},
		{[]string{"-a", strings.ToUpper(bob), first}, "bob ada", exitFindings},
		{[]string{"-b", ada, first}, "bob ada", exitFindings},
		{[]string{first, second}, "bob bob", exitSound},
		{[]string{"-a", ada, first, second}, "ada bob", exitFindings},
	} {
		got := execute(t, "", append([]string{"diff", "--json"}, tt.args...)...)
		var report compare.Report
		if err := json.Unmarshal([]byte(got.stdout), &report); err != nil || report.A.User+" "+report.B.User != tt.want || got.code != tt.code {
			t.Errorf("%q: got %s and %s, exit %d, %v; want %s", tt.args, report.A.User, report.B.User, got.code, err, tt.want)
		}
	}
	if page := execute(t, "", "diff", "--html", "-", first).stdout; !strings.Contains(page, `"parting":"The paths part after reply`) {
		t.Error("the page has no comparison")
	}
}
