package govern_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/govern"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

func ofTypes(types ...agentobs.Type) (events []agentobs.Event) {
	for _, t := range types {
		events = append(events, sample.Must(agentobs.New(agentobs.Envelope{Type: t, Source: "a@1.0.0"}, map[string]int{"old": 1})))
	}
	return events
}

func TestGuardPassesOnlyWhatItsPolicyAllows(t *testing.T) {
	errNoMisses := errors.New("no misses")
	var sink sample.Sink
	guard := sample.Must(govern.NewGuard(&sink, govern.Policy{
		Blocked: []agentobs.Type{agentobs.TypePromptRendered}, StrictUnknown: true, Extensions: []agentobs.Type{"com.example.known.one"},
		Rules: []func(agentobs.Event) error{func(e agentobs.Event) error {
			if e.Type() == agentobs.TypeCacheMiss {
				return errNoMisses
			}
			return nil
		}},
	}))
	events := ofTypes(agentobs.TypePromptRendered, "com.example.other.one", agentobs.TypeCacheMiss, agentobs.TypeCacheHit, "com.example.known.one", agentobs.TypeEventsLost)
	err := guard.Export(t.Context(), events)
	if v, ok := errors.AsType[*govern.ViolationError](err); !ok || v.EventID != events[0].ID() || !errors.Is(err, errNoMisses) {
		t.Error(err)
	}
	if fmt.Sprint(sink.Events()) != fmt.Sprint(events[3:]) {
		t.Errorf("passed %v", sink.Events())
	}

	if guard.SetPolicy(govern.Policy{Blocked: []agentobs.Type{"llm.prompt.renderd"}}) == nil || guard.Export(t.Context(), events[:1]) == nil {
		t.Error("a misspelt policy took effect")
	}
	sample.OK(t, guard.SetPolicy(govern.Policy{}))
	sample.OK(t, guard.Export(t.Context(), events))
}

func TestDeprecationsWarnOnceAndMakeTheRoadmap(t *testing.T) {
	records := []govern.Deprecation{
		{Type: "com.example.order.made", Since: "1.2", Sunset: "1.10", SunsetPolicy: govern.NextMinor, Replacement: "com.example.order.placed"},
		{Type: agentobs.TypeCacheHit, Field: "absent", Since: "1.0", SunsetPolicy: govern.Unscheduled},
		{Type: agentobs.TypeCacheHit, Field: "old", Since: "1.0", Sunset: "3.0.0", SunsetPolicy: govern.NextMajor, FieldRenames: map[string]string{"old": "new"}},
	}
	var registry govern.Deprecations
	for _, i := range []int{2, 0, 1} {
		sample.OK(t, registry.Register(records[i]))
	}
	if diff := cmp.Diff(records, registry.Roadmap()) + cmp.Diff(records[:1], sample.Must(registry.RemovedBy("2.0"))); diff != "" {
		t.Error(diff)
	}
	for _, bad := range []govern.Deprecation{
		{Type: "order", Since: "1", Sunset: "2", SunsetPolicy: govern.LongTerm},
		{Type: agentobs.TypeCacheHit, Since: "1", Sunset: "2"},
		{Type: agentobs.TypeCacheHit, Since: "1", SunsetPolicy: govern.LongTerm},
		{Type: agentobs.TypeCacheHit, Since: "2", Sunset: "1", SunsetPolicy: govern.LongTerm},
	} {
		if registry.Register(bad) == nil {
			t.Errorf("%+v was registered", bad)
		}
	}

	var sink sample.Sink
	var warnings []string
	guard := sample.Must(govern.NewGuard(&sink, govern.Policy{
		Deprecations: &registry, WarnDeprecated: []agentobs.Type{agentobs.TypeCacheMiss},
		Warn: func(w *govern.DeprecationWarning) { warnings = append(warnings, w.Error()) },
	}))
	sample.OK(t, guard.Export(t.Context(), ofTypes("com.example.order.made", agentobs.TypeCacheHit, agentobs.TypeCacheMiss, agentobs.TypeCacheHit)))
	want := []string{
		"govern: com.example.order.made is deprecated and will be removed in 1.10; use com.example.order.placed",
		`govern: llm.cache.hit field "old" is deprecated and will be removed in 3.0.0`,
		"govern: llm.cache.miss is deprecated",
	}
	if diff := cmp.Diff(want, warnings); diff != "" || len(sink.Events()) != 4 {
		t.Errorf("%d passed\n%s", len(sink.Events()), diff)
	}
}

