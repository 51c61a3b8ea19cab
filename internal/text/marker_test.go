package text_test

import (
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/truncate"
)

func TestMarkerIsThatOfPackageTruncate(t *testing.T) {
	const size = 12345
	want := strings.TrimLeft(truncate.String(strings.Repeat("x", size), truncate.MinLimit), "x")
	if got := string(text.AppendMarker(nil, size)); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
