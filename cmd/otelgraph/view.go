package main

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/termview"
)

// viewFlags are the choices of one "otelgraph view".
type viewFlags struct {
	html                            string
	filter                          filterFlags
	transcript, state, logs, unfold bool
}

func newViewCommand() *cobra.Command {
	var v viewFlags
	cmd := &cobra.Command{
		Use:   "view FILE...",
		Short: "Draw the runs in trace files, in the terminal or as a web page",
		Long: `Draw the runs in trace files, in the terminal or as a web page.

A program that calls otelgraph.Setup writes such a file when OTELGRAPH_FILE names
one. OTLP as JSON or protobuf is read, and so are the files of Jaeger, Tempo,
Zipkin, Phoenix, MLflow, Langfuse and the console exporters of Go and Python.
Several files are read as one. "-" is standard input.

A run is a trace together with the detached traces it started. Filters select
whole runs, and a run must pass all of them.

Exit status: 0 runs were drawn, 1 there was none to draw, 2 the command could not run.`,
		Example: `  otelgraph view traces.jsonl
  otelgraph view --failed --logs traces.jsonl
  otelgraph view --transcript traces.jsonl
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
	flags.BoolVar(&v.transcript, "transcript", false, "print each run's conversation, with each message once, instead of its tree")
	flags.BoolVar(&v.state, "state", false, "list under each node what it changed in the state")
	flags.BoolVar(&v.logs, "logs", false, "list log records under their spans in the terminal")
	flags.BoolVar(&v.unfold, "unfold", false, "fold nothing in the terminal: wide fan-outs, reasoning and long results")
	v.filter.register(cmd)
	return cmd
}

func (v *viewFlags) validate(cmd *cobra.Command, paths []string) error {
	switch err := v.filter.parse(cmd); {
	case err != nil:
		return err
	case len(paths) == 0 && v.html != "":
		return errors.New("name the page to write and then the files to read, as in --html traces.html traces.jsonl")
	case len(paths) == 0:
		return errNoFiles
	case v.transcript && (v.state || v.logs):
		return errors.New("--state and --logs add to the tree, which --transcript replaces")
	default:
		return checkPagePath(v.html)
	}
}

func (v *viewFlags) run(cmd *cobra.Command, paths []string) error {
	forest, warnings, err := readRuns(cmd, paths, &v.filter.Filter)
	if err != nil {
		return err
	}
	if v.html != "" {
		return writePage(cmd, v.html, htmlview.Page{Title: pageTitle(paths), Forest: forest, Warnings: warnings})
	}
	opts := termview.OptionsFor(cmd.OutOrStdout())
	opts.Unfold, opts.Logs, opts.State = v.unfold, v.logs, v.state
	if v.transcript {
		return termview.RenderTranscripts(cmd.OutOrStdout(), forest.Runs, opts)
	}
	return termview.Render(cmd.OutOrStdout(), forest.Runs, opts)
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
