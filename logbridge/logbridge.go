// Package logbridge ties slog records to the run and the span they were written
// in.
//
// [New] returns a handler that sends records to an observer's log exporters.
// [Wrap] adds the same fields to a text or JSON handler of your own.
// [slog.NewMultiHandler] joins the two.
//
// A record gets the trace id and the span id of the innermost span in its
// context, and the attributes that the convention gives a run, such as
// openarmature.correlation_id. They stay at the top level under
// [slog.Logger.WithGroup].
//
// The ids come from the context, so log with InfoContext and its kin. Plain Info
// has no context, and its records get none of them.
package logbridge

import (
	"context"
	"log/slog"

	"go.opentelemetry.io/contrib/bridges/otelslog"

	"github.com/otelgraph/otelgraph/internal/version"
	"github.com/otelgraph/otelgraph/observer"
)

// Option configures the handler of [New].
type Option interface{ apply(*exporting) }

type option func(*exporting)

func (f option) apply(h *exporting) { f(h) }

// WithLevel sets the lowest level that is exported. The default is Info.
func WithLevel(level slog.Leveler) Option {
	return option(func(h *exporting) {
		if level != nil {
			h.level = level
		}
	})
}

// New returns a handler that sends records through otelslog to the observer's
// log exporters. They pass its redaction policy, and lose any credentials: text
// that is shaped like one, or whose key is named like one. A record's last error
// becomes its exception.type and exception.message.
//
// A struct becomes a map of its exported fields under their JSON names, so that
// key rules reach them. A value with a LogValue, Error, String, MarshalJSON or
// MarshalText method shows as that makes it, at any depth.
//
// The handler is disabled when the observer has no log exporter, as is the case
// after otelgraph.Setup with neither an endpoint nor a file.
func New(obs *observer.Observer, opts ...Option) slog.Handler {
	if obs == nil {
		return slog.DiscardHandler
	}
	h := &exporting{level: slog.LevelInfo, bridge: otelslog.NewHandler(version.Module,
		otelslog.WithLoggerProvider(obs.LoggerProvider()), otelslog.WithVersion(version.String()))}
	for _, opt := range opts {
		if opt != nil {
			opt.apply(h)
		}
	}
	return h
}

// exporting keeps groups and attributes to itself and hands otelslog whole
// records, because otelslog loses a group that holds only another.
type exporting struct {
	bridge  slog.Handler
	level   slog.Leveler
	nesting nesting
}

func (h *exporting) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= h.level.Level() && h.bridge.Enabled(ctx, level)
}

func (h *exporting) Handle(ctx context.Context, r slog.Record) (err error) {
	// otelslog calls the methods of logged values unguarded. slog's own handlers
	// survive those that panic.
	defer func() {
		if recover() != nil {
			lone := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
			lone.AddAttrs(slog.String("!PANIC", "a method of a logged value panicked"))
			err = h.bridge.Handle(ctx, lone)
		}
	}()
	whole := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	whole.AddAttrs(spellOut(h.nesting.enclose(r), true)...)
	return h.bridge.Handle(ctx, whole)
}

func (h *exporting) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &exporting{h.bridge, h.level, h.nesting.withAttrs(attrs)}
}

func (h *exporting) WithGroup(name string) slog.Handler {
	return &exporting{h.bridge, h.level, h.nesting.withGroup(name)}
}
