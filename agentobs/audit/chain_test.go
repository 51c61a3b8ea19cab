package audit_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

var (
	first  = sample.Must(audit.NewSecret("the first key"))
	second = sample.Must(audit.NewSecret("the second key"))
)

func newChain(secret audit.Secret) (*audit.Chain, *sample.Sink) {
	sink := new(sample.Sink)
	return sample.Must(audit.NewChain(sink, secret)), sink
}

func signed(t *testing.T, n int) []agentobs.Event {
	chain, sink := newChain(first)
	sample.OK(t, chain.Export(t.Context(), sample.Events(n)))
	return sink.Events()
}

// findings verifies a log and returns each finding as "kind line".
func findings(t *testing.T, log agentobs.Stream, secret audit.Secret, opts ...audit.VerifyOption) (audit.Report, []string) {
	t.Helper()
	r, err := audit.Verify(t.Context(), log, secret, opts...)
	sample.OK(t, err)
	var found []string
	for _, f := range r.Findings {
		found = append(found, fmt.Sprint(f.Kind, " ", f.Line))
	}
	return r, found
}

func mustBeSound(t *testing.T, log agentobs.Stream, events int, secret audit.Secret, opts ...audit.VerifyOption) audit.Report {
	t.Helper()
	r, found := findings(t, log, secret, opts...)
	if !r.Valid || found != nil || r.Events != events {
		t.Fatalf("want %d sound events, got %+v", events, r)
	}
	return r
}

func TestChainsGetTheReferencesVerdicts(t *testing.T) {
	type verdict struct {
		Secret        string
		KeyMap        map[string]string `json:"key_map"`
		Events        int
		Valid         bool
		FirstTampered *string `json:"first_tampered"`
		Gaps          []string
		TamperedCount int `json:"tampered_count"`
	}
	var verdicts map[string]verdict
	sample.OK(t, json.Unmarshal(sample.Must(os.ReadFile(testenv.Shared(t, "conformance", "agentobs", "verdicts.json"))), &verdicts))
	if chains := sample.Must(os.ReadDir(testenv.Shared(t, "conformance", "agentobs", "chains"))); len(chains) != len(verdicts) {
		t.Fatalf("%d chains, %d verdicts", len(chains), len(verdicts))
	}
	for name, want := range verdicts {
		keys := map[string]audit.Secret{}
		for id, key := range want.KeyMap {
			keys[id] = sample.Must(audit.NewSecret(key))
		}
		log := agentobs.ReadFile(testenv.Shared(t, "conformance", "agentobs", "chains", name))
		r, found := findings(t, log, sample.Must(audit.NewSecret(want.Secret)), audit.WithKeyMap(keys))
		got := verdict{want.Secret, want.KeyMap, r.Events, r.Valid, r.FirstTampered, r.AfterGaps, r.TamperedCount}
		if diff := cmp.Diff(want, got); diff != "" || want.Valid != (found == nil) {
			t.Errorf("%s: %v\n%s", name, found, diff)
		}
	}
}

func TestSigningGivesTheReferencesBytes(t *testing.T) {
	path := testenv.Shared(t, "conformance", "agentobs", "chains", "plain.jsonl")
	chain, sink := newChain(sample.Must(audit.NewSecret("test-secret-one-0123456789abcdefXYZ")))
	for _, e := range sample.Must(agentobs.ReadFile(path).Collect()) {
		env := e.Envelope()
		env.Checksum, env.Signature, env.PrevID = "", "", ""
		sample.OK(t, chain.Export(t.Context(), []agentobs.Event{sample.Must(e.With(env))}))
	}
	if diff := cmp.Diff(string(sample.Must(os.ReadFile(path))), strings.Join(linesOf(sink.Events()), "")); diff != "" {
		t.Error(diff)
	}
}

func linesOf(events []agentobs.Event) (lines []string) {
	for _, e := range events {
		lines = append(lines, string(sample.Must(e.MarshalJSON()))+"\n")
	}
	return lines
}

func readLines(lines ...string) agentobs.Stream {
	return agentobs.Read(strings.NewReader(strings.Join(lines, "")), "log")
}

