package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/tracefile"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// readTraces reads trace files of any form as one set. The warnings, which it has already
// printed, say what was left out.
func readTraces(cmd *cobra.Command, paths []string) (set traces.Set, warnings []string, err error) {
	progress := newProgress(cmd.ErrOrStderr())
	warn := func(err error) { warnings = append(warnings, err.Error()) }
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
		err = tracefile.Read(&set, r, warn)
		_ = r.Close() // it was only read
		if err != nil {
			return set, warnings, err
		}
	}
	return set, warnings, nil
}
