package redact_test

import (
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/redact"
)

const (
	cleanProse = "Summarise the report: the data shows that sales rose by 4% in the third quarter.\n"
	cleanJSON  = `{"role":"user","text":"one\ntwo","args":"{\"city\":\"Oslo\",\"days\":[1,2]}","max_tokens":5}`
)

// cleanCalls are calls in which nothing matches.
func cleanCalls() map[string]func() {
	p, kv := rules(), attribute.String("app.request", cleanJSON)
	message := strings.Join(cleanErrors, "\n")
	return map[string]func(){
		"Text":        func() { p.Text(cleanProse) },
		"JSON":        func() { p.JSON(cleanJSON) },
		"JSON/prose":  func() { p.JSON(cleanProse) },
		"Attribute":   func() { p.Attribute(kv) },
		"Credentials": func() { redact.Credentials(message) },
		"InlineMedia": func() { redact.InlineMedia(cleanJSON + cleanProse) },
	}
}

func TestCleanInputDoesNotAllocate(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("under the race detector, pools drop what they are given")
	}
	for name, call := range cleanCalls() {
		if n := testing.AllocsPerRun(100, call); n != 0 {
			t.Errorf("%s: %v allocations, want 0", name, n)
		}
	}
}

func BenchmarkClean(b *testing.B) {
	for name, call := range cleanCalls() {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				call()
			}
		})
	}
}

func BenchmarkInlineMedia10MB(b *testing.B) {
	for name, text := range map[string]string{
		"prose": strings.Repeat(cleanProse, 10<<20/len(cleanProse)),
		"image": "data:image/png;base64," + encoded(10<<20*3/4),
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				redact.InlineMedia(text)
			}
		})
	}
}

func BenchmarkSnapshot(b *testing.B) {
	state := struct {
		Question string
		Email    redact.Value[string]
		Notes    []string
		Scores   map[string]float64
	}{cleanProse, redact.Mark("ada", redact.PII), slices.Repeat([]string{cleanProse}, 10), map[string]float64{"a": 0.5, "b": 1}}
	b.ReportAllocs()
	for b.Loop() {
		noRules.Snapshot(state)
	}
}
