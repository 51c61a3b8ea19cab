package cp2

import (
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
)

// heldSpan is the span that user code finds in an operation's context. It holds
// the user's attributes back until the convention's are set: a span at its limit
// drops the newest, which would otherwise be error.code and error.message.
type heldSpan struct {
	trace.Span
	// mu guards held.
	mu   sync.Mutex
	held []attribute.KeyValue
}

func (g *heldSpan) SetAttributes(attrs ...attribute.KeyValue) {
	if g.IsRecording() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.held = append(g.held, attrs...)
	}
}

func (g *heldSpan) flush() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.Span.SetAttributes(g.held...)
	g.held = nil
}
