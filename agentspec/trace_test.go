package agentspec_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentspec"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestProcessorSeesTheWholeLifecycleInOrder(t *testing.T) {
	c := new(collector)
	trace := must(agentspec.Open(t.Context(), agentspec.WithProcessor(c)))
	obs := must(observer.New(observer.WithListener(trace)))
	_, _ = middleware.Graph(obs, "flow", node("n"))(t.Context(), "")
	if err := obs.Drain(t.Context()); err != nil {
		t.Fatal(err)
	}
	assertLines(t, `
		startup
		start flow open=true
		FlowExecutionStart events=1
		start n open=true
		NodeExecutionStart events=1
		NodeExecutionEnd events=2
		end n open=false
		FlowExecutionEnd events=2
		end flow open=false
		flush
	`, c.calls)

	c.calls = nil
	obs.Start(t.Context(), observer.Spec{Kind: event.KindInvocation, Name: "abandoned"})
	if err := errors.Join(obs.Shutdown(t.Context()), trace.Shutdown(t.Context()), trace.Flush(t.Context())); err != nil {
		t.Fatal(err)
	}
	calls := strings.ReplaceAll(strings.Join(c.calls, ", "), "flush, shutdown", "shutdown")
	assertLines(t, "start abandoned open=true, FlowExecutionStart events=1, end abandoned open=false, shutdown", []string{calls})
}

func TestTraceCanFollowOneRunAndReportsAnEarlyShutdown(t *testing.T) {
	r, c := newRig(t), new(collector)
	trace := must(agentspec.Open(t.Context(), agentspec.WithProcessor(c)))
	ctx := observer.ContextWithListener(t.Context(), trace)
	r.mustRun(node("unseen"))
	_ = r.runIn(ctx, node("seen"), do(func(ctx context.Context) error {
		r.drain()
		assertError(t, trace.Shutdown(ctx), "1 spans were still open")
		return nil
	}))
	_ = r.runIn(ctx, node("late"))
	r.assertErrors("a run was not traced")
	if len(c.spans) != 1 || c.spans[0].Name != "seen" || c.calls[len(c.calls)-1] != "shutdown" {
		t.Errorf("got the calls %q", c.calls)
	}
}

func TestLoneCallIsASpanOfItsOwn(t *testing.T) {
	r := newRig(t)
	_, lone := llmspan.StartModel(t.Context(), event.Request{Model: "anvil"}, llmspan.WithObserver(r.Observer()))
	lone.End(event.Response{}, observer.ErrClosedEarly)
	r.assertSpans("LlmGenerationSpan anvil: LlmGenerationRequest LlmGenerationResponse")
}

func TestFaultyProcessorStopsNoOther(t *testing.T) {
	faulty := &collector{fail: func(call string) error {
		switch {
		case strings.HasPrefix(call, "start "):
			panic("bug")
		case strings.HasPrefix(call, "end "):
			return errBoom
		}
		return nil
	}}
	sound := new(collector)
	trace := must(agentspec.Open(t.Context(), agentspec.WithProcessor(faulty), agentspec.WithProcessor(sound)))
	r := &rig{t: t, Recorder: fixtures.NewRecorder(t, observer.WithListener(trace))}
	r.mustRun()
	r.assertErrors("processor *agentspec_test.collector: panic: bug", "boom")
	if len(sound.spans) != 1 || len(sound.spans[0].Events) != 2 {
		t.Errorf("got %+v", sound.spans)
	}
}

func TestOpenRefusesWhatCannotWork(t *testing.T) {
	started := new(collector)
	for want, opts := range map[string][]agentspec.Option{
		"at least one processor":     nil,
		"none that is nil":           {agentspec.WithProcessor(nil)},
		"WithPayloadLimit":           {agentspec.WithProcessor(new(collector)), agentspec.WithPayloadLimit(10)},
		"NewJSONLines was given nil": {agentspec.WithProcessor(started), agentspec.WithProcessor(agentspec.NewJSONLines(nil))},
	} {
		_, err := agentspec.Open(t.Context(), opts...)
		assertError(t, err, want)
	}
	assertLines(t, "startup\nshutdown", started.calls)
}

// fullDisk takes half of its first write, and all of the others.
type fullDisk struct{ written bytes.Buffer }

func (d *fullDisk) Write(p []byte) (int, error) {
	if d.written.Len() == 0 {
		n, _ := d.written.Write(p[:len(p)/2])
		return n, errors.New("disk full")
	}
	return d.written.Write(p)
}

func TestFailedWriteIsReportedAndSpoilsNoOtherLine(t *testing.T) {
	disk := new(fullDisk)
	trace := must(agentspec.Open(t.Context(), agentspec.WithProcessor(agentspec.NewJSONLines(disk))))
	r := &rig{t: t, Recorder: fixtures.NewRecorder(t, observer.WithListener(trace))}
	r.mustRun()
	r.assertErrors("a record was not written: disk full")
	if lines := bytes.Split(bytes.TrimSpace(disk.written.Bytes()), []byte("\n")); len(lines) != 3 || !json.Valid(lines[1]) || !json.Valid(lines[2]) {
		t.Errorf("got %s", lines)
	}
}
