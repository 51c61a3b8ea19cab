package privacytest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

// marker is in every piece of content. It has the form of a tool's name.
const marker = "amberheron"

// A program is one way to build an agent. To add an adapter, add a row to programs.
type program struct {
	name string
	// steps are the places where the program calls [scenario.step].
	steps []string
	// failures are those that only this framework has, by the reply that causes them.
	failures map[string]fakellm.Reply
	// run asks the agent the question. The agent has a tool, "search", that searches an index.
	run func(ctx context.Context, s *scenario, question string) error
}

var programs = slices.Concat(einoPrograms, langchainPrograms)

// stepFailures are the ways in which the program's own code can fail with content in hand.
// An error that the program words itself is recorded, so none is here.
var stepFailures = map[string]func(content string) error{
	"panic with text":     func(content string) error { panic(content) },
	"panic with state":    func(content string) error { panic(struct{ Question string }{content}) },
	"panic with an error": func(content string) error { panic(errors.New(content)) },
	"failed request": func(content string) error {
		return fmt.Errorf("searching: %w", &url.Error{Op: "Get", URL: "https://index.example/" + content + "?q=" + content, Err: io.EOF})
	},
	"cancellation": func(string) error { return context.Canceled },
}

func asking(name, arguments string) fakellm.Reply {
	return fakellm.Reply{
		Text: marker, Reasoning: marker, ToolCalls: []fakellm.ToolCall{{ID: "c1", Name: name, Arguments: arguments}},
	}
}

// modelFailures are the ways in which a model can fail or misbehave with content in its response.
var modelFailures = map[string]fakellm.Reply{
	"400":             {Status: http.StatusBadRequest, Error: "cannot read '" + marker + "'"},
	"413":             {Status: http.StatusRequestEntityTooLarge, Error: marker + " is too long"},
	"422, other form": {Status: http.StatusUnprocessableEntity, Body: `{"detail":[{"input":"` + marker + `"}]}`},
	"not JSON":        {Body: "<p>" + marker + "</p>"},
	"broken stream":   {Text: marker, StreamError: "overloaded"},
	"unknown tool":    asking("call "+marker, "{}"),
	"bad arguments":   asking("search", `{"__arg1":`+marker),
}

// A scenario is one run of a program.
type scenario struct {
	t        *testing.T
	observer *observer.Observer
	// modelURL is that of the scripted server, and client has the transport or not.
	modelURL string
	client   *http.Client

	failingStep string
	fail        func(content string) error
	// stepFailed shows that the program reached failingStep.
	stepFailed atomic.Bool
}

// step fails if the scenario fails at the named step.
func (s *scenario) step(name, content string) error {
	if name != s.failingStep {
		return nil
	}
	s.stepFailed.Store(true)
	return s.fail(content)
}

// variant is what goes wrong in a scenario: a step, the model's first reply, or nothing.
type variant struct {
	step  string
	fail  func(string) error
	reply *fakellm.Reply
}

func (p program) variants() map[string]variant {
	all := map[string]variant{"success": {}}
	for _, step := range p.steps {
		for name, fail := range stepFailures {
			all[step+": "+name] = variant{step: step, fail: fail}
		}
	}
	for _, failures := range []map[string]fakellm.Reply{modelFailures, p.failures} {
		for name, reply := range failures {
			all["model: "+name] = variant{reply: &reply}
		}
	}
	return all
}

