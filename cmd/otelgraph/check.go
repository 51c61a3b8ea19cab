package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/termview"
)

// checkFlags are the choices of one "otelgraph check".
type checkFlags struct {
	convention string
	json       bool
}

func newCheckCommand() *cobra.Command {
	var c checkFlags
	cmd := &cobra.Command{
		Use:   "check --convention NAME FILE...",
		Short: "Check the spans in trace files against a convention",
		Long: `Check the spans in trace files against a convention: names, kinds, required
attributes and their types, parents, orphans, error spans and inline media.

The spans may come from any tracer. Several files are read as one, so give every
process's file for a distributed trace. "-" is standard input.

Exit status: 0 no errors, though perhaps warnings; 1 errors, or no span of the
convention; 2 the command could not run.`,
		Example: `  otelgraph check --convention genai traces.jsonl
  otelgraph check --convention cp2 --json gateway.jsonl router.jsonl worker.jsonl`,
		RunE: c.run,
	}
	cmd.Flags().StringVar(&c.convention, "convention", "", "the `NAME` of the convention: "+strings.Join(check.Names(), ", "))
	cmd.Flags().BoolVar(&c.json, "json", false, "write the report as JSON")
	return cmd
}

func (c *checkFlags) run(cmd *cobra.Command, paths []string) error {
	profile, err := check.Lookup(c.convention)
	switch {
	case c.convention == "":
		return usageError(cmd, fmt.Errorf("--convention must name one of %s", strings.Join(check.Names(), ", ")))
	case err != nil:
		return usageError(cmd, err)
	case len(paths) == 0:
		return usageError(cmd, errNoFiles)
	}
	set, skipped, err := readTraces(cmd, paths)
	if err != nil {
		return err
	}

	report := profile.Check(set.Spans)
	if c.json {
		err = termview.WriteJSON(cmd.OutOrStdout(), struct {
			*check.Report
			Skipped []string `json:"skipped,omitempty"`
		}{report, skipped})
	} else {
		err = report.WriteText(cmd.OutOrStdout())
	}
	switch {
	case err != nil:
		return fmt.Errorf("writing the report: %w", err)
	case report.Errors > 0:
		return errFindings
	default:
		return nil
	}
}
