package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/view/runlist"
	"github.com/otelgraph/otelgraph/internal/view/termview"
)

// runsFlags are the choices of one "otelgraph runs".
type runsFlags struct {
	filter        filterFlags
	sort          string
	limit         int
	reverse, json bool
}

func newRunsCommand() *cobra.Command {
	var r runsFlags
	cmd := &cobra.Command{
		Use:   "runs FILE...",
		Short: "List the runs in trace files, with p50 and p95 by node and by model",
		Long: `List the runs in trace files, with p50 and p95 by node and by model.

It reads the same files as "otelgraph view". The timings cover every run that
passes the filters, also with --limit.

Exit status: 0 runs were listed, 1 there was none to list, 2 the command could not run.`,
		Example: `  otelgraph runs traces.jsonl
  otelgraph runs --status failed,unfinished --since 2h traces.jsonl
  otelgraph runs --sort cost --limit 10 --json traces.jsonl`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := r.validate(cmd, paths); err != nil {
				return usageError(cmd, err)
			}
			return r.run(cmd, paths)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&r.sort, "sort", "start", "sort by `KEY`: "+strings.Join(runlist.SortKeys(), ", "))
	flags.BoolVar(&r.reverse, "reverse", false, "reverse the order, which otherwise has the newest or largest first")
	flags.IntVar(&r.limit, "limit", 0, "list only the first `N` runs")
	flags.BoolVar(&r.json, "json", false, "write the list as JSON")
	r.filter.register(cmd)
	return cmd
}

func (r *runsFlags) validate(cmd *cobra.Command, paths []string) error {
	switch err := r.filter.parse(cmd); {
	case err != nil:
		return err
	case !slices.Contains(runlist.SortKeys(), r.sort):
		return fmt.Errorf("--sort takes %s, not %q", strings.Join(runlist.SortKeys(), ", "), r.sort)
	case r.limit < 0:
		return errors.New("--limit must not be negative")
	case len(paths) == 0:
		return errNoFiles
	default:
		return nil
	}
}

func (r *runsFlags) run(cmd *cobra.Command, paths []string) error {
	out := cmd.OutOrStdout()
	forest, _, err := readRuns(cmd, paths, &r.filter.Filter)
	if errors.Is(err, errFindings) && r.json { // A script still gets a document to parse.
		return cmp.Or(termview.WriteJSON(out, runlist.New(nil)), err)
	}
	if err != nil {
		return err
	}
	list := runlist.New(forest.Runs)
	runlist.Sort(list.Runs, r.sort)
	if r.reverse {
		slices.Reverse(list.Runs)
	}
	if r.limit > 0 && r.limit < len(list.Runs) {
		list.Runs, list.Omitted = list.Runs[:r.limit], len(list.Runs)-r.limit
	}
	if r.json {
		return termview.WriteJSON(out, list)
	}
	return termview.RenderList(out, list, termview.OptionsFor(out))
}
