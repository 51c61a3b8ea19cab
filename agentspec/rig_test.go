package agentspec_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/agentspec"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const mask = "** MASKED **"

type (
	step   = middleware.Func[string, string]
	record = map[string]any
)

// capturing are the options under which the observer keeps all content.
var capturing = []observer.Option{observer.WithDisableLLMPayload(false), observer.WithStateCapture(true)}

// collector is a processor that keeps the spans that end, and a list of its calls.
type collector struct {
	mu    sync.Mutex
	calls []string
	spans []agentspec.Span
	// started gives each span's place among the starts.
	started map[trace.SpanID]int
	// fail, if set, is called with the name of each call.
	fail func(call string) error
}

func (c *collector) called(call string, ended ...agentspec.Span) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls, c.spans = append(c.calls, call), append(c.spans, ended...)
	if c.fail != nil {
		return c.fail(call)
	}
	return nil
}

func (c *collector) Startup(context.Context) error  { return c.called("startup") }
func (c *collector) Flush(context.Context) error    { return c.called("flush") }
func (c *collector) Shutdown(context.Context) error { return c.called("shutdown") }

func (c *collector) OnStart(_ context.Context, s agentspec.Span) error {
	c.mu.Lock()
	if c.started == nil {
		c.started = map[trace.SpanID]int{}
	}
	c.started[s.ID] = len(c.started)
	c.mu.Unlock()
	return c.called(fmt.Sprint("start ", s.Name, " open=", s.End.IsZero()))
}

func (c *collector) OnEvent(_ context.Context, e agentspec.Event, s agentspec.Span) error {
	return c.called(fmt.Sprint(e.Type, " events=", len(s.Events)))
}

func (c *collector) OnEnd(_ context.Context, s agentspec.Span) error {
	return c.called(fmt.Sprint("end ", s.Name, " open=", s.End.IsZero()), s)
}

// rig is an observer with a trace that has a masked and an unmasked output.
type rig struct {
	*fixtures.Recorder
	t                *testing.T
	collector        collector
	masked, unmasked bytes.Buffer
}

func newRig(t *testing.T, opts ...observer.Option) *rig {
	t.Helper()
	r := &rig{t: t}
	session := must(agentspec.Open(t.Context(),
		agentspec.WithProcessor(&r.collector),
		agentspec.WithProcessor(agentspec.NewJSONLines(&r.masked)),
		agentspec.WithUnmaskedProcessor(agentspec.NewJSONLines(&r.unmasked)),
		agentspec.WithPayloadLimit(1024),
	))
	r.Recorder = fixtures.NewRecorder(t, append(slices.Clip(opts), observer.WithListener(session))...)
	return r
}

func (r *rig) run(steps ...step) error { return r.runIn(r.t.Context(), steps...) }

func (r *rig) runIn(ctx context.Context, steps ...step) error {
	_, err := middleware.Graph(r.Observer(), "flow", sequence(steps...))(ctx, "state")
	return err
}

func (r *rig) mustRun(steps ...step) {
	r.t.Helper()
	if err := r.run(steps...); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) drain() {
	r.t.Helper()
	if err := r.Observer().Drain(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
}

// ended returns the spans that have ended, in the order they started.
func (r *rig) ended() []agentspec.Span {
	r.drain()
	spans := slices.Clone(r.collector.spans)
	slices.SortStableFunc(spans, func(a, b agentspec.Span) int { return r.collector.started[a.ID] - r.collector.started[b.ID] })
	return spans
}

// assertSpans compares the whole tree, each span with the types of its events.
func (r *rig) assertSpans(want string) {
	r.t.Helper()
	spans := r.ended()
	var got []string
	var draw func(s agentspec.Span, indent string)
	draw = func(s agentspec.Span, indent string) {
		line := fmt.Sprint(indent, s.Type, " ", s.Name, ":")
		for _, e := range s.Events {
			line += " " + string(e.Type)
		}
		got = append(got, line)
		for _, child := range spans {
			if child.ParentID == s.ID {
				draw(child, indent+"  ")
			}
		}
	}
	for _, s := range spans {
		if !s.ParentID.IsValid() {
			draw(s, "")
		}
	}
	assertLines(r.t, want, got)
}

// records decodes an output.
func (r *rig) records(out *bytes.Buffer) []record {
	r.t.Helper()
	r.drain()
	return decodeLines(r.t, out.Bytes())
}

func decodeLines(t *testing.T, lines []byte) (records []record) {
	t.Helper()
	for line := range bytes.Lines(lines) {
		decoder := json.NewDecoder(bytes.NewReader(line))
		decoder.UseNumber()
		var rec record
		if err := decoder.Decode(&rec); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		records = append(records, rec)
	}
	return records
}

// show lists the unmasked records that have any of the fields, with those fields.
func (r *rig) show(typePrefix string, fields ...string) (lines []string) {
	r.t.Helper()
	for _, rec := range r.records(&r.unmasked) {
		typ, shown := rec["type"].(string), ""
		for _, name := range fields {
			if value, ok := rec[name]; ok {
				shown += fmt.Sprintf(" %s=%s", name, must(json.Marshal(value)))
			}
		}
		if shown != "" && strings.HasPrefix(typ, typePrefix) {
			lines = append(lines, typ+shown)
		}
	}
	return lines
}

func (r *rig) assertErrors(parts ...string) {
	r.t.Helper()
	errs := r.Errors()
	if len(errs) != len(parts) {
		r.t.Fatalf("got the errors %v, want %q", errs, parts)
	}
	for i, part := range parts {
		assertError(r.t, errs[i], part)
	}
}

func assertError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want %q", err, part)
	}
}