func TestEachKindOfTamperingIsFound(t *testing.T) {
	events := signed(t, 4)
	l, unsigned := linesOf(events), linesOf(sample.Events(1))[0]
	for name, tt := range map[string]struct {
		log, found, gaps []string
		valid            bool
	}{
		"edited":      {log: []string{l[0], strings.Replace(l[1], `"n":1`, `"n":1.0`, 1), l[2], l[3]}, found: []string{"tampered 2"}},
		"deleted":     {log: []string{l[0], l[2], l[3]}, found: []string{"gap 2"}, gaps: []string{events[1].ID()}},
		"head cut":    {log: l[1:], found: []string{"gap 1"}, gaps: []string{events[0].ID()}},
		"tail cut":    {log: l[:3], found: []string{"truncated 0"}},
		"repeated":    {log: []string{l[0], l[1], l[1], l[2], l[3]}, found: []string{"gap 3"}, gaps: []string{events[0].ID()}},
		"relinked":    {log: []string{l[0], strings.Replace(l[2], events[1].ID(), events[0].ID(), 1), l[3]}, found: []string{"tampered 2"}},
		"unsigned":    {log: append(slices.Clone(l), unsigned), found: []string{"tampered 5", "gap 5"}},
		"bad source":  {log: []string{l[0], l[1], l[2], strings.Replace(l[3], "shop@", "@", 1)}, found: []string{"malformed 4"}, valid: true},
		"torn at end": {log: append(slices.Clone(l), l[0][:30]), found: []string{"torn 5"}, valid: true},
	} {
		r, found := findings(t, readLines(tt.log...), first, audit.WithLastID(events[3].ID()))
		if !slices.Equal(found, tt.found) || !cmp.Equal(r.Gaps, tt.gaps, cmpopts.EquateEmpty()) || r.Valid != tt.valid {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestTimeGoingBackwardsIsReported(t *testing.T) {
	events := signed(t, 3)
	env := events[1].Envelope()
	env.Time = env.Time.AddDate(-1, 0, 0)
	events[1] = sample.Must(events[1].With(env))
	if r := mustBeSound(t, agentobs.Events(events...), 3, first); !slices.Equal(r.OutOfOrder, []string{env.ID}) {
		t.Errorf("%+v", r)
	}
}

func TestAnyPayloadVerifiesAfterBeingWrittenAndRead(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		value := rapid.OneOf(rapid.String().AsAny(), rapid.Float64().AsAny(), rapid.Uint64().AsAny(), rapid.SliceOf(rapid.Float32()).AsAny())
		body := rapid.MapOfN(rapid.String(), value, 1, 5).Draw(rt, "payload")
		e := sample.Must(agentobs.Parse([]byte(linesOf([]agentobs.Event{sample.Must(first.Sign(sample.Must(agentobs.New(sample.Envelope, body))))})[0])))
		if !first.Signed(e) || second.Signed(e) {
			rt.Fatal(e.PayloadJSON())
		}
	})
}

func TestRotationAmidConcurrentWriters(t *testing.T) {
	chain, sink := newChain(first)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for range 50 {
				if err := chain.Export(t.Context(), sample.Events(1)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	id := sample.Must(chain.Rotate(t.Context(), second, audit.Rotation{Reason: "scheduled"}))
	wg.Wait()
	sample.OK(t, chain.Export(t.Context(), sample.Events(1)))

	log := agentobs.Events(sink.Events()...)
	if r := mustBeSound(t, log, 402, first, audit.WithKeyMap(map[string]audit.Secret{id: second})); r.OutOfOrderCount > 0 {
		t.Errorf("%d events are out of order", r.OutOfOrderCount)
	}
	if r, _ := findings(t, log, first); r.Valid || !strings.Contains(r.Findings[0].Reason, "no secret for rotation "+id) {
		t.Errorf("without the key map: %+v", r.Findings)
	}
	if _, err := chain.Rotate(t.Context(), first, audit.Rotation{Reason: "whim"}); err == nil {
		t.Error("an unknown reason was accepted")
	}
}

func TestARefusedBatchLeavesASignedRecord(t *testing.T) {
	chain, sink := newChain(first)
	sink.Fail(io.ErrClosedPipe)
	if err := chain.Export(t.Context(), sample.Events(3)); !errors.Is(err, io.ErrClosedPipe) {
		t.Fatal(err)
	}
	sink.Fail(nil)
	if _, ok := errors.AsType[*audit.SigningError](chain.Export(t.Context(), []agentobs.Event{{}})); !ok {
		t.Fatal("the zero Event was signed")
	}
	sample.OK(t, chain.Shutdown(t.Context()))
	r := mustBeSound(t, agentobs.Events(sink.Events()...), 1, first)
	if got := sink.Events()[0].PayloadJSON(); got != `{"events":4,"reason":"export_failed"}` || r.LossRecords != 1 {
		t.Error(got)
	}
	if err := chain.Export(t.Context(), sample.Events(1)); !errors.Is(err, agentobs.ErrClosed) {
		t.Error(err)
	}
}

func TestABlankSecretIsRefused(t *testing.T) {
	_, blank := audit.NewSecret(" \t\n")
	_, zero := audit.NewChain(new(sample.Sink), audit.Secret{})
	_, mapped := audit.Verify(t.Context(), agentobs.Events(), first, audit.WithKeyMap(map[string]audit.Secret{"x": {}}))
	for i, err := range []error{blank, zero, mapped} {
		if _, ok := errors.AsType[*audit.SigningError](err); !ok {
			t.Errorf("case %d: %v", i, err)
		}
	}
}

func TestASecretNeverPrints(t *testing.T) {
	chain, sink := newChain(first)
	sample.Must(chain.Rotate(t.Context(), first, audit.Rotation{}))
	var out bytes.Buffer
	for _, v := range []any{first, &first, struct{ hidden audit.Secret }{first}, map[string]audit.Secret{"k": first}, chain, sink.Events()} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			fmt.Fprintf(&out, verb, v)
		}
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", v)
	}
	out.WriteString(sample.Must(agentobs.New(sample.Envelope, map[string]any{"key": first})).PayloadJSON())
	for _, form := range []string{"first key", fmt.Sprintf("%x", "first key"), "102 105 114 115 116"} {
		if strings.Contains(out.String(), form) {
			t.Errorf("the secret shows as %s", form)
		}
	}
}

func TestSuccessorErasesAndNeverLaunders(t *testing.T) {
	old := signed(t, 5)
	erase := func(e agentobs.Event) bool { return e.PayloadJSON() == `{"n":2}` }
	dst, sink := newChain(second)
	_, noChain := audit.Successor(t.Context(), nil, agentobs.Events(old...), first, erase)
	if _, noFunc := audit.Successor(t.Context(), dst, agentobs.Events(old...), first, nil); noChain == nil || noFunc == nil {
		t.Errorf("a nil argument: %v, %v", noChain, noFunc)
	}
	if n := sample.Must(audit.Successor(t.Context(), dst, agentobs.Events(old...), first, erase)); n != 1 {
		t.Errorf("erased %d", n)
	}
	got := sink.Events()
	mustBeSound(t, agentobs.Events(got...), 5, second)
	end := fmt.Sprintf(`{"erased_count":1,"kept_count":4,"predecessor_last_id":%q,"predecessor_last_signature":%q}`, old[4].ID(), old[4].Signature())
	if fmt.Sprint(got[:4]) != fmt.Sprint(slices.Concat(old[:2], old[3:])) || got[4].PayloadJSON() != end {
		t.Errorf("%v ends with %s", got, got[4].PayloadJSON())
	}
	if _, err := audit.Successor(t.Context(), dst, agentobs.Events(old...), first, erase); err == nil {
		t.Error("a chain in use became a successor")
	}

	forged := linesOf(old)
	forged[3] = strings.Replace(forged[3], `"n":3`, `"n":9`, 1)
	dst, sink = newChain(second)
	if _, err := audit.Successor(t.Context(), dst, readLines(forged...), first, erase); err == nil || len(sink.Events()) > 2 {
		t.Errorf("%v after %d events", err, len(sink.Events()))
	}
}

func TestABatchOnWhichTheExporterPanicsIsRecordedAsLost(t *testing.T) {
	var sink sample.Sink
	secret, calls := sample.Must(audit.NewSecret("key")), 0
	chain := sample.Must(audit.NewChain(agentobs.ExporterFunc(func(ctx context.Context, events []agentobs.Event) error {
		if calls++; calls == 1 {
			panic("broken")
		}
		return sink.Export(ctx, events)
	}), secret))
	func() {
		defer func() { _ = recover() }()
		t.Error("no panic, but", chain.Export(t.Context(), sample.Events(3)))
	}()
	sample.OK(t, chain.Flush(t.Context()))
	mustBeSound(t, agentobs.Events(sink.Events()...), 1, secret)
	if got := sink.Events()[0].PayloadJSON(); got != `{"events":3,"reason":"export_failed"}` {
		t.Error(got)
	}
}
