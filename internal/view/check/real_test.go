package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/truncate"
)

// everything runs each kind of unit, each way of ending, and a pause with its resume.
func everything(ctx context.Context, obs *observer.Observer) error {
	type work = func(context.Context) error
	unit := func(kind event.Kind, name string, steps ...work) work {
		return func(ctx context.Context) (err error) {
			picture := event.Message{Role: event.RoleUser, Parts: []event.Part{
				{Text: strings.Repeat("word ", 400)}, {Kind: event.PartImage, URL: "data:image/png;base64," + pixel},
			}}
			ctx, scope := obs.Start(ctx, observer.Spec{
				Kind: kind, Name: name, Input: pixel, Group: event.Group{Count: 1},
				Request: &event.Request{Messages: []event.Message{picture}, Arguments: pixel, Query: "q", Inputs: []string{"text"}},
			})
			scope.SetResponse(&event.Response{Message: picture, FirstChunk: event.Some(time.Millisecond), Documents: []event.Document{{ID: "d"}}})
			for _, step := range steps {
				err = step(ctx)
			}
			scope.End(err)
			return err
		}
	}
	ending := func(err error) work { return func(context.Context) error { return err } }
	again := func(w work) work {
		return func(ctx context.Context) error { return w(observer.ContextWithAttempt(ctx, 1)) }
	}
	foreign := func(ctx context.Context) error {
		ctx, span := obs.TracerProvider().Tracer("other").Start(ctx, "SELECT")
		defer span.End()
		return unit(event.KindEmbedding, "")(ctx)
	}
	pause := func(ctx context.Context) error { return observer.Suspend(ctx, event.Suspension{SignalID: "s"}) }

	ctx = correlation.WithSessionID(ctx, "session")
	err := unit(event.KindInvocation, "all",
		unit(event.KindLLM, ""),
		unit(event.KindSubgraph, "away", unit(event.KindNode, "inner", unit(event.KindRetrieval, "index", foreign))),
		unit(event.KindFanOut, "each", unit(event.KindInstance, "", unit(event.KindNode, "item"))),
		unit(event.KindParallel, "both", unit(event.KindBranch, "left", unit(event.KindLLM, "", ending(observer.ErrClosedEarly)))),
		unit(event.KindRetry, "flaky", unit(event.KindNode, "flaky", ending(errors.New("no"))), again(unit(event.KindNode, "flaky"))),
		unit(event.KindAgent, "helper", unit(event.KindTool, "ask", unit(event.KindInvocation, "nested", unit(event.KindNode, "lost", ending(observer.ErrUnfinished))))),
		unit(event.KindNode, "gate", pause),
	)(ctx)
	token, _ := observer.ResumeToken(err)
	if err := obs.Drain(ctx); err != nil {
		return err
	}
	if ctx, err = observer.Resume(ctx, token); err != nil {
		return err
	}
	if err := unit(event.KindInvocation, "all", unit(event.KindNode, "gate", unit(event.KindLLM, "", ending(context.Canceled))))(ctx); !errors.Is(err, context.Canceled) {
		return fmt.Errorf("the resumed run ended with %w", err)
	}
	return nil
}

func TestEachConventionsOwnOutputPassesAndFailsTheOthers(t *testing.T) {
	detached := observer.WithDetach(detach.Subgraphs("away"), detach.FanOuts("each"))
	for _, own := range Profiles() {
		for name, c := range map[string]struct {
			program sampletraces.Program
			opts    []observer.Option
		}{
			"research":      {sampletraces.Research, nil},
			"everything":    {everything, nil},
			"truncated":     {everything, []observer.Option{observer.WithPayloadLimit(truncate.MinLimit), observer.WithStateCapture(true)}},
			"detached":      {everything, []observer.Option{detached}},
			"detached root": {everything, []observer.Option{detached, observer.WithDetachedInvocationRoot(true)}},
		} {
			t.Run(own.Name()+"/"+name, func(t *testing.T) {
				spans := sampletraces.Read(t, sampletraces.File(t, c.program, append(c.opts, observer.WithConvention(own.convention))...)).Spans
				r := own.Check(spans)
				if own.Name() == "cp2" {
					// No router sent these runs, which is worth a warning and no more.
					r.Findings = slices.DeleteFunc(r.Findings, func(f *Finding) bool {
						return f.Severity == Warning && f.Rule == "hierarchy" && f.SpanName == "worker.execution"
					})
				}
				if len(r.Findings) > 0 || r.Checked < len(spans)-1 {
					var text strings.Builder
					_ = r.WriteText(&text)
					t.Error(text.String())
				}
				for _, other := range Profiles() {
					if r := other.Check(spans); other.Name() != own.Name() && r.Resembles != own.Name() {
						t.Errorf("as %s the spans have %d errors and resemble %q", other.Name(), r.Errors, r.Resembles)
					}
				}
			})
		}
	}
}

func TestALoneCallPasses(t *testing.T) {
	lone := func(ctx context.Context, obs *observer.Observer) error {
		_, scope := obs.Start(ctx, observer.Spec{Kind: event.KindLLM})
		scope.End(nil)
		return nil
	}
	for _, p := range Profiles() {
		if r := p.Check(sampletraces.Read(t, sampletraces.File(t, lone, observer.WithConvention(p.convention))).Spans); r.Errors > 0 || r.Checked != 1 {
			t.Errorf("%s checked %d: %s", p.Name(), r.Checked, findings(r))
		}
	}
}
