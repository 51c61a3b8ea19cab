//go:build unix

package main

import (
	"encoding/json"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/otelgraph/otelgraph/redact"
)

// scanSides scan a conversation made of the repository's files that match the pattern.
func scanSides(pattern string) func() (side, side) {
	return func() (side, side) {
		var messages []map[string]string
		for _, path := range must(filepath.Glob(filepath.Join("..", "..", pattern))) {
			for paragraph := range strings.SplitSeq(string(must(os.ReadFile(path))), "\n\n") {
				messages = append(messages, map[string]string{"role": "user", "content": paragraph})
			}
		}
		if len(messages) == 0 {
			log.Fatalf("no file matches %s; run the benchmark in its own folder", pattern)
		}
		encoded := must(json.Marshal(messages))
		text := string(encoded)
		perKB := func(scan func()) side {
			const times = 20
			return once(times*len(text)/1000, repeat(times, scan), discard{}.Shutdown).callerTime
		}
		return perKB(func() { redact.ContentCredentials(text) }), perKB(func() { json.Valid(encoded) })
	}
}

// A time of at most 2 is at least half of the speed.
var scanRows = []row{
	{"credential scan of 1 KB of prose, beside json.Valid", 2, "ns", scanSides("docs/*.md")},
	{"credential scan of 1 KB of code, beside json.Valid", 2, "ns", scanSides("observer/*.go")},
}
