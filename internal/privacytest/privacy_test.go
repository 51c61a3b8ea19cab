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

	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

// marker is in every piece of content. It has the form of a tool's name.
const marker = "amberheron"

// A program is one way to build an agent. To add a recorder, add a row to programs.
type program struct {
	name string
	// steps are the places where the program calls [scenario.step].
	steps []string
	// failures are those that only this framework has, by the reply that causes them.
	failures map[string]fakellm.Reply
	// run asks the agent the question. The agent has a tool, "search", that searches an index.
	run func(ctx context.Context, s *scenario, question string) error
}

var programs = slices.Concat(plainPrograms, einoPrograms, langchainPrograms)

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

// exported runs p inside a graph that logs its error, and returns the text of every output.
func exported(t *testing.T, p program, v variant, how setup, opts ...observer.Option) string {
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

	out := newOutputs(t, how, opts)
	s := &scenario{
		t: t, observer: out.recorder.Observer(), modelURL: server.URL, client: &http.Client{Transport: base},
		failingStep: v.step, fail: v.fail,
	}
	if how.transport {
		s.client.Transport = llmspan.Transport(base)
	}
	ctx := t.Context()
	if how.optOut {
		ctx = observer.ContextWithContentCapture(ctx, false)
	}
	s.runLogged(ctx, p)
	if v.step != "" && !s.stepFailed.Load() {
		t.Errorf("the program never reached the step %q", v.step)
	}
	return out.text(t)
}

func (s *scenario) runLogged(ctx context.Context, p program) {
	defer func() { _ = recover() }() // langchaingo lets a panic through.
	logger := slog.New(logbridge.New(s.observer))
	_, _ = middleware.Graph(s.observer, "request", func(ctx context.Context, question string) (string, error) {
		logger.InfoContext(ctx, "started")
		err := p.run(ctx, s, question)
		logger.InfoContext(ctx, "finished", "error", err)
		return "", err
	})(ctx, "who is "+marker)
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
	eachScenario(t, func(t *testing.T, p program, v variant) {
		for _, how := range setups {
			assertNoMarker(t, exported(t, p, v, how))
		}
	})
}

var contentOn = []observer.Option{observer.WithDisableLLMPayload(false), observer.WithStateCapture(true)}

func TestNoContentLeavesForARequestThatOptsOut(t *testing.T) {
	eachScenario(t, func(t *testing.T, p program, v variant) {
		how := setups[1]
		how.optOut = true
		assertNoMarker(t, exported(t, p, v, how, contentOn...))
	})
}

// This also shows that each scenario has the marker, and that the search can find it.
func TestAllContentPassesThePolicyWithPayloadsOn(t *testing.T) {
	policy, err := redact.New(redact.WithPatterns(marker))
	must(t, err)
	eachScenario(t, func(t *testing.T, p program, v variant) {
		if !strings.Contains(exported(t, p, v, setups[1], contentOn...), marker) {
			t.Error("no content was exported")
		}
		assertNoMarker(t, exported(t, p, v, setups[1], append(slices.Clip(contentOn), observer.WithRedaction(policy))...))
	})
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}
