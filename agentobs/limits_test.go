package agentobs_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/redact"
)

func TestAnErrorLists32Violations(t *testing.T) {
	m := sample.Must(sample.Events(1)[0].Map())
	for i := range 40 {
		m[fmt.Sprint("unknown", i)] = 1
	}
	if _, err := agentobs.FromMap(m); len(agentobs.Violations(err)) != 32 {
		t.Errorf("%d violations: %v", len(agentobs.Violations(err)), err)
	}
}

func TestAssertRedactedInspects64Levels(t *testing.T) {
	var data any = "text"
	for range 32 {
		data = []any{data} // The list is a level, and so is the interface in it.
	}
	sample.OK(t, agentobs.AssertRedacted(data, redact.PII))
	err := agentobs.AssertRedacted([]any{data}, redact.PII)
	if !errors.Is(err, agentobs.ErrLimit) || !strings.Contains(err.Error(), "data is nested deeper than the limit of 64") {
		t.Errorf("one list more gave %v", err)
	}
}

// batchSizes is an exporter that keeps the length of each batch.
type batchSizes []int

func (b *batchSizes) Export(_ context.Context, events []agentobs.Event) error {
	*b = append(*b, len(events))
	return nil
}

func TestAStreamIsDrainedInBatches(t *testing.T) {
	large := sample.Must(agentobs.New(sample.Envelope, map[string]string{"s": strings.Repeat("a ", 50<<10)}))
	for want, events := range map[string][]agentobs.Event{"[256 1]": sample.Events(257), "[11 1]": slices.Repeat([]agentobs.Event{large}, 12)} {
		var got batchSizes
		if sample.OK(t, agentobs.Events(events...).Drain(t.Context(), &got)); fmt.Sprint(got) != want {
			t.Errorf("got batches of %v, want %s", got, want)
		}
	}
}