func assertLines(t *testing.T, want string, got []string) {
	t.Helper()
	if diff := cmp.Diff(strings.Split(strings.TrimSpace(strings.ReplaceAll(want, "\t", "")), "\n"), got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func sequence(steps ...step) step {
	return func(ctx context.Context, s string) (_ string, err error) {
		for _, next := range steps {
			if s, err = next(ctx, s); err != nil {
				break
			}
		}
		return s, err
	}
}

func do(f func(context.Context) error) step {
	return func(ctx context.Context, s string) (string, error) { return s, f(ctx) }
}

func node(name string, steps ...step) step { return middleware.Node(name, sequence(steps...)) }
func fail(err error) step                  { return do(func(context.Context) error { return err }) }

func agent(name, pattern string, steps ...step) step {
	return middleware.Agent(name, sequence(steps...), middleware.WithType(pattern))
}

func pause(kind, signal string) step {
	return do(func(ctx context.Context) error {
		return observer.Suspend(ctx, event.Suspension{Kind: kind, SignalID: signal})
	})
}

func add(events ...agentspec.Event) step {
	return do(func(ctx context.Context) error {
		for _, e := range events {
			agentspec.AddEvent(ctx, e)
		}
		return nil
	})
}

func chunks(texts ...string) step {
	return do(func(ctx context.Context) error {
		for _, text := range texts {
			observer.Current(ctx).Note(event.Chunk{Text: text})
		}
		return nil
	})
}

var (
	errBoom = errors.New("boom")
	retry   = middleware.WithRetry(middleware.Retry{Backoff: time.Microsecond})
)

// call makes a call of any kind, with steps inside it.
func call(kind event.Kind, name string, req event.Request, resp event.Response, steps ...step) step {
	return func(ctx context.Context, s string) (string, error) {
		ctx, scope := observer.Start(ctx, observer.Spec{Kind: kind, Name: name, Request: &req})
		s, err := sequence(steps...)(ctx, s)
		scope.SetResponse(&resp)
		scope.End(err)
		return s, err
	}
}

func model(steps ...step) step {
	return call(event.KindLLM, "", event.Request{Provider: "openai", Model: "anvil"}, event.Response{}, steps...)
}

func tool(name, callID string, steps ...step) step {
	return func(ctx context.Context, s string) (string, error) {
		ctx, execution := llmspan.StartTool(ctx, name, event.Request{ToolCallID: callID})
		s, err := sequence(steps...)(ctx, s)
		execution.End(event.Response{}, err)
		return s, err
	}
}

// everything runs a graph that has every type of span and of event, with secret
// in every sensitive field.
func everything(r *rig, secret string) {
	r.t.Helper()
	calls := []event.ToolCall{{ID: "c1", Name: "search", Arguments: `{"q":"` + secret + `"}`}}
	req := event.Request{
		Provider: "openai", Model: "anvil", Params: event.Params{Temperature: event.Some(0.5)},
		Messages:  []event.Message{event.TextMessage(event.RoleSystem, secret)},
		Tools:     []event.ToolDefinition{{Name: "search", Parameters: `{"properties":{"q":{"type":"string"}}}`}},
		Arguments: calls[0].Arguments, Query: secret,
	}
	resp := event.Response{
		ID: "cmp-1", Usage: event.Usage{Input: event.Some[int64](5), Output: event.Some[int64](7)},
		Message: event.Message{Parts: []event.Part{{Text: secret}}, ToolCalls: calls}, Result: secret, Documents: []event.Document{{Content: secret}},
	}
	data := &agentspec.Sensitive{Data: calls[0].Arguments, Message: agentspec.Message{Role: event.RoleUser, Content: secret}}
	_, err := middleware.Graph(r.Observer(), "flow", sequence(
		agent("team", event.AgentSwarm, agent("crew", event.AgentManagerWorkers, agent("solo", "",
			call(event.KindLLM, "", req, resp, chunks(secret)),
			call(event.KindRetrieval, "docs", req, resp),
			call(event.KindTool, "search", req, resp, chunks(secret),
				add(agentspec.Event{Type: agentspec.ToolConfirmationRequest}, agentspec.Event{Type: agentspec.ToolConfirmationResponse, Confirmed: true})),
		))),
		node("n", add(
			agentspec.Event{Type: agentspec.HumanInTheLoopRequest, Sensitive: data},
			agentspec.Event{Type: agentspec.HumanInTheLoopResponse, Sensitive: data},
			agentspec.Event{Type: agentspec.ConversationMessageAdded, Sensitive: data},
			agentspec.Event{Type: agentspec.StateSnapshotEmitted, Sensitive: data},
		)),
		do(func(ctx context.Context) error {
			_, _ = node("bad", fail(errBoom))(ctx, secret)
			return nil
		}),
	))(r.t.Context(), secret)
	if err != nil {
		r.t.Fatal(err)
	}
}

func sorted(lines []string) []string { return slices.Sorted(slices.Values(lines)) }
