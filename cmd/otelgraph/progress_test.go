package main

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/internal/json/input"
)

func TestOnlyALongReadShowsProgress(t *testing.T) {
	for _, tt := range []struct {
		name     string
		terminal bool
		seconds  int64
		want     string
	}{
		{"short", false, 4, ""},
		{"log", false, 11, "reading f: 5 MiB of 20 (25%)\nreading f: 10 MiB of 20 (50%)\n"},
		{"terminal", true, 5, "reading f: 5 MiB of 20 (25%)\r" + strings.Repeat(" ", 28) + "\r"},
	} {
		synctest.Test(t, func(t *testing.T) {
			var out strings.Builder
			p := newProgress(&out)
			p.terminal = tt.terminal
			for second := range tt.seconds {
				time.Sleep(time.Second)
				p.report(input.Progress{Name: "f", Read: (second + 1) << 20, Total: 20 << 20})
			}
			p.clear()
			if out.String() != tt.want {
				t.Errorf("%s: got %q, want %q", tt.name, out.String(), tt.want)
			}
		})
	}
}
