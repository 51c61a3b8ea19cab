package sampletraces

import (
	"testing"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/observer"
)

// EachConvention runs a subtest for each convention, with the option that chooses it.
func EachConvention(t *testing.T, test func(*testing.T, observer.Option)) {
	for _, c := range []convention.Convention{openarmature.New(), genai.New(), openwop.New(), cp2.New()} {
		t.Run(c.Name, func(t *testing.T) { test(t, observer.WithConvention(c)) })
	}
}
