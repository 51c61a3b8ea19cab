package cp2

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"time"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/version"
)

// Tracer starts the spans of operations. It is safe for concurrent use.
type Tracer struct{ tracer trace.Tracer }

// NewTracer returns a Tracer whose spans go to provider, which is usually an
// observer's TracerProvider. With a nil provider it records nothing.
func NewTracer(provider trace.TracerProvider) *Tracer {
	if provider == nil {
		provider = noop.NewTracerProvider()
	}
	return &Tracer{provider.Tracer(version.Module, trace.WithInstrumentationVersion(version.String()))}
}

// Span is an operation that has started. A nil Span does nothing.
type Span struct {
	span  trace.Span
	held  heldSpan
	op    Operation
	state state
	start time.Time
	once  sync.Once
}

// Start starts the span of op below the span in ctx. The caller must End it. A
// nil op is reported to [otel.Handle], and gives a nil span.
//
// If ctx has no correlation id, the context that comes back has a fresh one, so
// that everything downstream shares a run.id.
func (t *Tracer) Start(ctx context.Context, op Operation) (context.Context, *Span) {
	if v := reflect.ValueOf(op); !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
		otel.Handle(errors.New("cp2: Tracer.Start was given a nil operation, and recorded no span"))
		return ctx, nil
	}
	if correlation.ID(ctx) == "" {
		ctx = correlation.WithID(ctx, uuid.NewString())
	}
	s := &Span{op: op, state: state{assignment: idIn[assignmentKey](ctx)}, start: time.Now()}
	d := op.describe(s.state)
	ctx, s.span = t.tracer.Start(ctx, d.spanName(), trace.WithSpanKind(d.kind), trace.WithTimestamp(s.start))
	s.held.Span = s.span
	s.set(
		required("service.name", d.component()),
		required("tenant.id", correlation.TenantID(ctx)),
		required("run.id", correlation.ID(ctx)),
		required("trace.id", s.span.SpanContext().TraceID().String()),
		optional("flow.id", idIn[flowKey](ctx)),
		optional("otelgraph.correlation_id", correlation.ID(ctx)),
	)
	s.set(d.fields...)
	return trace.ContextWithSpan(ctx, &s.held), s
}

// End ends the span with the error that the work returned. Only the first End
// counts. An error with an [event.Category] has that as its error.code.
func (s *Span) End(err error) {
	if s == nil {
		return
	}
	s.once.Do(func() {
		s.state.elapsed, s.state.failed, s.state.timedOut = time.Since(s.start), err != nil, isTimeout(err)
		d := s.op.describe(s.state)
		s.span.SetName(d.spanName())
		s.set(d.fields...)
		if err != nil {
			s.fail(failureOf(err), d.errorCode())
		} else {
			s.span.SetStatus(codes.Ok, "")
		}
		s.held.flush()
		s.span.End(trace.WithTimestamp(s.start.Add(s.state.elapsed)))
	})
}

func (s *Span) set(fields ...field) {
	if !s.span.IsRecording() {
		return
	}
	attrs := make([]attribute.KeyValue, 0, len(fields))
	for _, f := range fields {
		if !f.absent {
			attrs = append(attrs, f.KeyValue)
		}
	}
	s.span.SetAttributes(attrs...)
}

func (s *Span) fail(f event.Failure, defaultCode string) {
	code := cmp.Or(content.Label(string(f.Category)), defaultCode)
	text := cmp.Or(new(content.Cleaner).Error(f.Message), code)
	s.span.SetAttributes(attribute.String("error.code", code), attribute.String("error.message", text), attribute.String("error.type", f.Type))
	s.span.AddEvent("exception", trace.WithAttributes(attribute.String("exception.type", f.Type), attribute.String("exception.message", text)))
	s.span.SetStatus(codes.Error, text)
}

// failureOf reads an error. Its methods are the user's code, and may panic.
func failureOf(err error) (f event.Failure) {
	f = event.Failure{Type: fmt.Sprintf("%T", err), Message: "the error's methods panicked"}
	defer func() { _ = recover() }()
	f.Type, f.Category = errinfo.TypeName(err), event.CategoryOf(err)
	// An operation's span holds no content, and its provider may not be an observer's.
	if errinfo.IsQuoting(err) {
		f.Message = errinfo.Withheld
	} else {
		f.Message = errinfo.Quotes{}.WithError(err).WithMessage(err.Error()).Apply(err.Error())
	}
	return f
}
