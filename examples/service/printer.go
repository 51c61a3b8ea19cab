package main

import (
	"context"
	"fmt"
	"io"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// treePrinter is an exporter that prints all its spans as a tree when it is shut down.
// The SDK never calls it concurrently.
type treePrinter struct {
	out   io.Writer
	spans []sdktrace.ReadOnlySpan
}

func (p *treePrinter) ExportSpans(_ context.Context, spans []sdktrace.ReadOnlySpan) error {
	p.spans = append(p.spans, spans...)
	return nil
}

func (p *treePrinter) Shutdown(context.Context) error {
	p.printChildren(trace.SpanID{}, "")
	return nil
}

func (p *treePrinter) printChildren(parent trace.SpanID, indent string) {
	for _, span := range p.spans {
		if span.Parent().SpanID() != parent {
			continue
		}
		fmt.Fprint(p.out, indent, span.Name())
		for _, kv := range span.Attributes() {
			if kv.Key == "openarmature.correlation_id" {
				fmt.Fprint(p.out, "  correlation_id=", kv.Value.AsString())
			}
		}
		fmt.Fprintln(p.out)
		p.printChildren(span.SpanContext().SpanID(), indent+"  ")
	}
}
