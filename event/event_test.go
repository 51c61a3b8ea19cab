package event_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"testing"

	"github.com/otelgraph/otelgraph/event"
)

func ExampleCategorize() {
	errBusy := errors.New("try later")
	err := fmt.Errorf("planning: %w", event.Categorize(errBusy, event.ProviderRateLimit))

	category := event.CategoryOf(err)
	fmt.Println(err, "|", category, category.IsTransient(), errors.Is(err, errBusy))
	// Output: planning: try later | provider_rate_limit true true
}

func TestTheOutermostCategoryWinsAndNilStaysNil(t *testing.T) {
	err := event.Categorize(event.Categorize(errors.New("boom"), event.ProviderRateLimit), event.RoutingError)
	if got := event.CategoryOf(err); got != event.RoutingError || event.CategoryOf(nil) != "" || event.Categorize(nil, got) != nil {
		t.Errorf("got %q", got)
	}
}

func TestZeroAndAbsentStayApartThroughSumsAndJSON(t *testing.T) {
	sum := event.Usage{Input: event.Some[int64](61), Output: event.Some[int64](0)}.Add(event.Usage{Input: event.Some[int64](63)})
	encoded, err := json.Marshal(sum)
	if want := `{"Input":124,"Output":0,"Total":null,"CacheRead":null,"CacheWrite":null,"Reasoning":null}`; err != nil || string(encoded) != want {
		t.Errorf("got %s, %v", encoded, err)
	}
	decoded := event.Usage{Total: event.Some[int64](1)}
	if err := json.Unmarshal(encoded, &decoded); err != nil || decoded != sum {
		t.Errorf("got %+v, %v", decoded, err)
	}
}

func TestEveryCountOfAUsageIsSummed(t *testing.T) {
	var usage event.Usage
	var fill func(reflect.Value, int64)
	fill = func(v reflect.Value, n int64) {
		switch field := v.Addr().Interface().(type) {
		case *int64:
			*field = n
		case *event.Optional[int64]:
			*field = event.Some(n)
		default:
			for i := range v.NumField() {
				fill(v.Field(i), n)
			}
		}
	}
	fill(reflect.ValueOf(&usage).Elem(), 1)
	got := usage.Add(usage)
	if fill(reflect.ValueOf(&usage).Elem(), 2); got != usage {
		t.Errorf("got %+v, want 2 in every count", got)
	}
}

func TestNames(t *testing.T) {
	got := fmt.Sprint(event.Started|event.Lost, event.KindFanOut, event.KindRetrieval, event.Kind(99), event.Unfinished, event.Outcome(9), event.PartFile)
	if want := "started|lost fan_out retrieval kind(99) unfinished outcome(9) file"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTextLeavesReasoningOut(t *testing.T) {
	m := event.Message{Parts: []event.Part{{Text: "a"}, {Kind: event.PartReasoning, Text: "hm"}, {Text: "b"}}}
	if m.Text() != "ab" || m.Reasoning() != "hm" {
		t.Errorf("text %q, reasoning %q", m.Text(), m.Reasoning())
	}
}
