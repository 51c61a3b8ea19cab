package agentspec

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// SpanProcessor consumes spans and events, off the graph's goroutines.
//
// The calls for one invocation come in order, and those for different
// invocations may come concurrently. An error or a panic goes to the observer's
// error handler, and stops neither the invocation nor another processor.
//
// A processor that buffers may also implement [event.Flusher].
type SpanProcessor interface {
	// Startup is called once, by [Open].
	Startup(ctx context.Context) error
	OnStart(ctx context.Context, s Span) error
	// OnEvent is called once e has been added to s.
	OnEvent(ctx context.Context, e Event, s Span) error
	OnEnd(ctx context.Context, s Span) error
	// Shutdown is called once, after all else.
	Shutdown(ctx context.Context) error
}

// Trace is a tracing session: the processors, and the spans that are open.
//
// Give it to observer.WithListener to follow every invocation, and the observer shuts it
// down. Give it to observer.ContextWithListener to follow one invocation, then drain the
// observer and call [Trace.Shutdown].
type Trace struct {
	config
	open sync.Map // *event.Unit to *openSpan

	// mu is held for reading while processors are called, so that none is called
	// after its shutdown.
	mu     sync.RWMutex
	closed bool
}

// Option configures a [Trace].
type Option interface{ apply(*config) }

type option func(*config)

func (f option) apply(c *config) { f(c) }

type config struct {
	processors []processor
	limit      int
}

type processor struct {
	SpanProcessor
	unmasked bool
}

// WithProcessor adds a processor that sees no sensitive field. Processors are
// called in the order they were added.
func WithProcessor(p SpanProcessor) Option {
	return option(func(c *config) { c.processors = append(c.processors, processor{p, false}) })
}

// WithUnmaskedProcessor adds a processor that sees the sensitive fields, for a
// destination that is trusted with them. Content also has to be captured: see
// observer.WithDisableLLMPayload and observer.WithStateCapture.
func WithUnmaskedProcessor(p SpanProcessor) Option {
	return option(func(c *config) { c.processors = append(c.processors, processor{p, true}) })
}

// WithPayloadLimit caps each message, text and object of an unmasked event. The
// default is 64 KiB, and Open refuses less than 256 bytes.
func WithPayloadLimit(bytes int) Option { return option(func(c *config) { c.limit = bytes }) }

// Open starts the processors up. If one fails, it shuts down those before it.
func Open(ctx context.Context, opts ...Option) (*Trace, error) {
	t := &Trace{config: config{limit: truncate.DefaultLimit}}
	for _, opt := range opts {
		if opt != nil {
			opt.apply(&t.config)
		}
	}
	if err := truncate.Check(t.limit); err != nil {
		return nil, fmt.Errorf("agentspec: WithPayloadLimit: %w", err)
	}
	if len(t.processors) == 0 || slices.ContainsFunc(t.processors, func(p processor) bool { return p.SpanProcessor == nil }) {
		return nil, errors.New("agentspec: Open needs at least one processor, and none that is nil; see WithProcessor")
	}
	for i, p := range t.processors {
		if err := p.call(func(p processor) error { return p.Startup(ctx) }); err != nil {
			t.processors = t.processors[:i]
			return nil, errors.Join(err, t.Shutdown(ctx))
		}
	}
	return t, nil
}

// Phases implements [event.Subscriber].
func (*Trace) Phases() event.Phase { return event.Started | event.Completed | event.Noted }

// OnEvent implements [event.Listener].
func (t *Trace) OnEvent(ctx context.Context, e event.Event) error {
	t.mu.RLock()
	defer t.mu.RUnlock()
	switch {
	case t.closed && e.Phase == event.Started && e.Unit.Parent == nil:
		return errors.New("agentspec: a run was not traced, as the trace has been shut down; drain the observer first")
	case t.closed:
		return nil
	case e.Phase == event.Started:
		return t.started(ctx, e.Unit)
	case e.Phase == event.Completed:
		return t.completed(ctx, e)
	case e.Phase == event.Noted:
		return t.noted(ctx, e)
	default:
		return nil
	}
}

// Flush flushes the processors that buffer. Draining the observer calls it.
func (t *Trace) Flush(ctx context.Context) error {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.each(func(p processor) error {
		if f, ok := p.SpanProcessor.(event.Flusher); ok && !t.closed {
			return f.Flush(ctx)
		}
		return nil
	})
}

// Shutdown closes the trace and shuts the processors down. It reports spans that
// were still open, whose ends are now lost. Only the first call does anything.
func (t *Trace) Shutdown(ctx context.Context) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return nil
	}
	t.closed = true
	err := t.each(func(p processor) error { return p.Shutdown(ctx) })

	unended := 0
	for range t.open.Range {
		unended++
	}
	t.open.Clear()
	if unended > 0 {
		err = errors.Join(err, fmt.Errorf("agentspec: %d spans were still open; let the run end and drain the observer first", unended))
	}
	return err
}

func (t *Trace) each(f func(processor) error) error {
	var errs []error
	for _, p := range t.processors {
		if err := p.call(f); err != nil {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

// call keeps a processor's panic from reaching the others.
func (p processor) call(f func(processor) error) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case error, string:
			err = fmt.Errorf("panic: %s", redact.Credentials(fmt.Sprint(r)))
		default:
			err = fmt.Errorf("panic with a value of type %T", r)
		}
		if err != nil {
			err = fmt.Errorf("agentspec: processor %T: %w", p.SpanProcessor, err)
		}
	}()
	return f(p)
}
