package observer_test

import (
	"errors"
	"slices"
	"testing"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func TestAContextOutsideAnInvocationCanHoldAnObserver(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx := observer.ContextWithObserver(t.Context(), rec.Observer())
	node("alone")(ctx)
	observer.Report(ctx, errors.New("noticed"))
	rec.AssertTree("alone [ok]")
	wantErrors(t, rec.Errors(), "noticed")
}

func TestAttributesOutsideAnInvocationAreTheIDsInTheContext(t *testing.T) {
	obs, _ := newObserver(t)
	if got := obs.Attributes(t.Context()); got != nil {
		t.Errorf("an empty context has %v", got)
	}
	ctx, err := observer.ContextWithMetadata(correlation.WithTenantID(t.Context(), "alder"), attribute.Int("page", 7))
	must(t, err)
	want := []attribute.KeyValue{attribute.String("tenant.id", "alder"), attribute.Int("openarmature.user.page", 7)}
	if got := obs.Attributes(ctx); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
