package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// readTraces reads OTLP JSON files as one set. The warnings, which it has already
// printed, name the lines that a crash cut short.
func readTraces(cmd *cobra.Command, paths []string) (set traces.Set, warnings []string, err error) {
	progress := newProgress(cmd.ErrOrStderr())
	warn := func(err error) { warnings = append(warnings, err.Error()+"; it is left out") }
	defer func() {
		progress.clear()
		for _, warning := range warnings {
			fmt.Fprintln(cmd.ErrOrStderr(), "otelgraph: warning:", warning)
		}
	}()
	for _, path := range paths {
		r, err := input.Open(path, cmd.InOrStdin(), input.Options{Progress: progress.report})
		if err != nil {
			return set, warnings, err
		}
		err = otlpjson.Read(&set, r, warn)
		_ = r.Close() // it was only read
		if err != nil {
			return set, warnings, err
		}
	}
	return set, warnings, nil
}
