package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/view/compare"
	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/runlist"
	"github.com/otelgraph/otelgraph/internal/view/termview"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// diffFlags are the choices of one "otelgraph diff".
type diffFlags struct {
	a, b, html   string
	json, unfold bool
}

func newDiffCommand() *cobra.Command {
	var d diffFlags
	cmd := &cobra.Command{
		Use:   "diff FILE [FILE]",
		Short: "Compare two runs: their paths, prompts, time, tokens and cost",
		Long: `Compare two runs, A and B: where their paths part, and what changed in prompts,
time, tokens and cost.

With two files, A is the latest run of the first and B the latest of the second.
With one file, they are its two latest runs. -a and -b choose other runs, by the
start of an id that "otelgraph runs" lists.

Exit status: 0 the runs differ at most in time, tokens and cost; 1 they differ in
path, status, model or content; 2 the command could not run.`,
		Example: `  otelgraph diff good.jsonl bad.jsonl
  otelgraph diff -a 51a7ada6 -b 9c01f3e2 traces.jsonl
  otelgraph diff --html diff.html good.jsonl bad.jsonl`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := d.validate(cmd, paths); err != nil {
				return usageError(cmd, err)
			}
			return d.run(cmd, paths)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&d.a, "run-a", "a", "", "run A is the one whose id starts with `HEX`")
	flags.StringVarP(&d.b, "run-b", "b", "", "run B is the one whose id starts with `HEX`")
	flags.StringVar(&d.html, "html", "", "write one self-contained web page to `OUT` (\"-\" is standard output)")
	flags.BoolVar(&d.json, "json", false, "write the comparison as JSON")
	flags.BoolVar(&d.unfold, "unfold", false, "list every step and every differing line in the terminal")
	return cmd
}

func (d *diffFlags) validate(cmd *cobra.Command, paths []string) error {
	switch err := refuseEmptyFlags(cmd); {
	case err != nil:
		return err
	case len(paths) == 0 || len(paths) > 2:
		return errors.New("name one file that has both runs, or two files that have one each")
	case d.json && d.html != "":
		return errors.New("choose one of --json and --html")
	default:
		return checkPagePath(d.html)
	}
}

func (d *diffFlags) run(cmd *cobra.Command, paths []string) error {
	var candidates [][]*traces.Run
	var warnings []string
	for _, path := range paths {
		forest, more, err := readRuns(cmd, []string{path}, new(runlist.Filter))
		if errors.Is(err, errFindings) {
			return fmt.Errorf("%s has no run to compare", path)
		} else if err != nil {
			return err
		}
		candidates, warnings = append(candidates, forest.Runs), append(warnings, more...)
	}
	a, b, err := d.choose(candidates[0], candidates[len(candidates)-1])
	if err != nil {
		return err
	}

	comparison, out := compare.Runs(a, b), cmd.OutOrStdout()
	switch {
	case d.html != "":
		forest := &traces.Forest{Runs: []*traces.Run{a, b}}
		err = writePage(cmd, d.html, htmlview.Page{Title: pageTitle(paths), Forest: forest, Warnings: warnings, OpenComparison: true})
	case d.json:
		err = termview.WriteJSON(out, comparison.Report())
	default:
		opts := termview.OptionsFor(out)
		opts.Unfold = d.unfold
		err = termview.RenderDiff(out, comparison, opts)
	}
	if err == nil && comparison.Differs() {
		return errFindings
	}
	return err
}

// choose picks the runs that the flags name, and for a flag that is not set the latest
// run that is left.
func (d *diffFlags) choose(forA, forB []*traces.Run) (a, b *traces.Run, err error) {
	if a, err = findRun(forA, d.a); err != nil {
		return nil, nil, err
	}
	if b, err = findRun(forB, d.b); err != nil {
		return nil, nil, err
	}
	b = cmp.Or(b, latestExcept(forB, a))
	a = cmp.Or(a, latestExcept(forA, b))
	if a == nil || b == nil {
		return nil, nil, errors.New("the file has only one run; name a second file")
	}
	return a, b, nil
}

// findRun returns the one run whose id is or starts with prefix, and nil for an empty prefix.
func findRun(runs []*traces.Run, prefix string) (*traces.Run, error) {
	if prefix == "" {
		return nil, nil
	}
	var found []*traces.Run
	for _, run := range runs {
		if strings.EqualFold(run.ID, prefix) {
			return run, nil
		}
		if strings.HasPrefix(run.ID, strings.ToLower(prefix)) {
			found = append(found, run)
		}
	}
	if len(found) != 1 {
		return nil, fmt.Errorf("%d runs have an id that starts with %q; 'otelgraph runs --json' lists the ids", len(found), prefix)
	}
	return found[0], nil
}

func latestExcept(runs []*traces.Run, taken *traces.Run) *traces.Run {
	for _, run := range slices.Backward(runs) {
		if run != taken {
			return run
		}
	}
	return nil
}