// outputs runs p inside a graph that logs its error, and returns the text of every span, log
// record and listener's event, a line for each.
func outputs(t *testing.T, p program, v variant, withTransport bool, opts ...observer.Option) string {
	t.Helper()
	server := fakellm.Start(func(r fakellm.Request) fakellm.Reply {
		switch {
		case r.Embedding:
			return fakellm.Reply{}
		case v.reply != nil && r.Index == 0:
			return *v.reply
		case r.Index > 0:
			return fakellm.Reply{Text: "Final Answer: " + marker, Reasoning: marker}
		case len(r.Tools) == 0:
			return fakellm.Reply{Text: "Action: search\nAction Input: " + marker}
		default:
			return asking("search", `{"__arg1":"`+marker+`"}`)
		}
	})
	defer server.Close()
	base := new(http.Transport)
	defer base.CloseIdleConnections()

	events := new(eventLog)
	rec := fixtures.NewRecorder(t, append(slices.Clip(opts), observer.WithListener(events))...)
	s := &scenario{
		t: t, observer: rec.Observer(), modelURL: server.URL, client: &http.Client{Transport: base},
		failingStep: v.step, fail: v.fail,
	}
	if withTransport {
		s.client.Transport = llmspan.Transport(base)
	}
	s.runLogged(p)
	if v.step != "" && !s.stepFailed.Load() {
		t.Errorf("the program never reached the step %q", v.step)
	}
	must(t, rec.Observer().Shutdown(t.Context()))

	var out strings.Builder
	for _, span := range rec.Spans() {
		fmt.Fprintln(&out, "span", span.Name(), span.Status(), fixtures.Attributes(span))
		for _, e := range span.Events() {
			for _, kv := range e.Attributes {
				fmt.Fprintf(&out, "span event %s %s %s=%q\n", span.Name(), e.Name, kv.Key, kv.Value.String())
			}
		}
	}
	for _, record := range rec.Logs() {
		fmt.Fprintf(&out, "log %q\n", record.Body())
		for kv := range record.WalkAttributes {
			fmt.Fprintf(&out, "log %s=%q\n", kv.Key, kv.Value)
		}
	}
	if len(rec.Spans()) == 0 || len(rec.Logs()) == 0 || events.Len() == 0 {
		t.Fatalf("an output is empty: %d spans, %d log records, %d bytes of events", len(rec.Spans()), len(rec.Logs()), events.Len())
	}
	return out.String() + events.String()
}

func (s *scenario) runLogged(p program) {
	defer func() { _ = recover() }() // langchaingo lets a panic through.
	logger := slog.New(logbridge.New(s.observer))
	_, _ = middleware.Graph(s.observer, "request", func(ctx context.Context, question string) (string, error) {
		logger.InfoContext(ctx, "started")
		err := p.run(ctx, s, question)
		logger.InfoContext(ctx, "finished", "error", err)
		return "", err
	})(s.t.Context(), "who is "+marker)
}

// eventLog is a listener that prints each event. One invocation's events arrive serially.
type eventLog struct{ strings.Builder }

func (*eventLog) Phases() event.Phase { return event.Started | event.Completed | event.Noted }

func (l *eventLog) OnEvent(_ context.Context, e event.Event) error {
	u := e.Unit
	fmt.Fprintf(l, "event %v %v %v %+v %v %+v\n", u.Name, u.Type, u.Namespace, u.Request, u.Input, e.Note)
	if r := e.Result; r != nil {
		fmt.Fprintf(l, "result %v %+v %+v %v\n", u.Name, r.Request, r.Response, r.Output)
		if f := r.Failure; f != nil { // Its Err is the program's own error, and is never exported.
			fmt.Fprintf(l, "failure %v %q %q %q\n", u.Name, f.Type, f.Message, f.Stack)
		}
	}
	return nil
}

func assertNoMarker(t *testing.T, text string) {
	t.Helper()
	for line := range strings.Lines(text) {
		if at := strings.Index(line, marker); at >= 0 {
			t.Fatalf("content was exported: %.60s ... %s", line, line[max(at-150, 0):min(at+50, len(line))])
		}
	}
}

func eachScenario(t *testing.T, test func(*testing.T, program, variant)) {
	t.Helper()
	for _, p := range programs {
		for name, v := range p.variants() {
			t.Run(p.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				test(t, p, v)
			})
		}
	}
}

func TestNoContentLeavesWithPayloadsOff(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		eachScenario(t, func(t *testing.T, p program, v variant) {
			assertNoMarker(t, outputs(t, p, v, false, convention))
			assertNoMarker(t, outputs(t, p, v, true, convention))
		})
	})
}

// This also shows that each scenario has the marker, and that the search can find it.
func TestAllContentPassesThePolicyWithPayloadsOn(t *testing.T) {
	policy, err := redact.New(redact.WithPatterns(marker))
	must(t, err)
	eachScenario(t, func(t *testing.T, p program, v variant) {
		on := []observer.Option{observer.WithDisableLLMPayload(false), observer.WithStateCapture(true)}
		if !strings.Contains(outputs(t, p, v, true, on...), marker) {
			t.Error("no content was exported")
		}
		assertNoMarker(t, outputs(t, p, v, true, append(on, observer.WithRedaction(policy))...))
	})
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}
