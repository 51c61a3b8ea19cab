package goroutine_test

import (
	"testing"

	"github.com/otelgraph/otelgraph/internal/goroutine"
)

func TestIDIsStableAndDiffersBetweenGoroutines(t *testing.T) {
	first, other := goroutine.ID(), make(chan string)
	go func() { other <- goroutine.ID() }()
	if elsewhere, again := <-other, goroutine.ID(); again != first || elsewhere == first {
		t.Errorf("got %q, then %q, and %q elsewhere", first, again, elsewhere)
	}
}
