package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/termview"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// viewFlags are the choices of one "otelgraph view".
type viewFlags struct {
	html         string
	filter       runFilter
	unfold, logs bool
}

func newViewCommand() *cobra.Command {
	var v viewFlags
	cmd := &cobra.Command{
		Use:   "view FILE...",
		Short: "Draw the runs in OTLP JSON files, in the terminal or as a web page",
		Long: `Draw the runs in OTLP JSON files, in the terminal or as a web page.

A program that calls otelgraph.Setup writes such a file when OTELGRAPH_FILE names
one, and so does the OpenTelemetry Collector's file exporter. Several files are
read as one. "-" is standard input.

A run is a trace together with the detached traces it started. Filters select
whole runs, and a run must pass all of them.

Exit status: 0 runs were drawn, 1 there was none to draw, 2 the command could not run.`,
		Example: `  otelgraph view traces.jsonl
  otelgraph view --failed --logs traces.jsonl
  otelgraph view --html traces.html traces.jsonl`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := v.validate(cmd, paths); err != nil {
				return usageError(cmd, err)
			}
			return v.run(cmd, paths)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&v.html, "html", "", "write one self-contained web page to `OUT` (\"-\" is standard output)")
	flags.StringVar(&v.filter.correlation, "correlation", "", "only runs with this correlation `ID`")
	flags.StringVar(&v.filter.trace, "trace", "", "only runs with a trace whose id starts with `HEX`")
	flags.BoolVar(&v.filter.failed, "failed", false, "only runs in which something failed, even if a retry recovered")
	flags.BoolVar(&v.unfold, "unfold", false, "list every item of a wide fan-out in the terminal")
	flags.BoolVar(&v.logs, "logs", false, "list log records under their spans in the terminal")
	return cmd
}

func (v *viewFlags) validate(cmd *cobra.Command, paths []string) error {
	// An unset shell variable must not quietly turn a flag off.
	for _, name := range [...]string{"html", "correlation", "trace"} {
		if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty", name)
		}
	}
	v.filter.trace = strings.ToLower(v.filter.trace)
	switch {
	case len(v.filter.trace) > 32 || strings.Trim(v.filter.trace, "0123456789abcdef") != "":
		return fmt.Errorf("--trace takes up to 32 hex digits, not %q", v.filter.trace)
	case len(paths) == 0 && v.html != "":
		return errors.New("name the page to write and then the files to read, as in --html traces.html traces.jsonl")
	case len(paths) == 0:
		return errors.New(`name a file to read, or "-" for standard input`)
	default:
		return checkPagePath(v.html)
	}
}

func (v *viewFlags) run(cmd *cobra.Command, paths []string) error {
	set, warnings, err := readTraces(cmd, paths)
	if err != nil {
		return err
	}
	forest := traces.BuildAt(set, time.Now())
	if forest.Duplicates > 0 {
		warning := fmt.Sprintf("spans left out because an earlier one has the same ids: %d", forest.Duplicates)
		warnings = append(warnings, warning)
		fmt.Fprintln(cmd.ErrOrStderr(), "otelgraph: warning:", warning)
	}
	read := len(forest.Runs)
	forest.Runs = slices.DeleteFunc(forest.Runs, func(run *traces.Run) bool { return !v.filter.passes(run) })
	switch {
	case read == 0:
		fmt.Fprintln(cmd.ErrOrStderr(), "otelgraph: the input has no spans; a program must call Shutdown or Drain before it exits")
		return errFindings
	case len(forest.Runs) == 0:
		fmt.Fprintf(cmd.ErrOrStderr(), "otelgraph: no run passes the filters (%d read)\n", read)
		return errFindings
	case v.html != "":
		if len(forest.Runs) < read {
			forest.StrayLogs = nil // they may belong to what was filtered out
		}
		return writePage(cmd, v.html, htmlview.Page{Title: pageTitle(paths), Forest: forest, Warnings: warnings})
	default:
		opts := termview.OptionsFor(cmd.OutOrStdout())
		opts.Unfold, opts.Logs = v.unfold, v.logs
		return termview.Render(cmd.OutOrStdout(), forest.Runs, opts)
	}
}

// runFilter selects runs. Its zero value passes them all.
type runFilter struct {
	correlation, trace string
	failed             bool
}

func (f runFilter) passes(run *traces.Run) bool {
	return (!f.failed || run.Root.Failures > 0) &&
		(f.correlation == "" || run.HasCorrelationID(f.correlation)) &&
		(f.trace == "" || run.HasTrace(f.trace))
}

// pageTitle leaves directories out, since a page gets passed around.
func pageTitle(paths []string) string {
	title := filepath.Base(paths[0])
	if paths[0] == "-" {
		title = "stdin"
	}
	if len(paths) > 1 {
		title += fmt.Sprintf(" and %d more", len(paths)-1)
	}
	return title
}
