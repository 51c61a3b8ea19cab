// Package sampletraces records runs through a real observer, for the tests of the
// views. The invocations happen on a fake clock, so every time in them is exact.
package sampletraces

import (
	"context"
	"path/filepath"
	"testing"
	"testing/synctest"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/internal/export/otlpfile"
	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

// Program is work for an observer to record.
type Program func(context.Context, *observer.Observer) error

// File records the program and returns the path of its trace file.
func File(t *testing.T, program Program, opts ...observer.Option) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "traces.jsonl")
	file, err := otlpfile.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	Record(t, program, append(opts, observer.WithExporter(file.Spans()), observer.WithLogExporter(file.Logs()))...)
	return path
}

// Read reads a trace file, which must be whole.
func Read(t testing.TB, path string) traces.Set {
	t.Helper()
	r, err := input.OpenFile(path, input.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = r.Close() }()
	var set traces.Set
	if err := otlpjson.Read(&set, r, func(err error) { t.Error(err) }); err != nil {
		t.Fatal(err)
	}
	return set
}

// Record runs the program under an observer that has payloads on and knows the
// prices of the sample's models, and shuts the observer down.
func Record(t *testing.T, program Program, opts ...observer.Option) {
	t.Helper()
	card, err := cost.New(
		cost.Entry{Provider: provider, Model: smallModel, Input: 1, Output: 5},
		cost.Entry{Provider: provider, Model: largeModel, Input: 10, Output: 50},
	)
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		obs, err := observer.New(append([]observer.Option{
			observer.WithRateCard(card),
			observer.WithDisableLLMPayload(false),
			observer.WithResource(resource.NewSchemaless(attribute.String("service.name", "sample"))),
			observer.WithErrorHandler(func(err error) { t.Error(err) }),
		}, opts...)...)
		if err != nil {
			t.Fatal(err)
		}
		if err := program(t.Context(), obs); err != nil {
			t.Error(err)
		}
		if err := obs.Shutdown(t.Context()); err != nil {
			t.Error(err)
		}
	})
}
