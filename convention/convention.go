// Package convention describes how events become spans.
//
// A [Convention] is a table: for each sort of span, its name, its kind and its
// attributes, each with the function that reads it from a unit. The observer
// emits spans from the table, and the otelgraph command checks traces against
// the same one.
//
// The sub-packages hold the conventions that otelgraph ships. To add one, fill
// in a Convention and pass it to observer.WithConvention; no other package
// changes. The observer supplies what OpenTelemetry itself defines: ids, times,
// parents, links between traces, error statuses and exception events.
package convention

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/redact"
)

// Convention maps units to spans. It must not change once an observer has it,
// and its functions must be safe for concurrent use.
type Convention struct {
	// Name identifies the convention, such as "openarmature".
	Name string
	// Spans lists the sorts of span. A unit gets the first that matches it. A
	// kind that none lists gets no span, and its children move up a level.
	Spans []SpanType
	// Context lists the attributes of every span in an invocation, those that other
	// instrumentation starts inside it included, and of every log record. Their
	// functions may rely only on the unit's Invocation and on [Data.Metadata].
	Context []Attr
	// MarkOK gives a span that succeeded the status OK, in place of unset.
	MarkOK bool

	// Describe, if set, gives the status description of a failed span. The
	// default is the error's category.
	Describe func(*event.Failure) string
	// Links, if set, gives links to add to a span.
	Links func(*Data) []trace.Link
	// Admit, if set, decides whether an attribute that user code set on a span
	// is kept.
	Admit func(attribute.KeyValue) bool
	// Masks, if set, reports whether a unit's content and error text are sensitive as
	// a whole. They then become what the redaction policy makes of a sensitive value.
	// It may rely only on the unit's Kind, Namespace and Invocation.
	Masks func(*event.Unit) bool
	// Listener, if set, builds the listener that records the convention's
	// metrics, logs and further spans. It runs before the user's listeners, and
	// may be nil.
	Listener func(Outputs) (event.Listener, error)
}

// SpanType is one sort of span.
type SpanType struct {
	// ID names the type within its convention, such as "node".
	ID string
	// Units lists the kinds of unit that get this span. It is empty for a span
	// that the convention's own helpers or listener start.
	Units []event.Kind
	// When, if set, narrows which of those units do. The last type that lists a
	// kind must have none.
	When func(*Data) bool

	// Name is the span's name, in which "{}" stands for what Subject returns.
	Name    string
	Subject func(*Data) string
	// Kind defaults to internal.
	Kind  trace.SpanKind
	Attrs []Attr
	// Parents lists the types that may be this span's parent. When it is empty
	// any may, and the span may be a root.
	Parents []string
	// FixedParent makes the span a child of the enclosing unit's span. Otherwise it is
	// a child of the span in its context, which other instrumentation may have started.
	// A type with Parents always has a fixed parent.
	FixedParent bool
}

// SpanName returns the name of the span for d.
func (t *SpanType) SpanName(d *Data) string {
	switch {
	case t.Subject == nil:
		return t.Name
	case t.Name == "{}":
		return t.Subject(d)
	default:
		return strings.TrimSpace(strings.Replace(t.Name, "{}", t.Subject(d), 1))
	}
}

// Validate reports what is wrong with the tables.
func (c *Convention) Validate() error {
	if c.Name == "" {
		return errors.New("the convention has no name")
	}
	conditional := map[event.Kind]bool{}
	for _, t := range c.Spans {
		if t.Name == "" {
			return fmt.Errorf("convention %s: span type %q has no name", c.Name, t.ID)
		}
		for _, kind := range t.Units {
			conditional[kind] = t.When != nil
		}
		if slices.ContainsFunc(slices.Concat(c.Context, t.Attrs), func(a Attr) bool { return a.Key == "" }) {
			return fmt.Errorf("convention %s: span type %q has an attribute with no key", c.Name, t.ID)
		}
	}
	for kind, open := range conditional {
		if open {
			return fmt.Errorf("convention %s: the last span type for %s units must have no When", c.Name, kind)
		}
	}
	return nil
}

// Data is what a convention reads to describe one span. It is valid only during
// the call that receives it.
type Data struct {
	*event.Unit
	// Result is the zero Result while the unit is open. For a call its Request
	// and Response are never nil.
	Result *event.Result
	// Dispatch is set for the span that a detached subgraph leaves in the trace
	// it was started from.
	Dispatch bool
	// Span identifies the span being described.
	Span trace.SpanContext
	// Context holds the values of the context that the unit was started with.
	Context  context.Context
	Settings Settings
}

// Metadata returns the caller's metadata as it now stands for the unit.
func (d *Data) Metadata() []attribute.KeyValue {
	if d.Result.Metadata != nil {
		return d.Result.Metadata
	}
	return d.Unit.Metadata
}

// Settings are the observer's options that concern a convention. The payload
// flag is not among them: with content off, events hold no content.
type Settings struct {
	// PayloadLimit is the most bytes that one attribute with content may have.
	PayloadLimit int
	// DisableGenAISemconv asks a convention with names of its own to leave the
	// gen_ai.* attributes out.
	DisableGenAISemconv bool
}

// Outputs are where a convention's listener may write.
type Outputs struct {
	// Tracer starts spans on the observer's private provider.
	Tracer trace.Tracer
	// Meter is nil unless the user asked for metrics.
	Meter metric.Meter
	// Logger is nil unless the observer has somewhere to send logs.
	Logger log.Logger
	// Redaction is the observer's policy. Events have already passed it; notes
	// have not.
	Redaction *redact.Policy
	Settings  Settings
}
