// Package logbridge ties slog records to the invocation and the span they were written
// in.
//
// [New] returns a handler that sends records to an observer's log exporters.
// [Wrap] adds the same fields to a text or JSON handler of your own.
// [slog.NewMultiHandler] joins the two.
//
// A record gets the trace id and the span id of the innermost span in its
// context, and the attributes that the convention gives an invocation, such as
// openarmature.correlation_id. They stay at the top level under
// [slog.Logger.WithGroup].
//
// The ids come from the context, so log with InfoContext and its kin. Plain Info
// has no context, and its records get none of them.
package logbridge

import (
	"context"
	"log/slog"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	otellog "go.opentelemetry.io/otel/log"

	"github.com/otelgraph/otelgraph/internal/export/spandata"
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

// New returns a handler that sends records to the observer's log
// exporters. They pass its redaction policy, and lose any credentials: text
// that is shaped like one, or whose key is named like one. A record's last error
// becomes its exception.type and exception.message. With content off, the text of every
// error loses what [observer.Observer.ErrorMessage] describes.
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
	logger := obs.LoggerProvider().Logger(version.Module, otellog.WithInstrumentationVersion(version.String()))
	h := &exporting{observer: obs, logger: logger, level: slog.LevelInfo}
	for _, opt := range opts {
		if opt != nil {
			opt.apply(h)
		}
	}
	return h
}

// exporting converts records itself. Package otelslog loses a group that holds only
// another, keeps only one error, and flattens a struct to text in which no key rule can
// tell where a field ends.
type exporting struct {
	observer *observer.Observer
	logger   otellog.Logger
	level    slog.Leveler
	// groups holds what With and WithGroup gave: the top level, then each open group. It
	// is empty if there is neither.
	groups []group
}

// group is an open group, with its attributes as they were when With was called.
type group struct {
	name  string
	attrs []attribute.KeyValue
	// exception is the top level's last error, if it has one.
	exception *exception
}

// severityOf maps slog's levels to OpenTelemetry's, which have the same steps.
func severityOf(level slog.Level) otellog.Severity {
	return otellog.Severity(level) + otellog.SeverityInfo
}

func (h *exporting) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= h.level.Level() && h.logger.Enabled(ctx, otellog.EnabledParameters{Severity: severityOf(level)})
}

func (h *exporting) Handle(ctx context.Context, r slog.Record) error {
	var record otellog.Record
	record.SetTimestamp(r.Time)
	record.SetBody(attribute.StringValue(r.Message))
	record.SetSeverity(severityOf(r.Level))
	record.SetSeverityText(r.Level.String())

	c := converter{ctx: ctx, observer: h.observer, keepsError: len(h.groups) < 2}
	var inline [8]attribute.KeyValue
	attrs := inline[:0]
	if len(h.groups) > 0 {
		c.exception = h.groups[0].exception
	}
	r.Attrs(func(a slog.Attr) bool {
		attrs = c.appendTopLevel(attrs, a)
		return true
	})
	for i, g := range slices.Backward(h.groups) {
		if i == 0 {
			record.AddAttributes(g.attrs...)
		} else if members := slices.Concat(g.attrs, attrs); len(members) > 0 {
			attrs = append(attrs[:0], attribute.KeyValue{Key: attribute.Key(g.name), Value: mapOf(members)})
		}
	}
	record.AddAttributes(attrs...)
	if e := c.exception; e != nil {
		record.AddAttributes(spandata.Exception(e.typ, e.message, "")...)
	}
	h.logger.Emit(ctx, record)
	return nil
}

// WithAttrs reads the values now, as slog's own handlers do. Their owner may change them later.
func (h *exporting) WithAttrs(attrs []slog.Attr) slog.Handler {
	next := h.clone()
	g := &next.groups[len(next.groups)-1]
	c := converter{ctx: context.Background(), observer: h.observer, keepsError: len(next.groups) == 1, exception: g.exception}
	g.attrs = slices.Clip(g.attrs)
	for _, a := range attrs {
		g.attrs = c.appendTopLevel(g.attrs, a)
	}
	g.exception = c.exception
	return next
}

func (h *exporting) WithGroup(name string) slog.Handler {
	if name == "" {
		return h
	}
	next := h.clone()
	next.groups = append(next.groups, group{name: name})
	return next
}

// clone returns a copy of h that has a top level.
func (h *exporting) clone() *exporting {
	next := *h
	if next.groups = slices.Clone(h.groups); len(next.groups) == 0 {
		next.groups = []group{{}}
	}
	return &next
}
