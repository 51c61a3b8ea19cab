// Package sample gives the AGENTOBS packages' tests their events and schemas.
package sample

import (
	"bytes"
	"context"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

// Envelope is the least that an event needs.
var Envelope = agentobs.Envelope{Type: "com.example.order.placed", Source: "shop@1.0.0"}

// Must returns v, and panics on an error.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// OK ends the test on an error.
func OK(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Events returns n events whose payloads count from 0.
func Events(n int) []agentobs.Event {
	events := make([]agentobs.Event, n)
	for i := range events {
		events[i] = Must(agentobs.New(Envelope, map[string]int{"n": i}))
	}
	return events
}

// Span returns the payload of a typical model call.
func Span() payload.Span {
	start := time.Unix(1_770_000_000, 1)
	return payload.Span{
		TraceID: "0123456789abcdef0123456789abcdef", SpanID: "00000000000000b2", ParentSpanID: "00000000000000a1", AgentRunID: "run-7",
		Name: "chat gpt-4o", Operation: payload.OpChat, Kind: payload.KindClient, Status: payload.StatusOK,
		Timing:       payload.Between(start, start.Add(250*time.Millisecond)),
		Model:        &payload.Model{System: payload.OpenAI, Name: "gpt-4o", ResponseModel: "gpt-4o-2024-08-06"},
		TokenUsage:   &payload.TokenUsage{Input: 400, Output: 100, Total: 500},
		Cost:         &payload.Cost{Input: 0.001, Output: 0.001, Total: 0.002},
		FinishReason: "stop",
	}
}

// Sink is an exporter that keeps what it is given.
type Sink struct {
	mu     sync.Mutex
	events []agentobs.Event
	err    error
}

// Export keeps events, or returns the error from [Sink.Fail].
func (s *Sink) Export(_ context.Context, events []agentobs.Event) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.events = append(s.events, events...)
	}
	return s.err
}

// Fail makes exports fail with err, or succeed again for nil.
func (s *Sink) Fail(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = err
}

// Events returns what has been exported.
func (s *Sink) Events() []agentobs.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.events)
}

var payloadSchemas = map[agentobs.Type]string{
	agentobs.TypeSpanStarted: "span", agentobs.TypeSpanCompleted: "span", agentobs.TypeSpanFailed: "span",
	agentobs.TypeAgentStep: "agent-step", agentobs.TypeAgentCompleted: "agent-run", agentobs.TypeAuditKeyRotated: "audit",
}

// CheckAgainstReference validates events with each of the reference
// implementation's schemas that applies to them.
func CheckAgainstReference(tb testing.TB, events []agentobs.Event) {
	tb.Helper()
	c := jsonschema.NewCompiler()
	c.UseRegexpEngine(compilePattern)
	c.UseLoader(jsonschema.SchemeURLLoader{"file": jsonschema.FileLoader{}, "https": splitLoader{tb}})
	check := func(e agentobs.Event, name, text string) {
		schema := Must(c.Compile(testenv.Shared(tb, "conformance", "agentobs", "schemas", name)))
		if err := schema.Validate(Must(jsonschema.UnmarshalJSON(bytes.NewBufferString(text)))); err != nil {
			tb.Errorf("%s: %v", e, err)
		}
	}
	for _, e := range events {
		for _, name := range []string{"v1.0/schema.json", "v2.0/schema.json", "split/envelope.schema.json"} {
			check(e, name, string(Must(e.MarshalJSON())))
		}
		if name, ok := payloadSchemas[e.Type()]; ok {
			check(e, "split/payloads/"+name+".schema.json", e.PayloadJSON())
		}
	}
}

// splitLoader finds on disk the schemas that others refer to by URL.
type splitLoader struct{ tb testing.TB }

func (l splitLoader) Load(url string) (any, error) {
	_, name, _ := strings.Cut(url, "/v2.0/")
	return jsonschema.FileLoader{}.Load("file://" + testenv.Shared(l.tb, "conformance", "agentobs", "schemas", "split", name))
}

// compilePattern adds the one lookahead that those schemas use to package regexp.
func compilePattern(expr string) (jsonschema.Regexp, error) {
	if rest, ok := strings.CutPrefix(expr, `^(?!llm\.)`); ok {
		re, err := regexp.Compile("^" + rest)
		return outsideLLM{re}, err
	}
	return regexp.Compile(expr)
}

type outsideLLM struct{ *regexp.Regexp }

func (p outsideLLM) MatchString(s string) bool {
	return !strings.HasPrefix(s, "llm.") && p.Regexp.MatchString(s)
}
