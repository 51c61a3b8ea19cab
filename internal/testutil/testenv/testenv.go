// Package testenv finds what tests need from outside the repository.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Shared returns a path within the folder of third-party conformance data that
// OTELGRAPH_TESTDATA names. It skips the test when the variable is not set.
func Shared(tb testing.TB, elem ...string) string {
	tb.Helper()
	root := os.Getenv("OTELGRAPH_TESTDATA")
	if root == "" {
		tb.Skip("needs third-party conformance data: set OTELGRAPH_TESTDATA to its folder")
	}
	path := filepath.Join(append([]string{root}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		tb.Fatalf("OTELGRAPH_TESTDATA is set but incomplete: %v", err)
	}
	return path
}
