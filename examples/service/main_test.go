package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestTheGraphIsBetweenTheServicesSpans(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	id := regexp.MustCompile(`[0-9a-f-]{36}`).FindString(out.String())
	want := `order 1042 has shipped
GET /orders/{id}
  openarmature.invocation  correlation_id=ID
    look_up  correlation_id=ID
      SELECT orders  correlation_id=ID
`
	if diff := cmp.Diff(want, strings.ReplaceAll(out.String(), id, "ID")); diff != "" {
		t.Error(diff)
	}
}