func TestConsumers(t *testing.T) {
	for _, tt := range []struct{ namespace, least, most, want string }{
		{"llm.trace", "1.0", "2.0.0", "compatible"}, {"com.example", "v2", "", "compatible"},
		{"llm.cost", "2.1", "", "incompatible"}, {"llm.cost", "1.0", "1.10", "incompatible"},
		{"llm.rag", "1.0", "", "refused"}, {"llm.cost", "one", "", "refused"}, {"llm.cost", "2.0", "1.0", "refused"},
	} {
		var registry govern.Consumers
		got := "compatible"
		if registry.Register(govern.Consumer{ID: "billing", Namespace: tt.namespace, MinVersion: tt.least, MaxVersion: tt.most}) != nil {
			got = "refused"
		} else if _, ok := errors.AsType[*govern.IncompatibleError](registry.AssertCompatible()); ok {
			got = "incompatible"
		}
		if got != tt.want {
			t.Errorf("%v is %s", tt, got)
		}
	}
}

const line = `{"event_id":"01HZX0000000000000000000AB","event_type":"llm.cache.hit","payload":{"n":1},"org_id":"acme",` +
	`"schema_version":"2.0","source":"shop@1.0.0","timestamp":"2026-01-02T03:04:05.000006Z"}` + "\n"

func TestEachCheckFindsItsViolation(t *testing.T) {
	for _, tt := range []struct {
		old, replacement, want string
		opt                    govern.CheckOption
	}{
		{`"source":"shop@1.0.0",`, "", "CHK-1 source", nil},
		{`{"n":1}`, "{}", "CHK-1 payload", nil},
		{"cache.hit", "rag.doc.found", "CHK-2 event_type", nil},
		{"@1.0.0", "@latest", "CHK-3 source", nil},
		{"01HZX", "01hzx", "CHK-4 event_id", nil},
		{".000006Z", "Z", "SCHEMA timestamp", nil},
		{"}\n", "", "TORN ", nil},
		{"acme", "other", "", nil},
		{"acme", "other", "TENANT org_id", govern.WithSingleTenant()},
		{`"org_id":"acme",`, "", "", govern.WithSingleTenant()},
		{`"org_id":"acme",`, "", "TENANT org_id", govern.WithOrg("acme")},
	} {
		events := agentobs.Read(strings.NewReader(line+strings.Replace(line, tt.old, tt.replacement, 1)), "log")
		r, got := sample.Must(govern.Check(t.Context(), events, tt.opt)), ""
		for _, v := range r.Violations {
			if got += fmt.Sprint(v.Check, " ", v.Field); v.Line != 2 {
				t.Errorf("%+v", v)
			}
		}
		if got != tt.want || r.Passed != (tt.want == "") {
			t.Errorf("%s as %q: %+v", tt.old, tt.replacement, r)
		}
	}
}

func TestAReportCountsMoreThanItLists(t *testing.T) {
	r := sample.Must(govern.Check(t.Context(), agentobs.Read(strings.NewReader(strings.Repeat("{}", 500)), "log")))
	if r.ViolationCount != 3000 || len(r.Violations) != 1000 {
		t.Errorf("%d listed of %d", len(r.Violations), r.ViolationCount)
	}
}

func TestTheReferencesEventsPass(t *testing.T) {
	for name, events := range map[string]int{"test_agent.jsonl": 2, "test_events.jsonl": 1} {
		r := sample.Must(govern.Check(t.Context(), agentobs.ReadFile(testenv.Shared(t, "conformance", "agentobs", "upstream", name))))
		if !r.Passed || r.Events != events {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func ExampleNewGuard() {
	next := agentobs.ExporterFunc(func(context.Context, []agentobs.Event) error { return nil })
	guard, err := govern.NewGuard(next, govern.Policy{
		Blocked:       []agentobs.Type{agentobs.TypePromptRendered},
		StrictUnknown: true,
	})
	if err != nil {
		log.Fatal(err)
	}
	e, err := agentobs.New(agentobs.Envelope{Type: agentobs.TypePromptRendered, Source: "shop@1.0.0"}, map[string]string{"template_id": "greeting"})
	if err != nil {
		log.Fatal(err)
	}
	if v, ok := errors.AsType[*govern.ViolationError](guard.Export(context.Background(), []agentobs.Event{e})); ok {
		fmt.Println(v.Type, "-", v.Err)
	}
	// Output: llm.prompt.rendered - the policy blocks its type
}
