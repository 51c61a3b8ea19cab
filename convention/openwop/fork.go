package openwop

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// ForkMode says how a forked run treats its source.
type ForkMode string

const (
	// Replay runs the source again exactly.
	Replay ForkMode = "replay"
	// Branch runs it again with other options.
	Branch ForkMode = "branch"
)

// Fork says which run another is derived from.
type Fork struct {
	Mode        ForkMode
	SourceRunID string
	// Source is the source's openwop.run span. Its run.started event holds that as
	// metadata.traceparent.
	Source trace.SpanContext
	// FromSequence is the first event of the source that is run again.
	FromSequence int64
}

type forkKey struct{}

// ContextWithFork returns a context whose outermost runs are forks. Each has the
// openwop.replay.* attributes and a link to its source. Their child runs are
// not forks.
func ContextWithFork(ctx context.Context, f Fork) (context.Context, error) {
	err := oneOf("its Mode", f.Mode, Replay, Branch)
	if f.SourceRunID == "" || !f.Source.IsValid() || f.FromSequence < 0 {
		err = errors.Join(err, errors.New("it needs a SourceRunID, a valid Source span and a FromSequence of 0 or more"))
	}
	if err != nil {
		return ctx, fmt.Errorf("openwop: the fork is unfit: %w", err)
	}
	f.SourceRunID = identifier(f.SourceRunID)
	return context.WithValue(ctx, forkKey{}, &f), nil
}

// forkOf returns the fork that u is the run of, or nil.
func forkOf(ctx context.Context, u *event.Unit) *Fork {
	if ctx == nil || u.Kind != event.KindInvocation || u.Invocation.Caller != nil {
		return nil
	}
	f, _ := ctx.Value(forkKey{}).(*Fork)
	return f
}

func fork(d *data) *Fork { return forkOf(d.Context, d.Unit) }

var forkAttrs = when(func(d *data) bool { return fork(d) != nil },
	convention.String("openwop.replay.source_run_id", func(d *data) string { return fork(d).SourceRunID }),
	convention.OptionalInt("openwop.replay.from_seq", func(d *data) count { return event.Some(fork(d).FromSequence) }),
	convention.String("openwop.replay.mode", func(d *data) string { return string(fork(d).Mode) }),
)

func forkLinks(d *data) []trace.Link {
	if f := fork(d); f != nil {
		return []trace.Link{{SpanContext: f.Source}}
	}
	return nil
}
