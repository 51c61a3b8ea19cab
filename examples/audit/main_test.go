package main

import (
	"io"
	"strings"
	"testing"
)

func TestWritesALogThatVerifiesAndNeverOverwritesOne(t *testing.T) {
	dir := t.TempDir()
	var out strings.Builder
	if err := run(t.Context(), dir, &out); err != nil {
		t.Fatal(err)
	}
	if got := out.String(); !strings.Contains(got, ": 27 events") || !strings.Contains(got, "valid: true") {
		t.Error(got)
	}
	if run(t.Context(), dir, io.Discard) == nil {
		t.Error("a second run used the same log")
	}
}
