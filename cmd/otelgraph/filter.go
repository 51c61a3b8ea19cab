package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/otelgraph/otelgraph/internal/view/runlist"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// filterFlags are the flags that select runs, which "view" and "runs" share.
type filterFlags struct {
	runlist.Filter
	since, until string
}

func (f *filterFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.Correlation, "correlation", "", "only runs with this correlation `ID`")
	flags.StringVar(&f.Trace, "trace", "", "only runs with a trace whose id starts with `HEX`")
	flags.BoolVar(&f.Failed, "failed", false, "only runs in which something failed, even if a retry recovered")
	flags.StringSliceVar(&f.Statuses, "status", nil, "only runs with a status in `LIST`: "+strings.Join(runlist.Statuses, ","))
	flags.StringVar(&f.Session, "session", "", "only runs with this session `ID`")
	flags.StringVar(&f.User, "user", "", "only runs with this user `ID`")
	flags.StringVar(&f.since, "since", "", "only runs that started at or after `TIME`: an age such as 2h, a date or RFC 3339")
	flags.StringVar(&f.until, "until", "", "only runs that started at or before `TIME`")
	flags.DurationVar(&f.MinDuration, "min-duration", 0, "only runs that took at least this `DURATION`")
	flags.Float64Var(&f.MinUSD, "min-cost", 0, "only runs that cost at least `USD`")
}

// parse checks the flags and completes the filter.
func (f *filterFlags) parse(cmd *cobra.Command) (err error) {
	if err := refuseEmptyFlags(cmd); err != nil {
		return err
	}
	f.Trace = strings.ToLower(f.Trace)
	if len(f.Trace) > 32 || strings.Trim(f.Trace, "0123456789abcdef") != "" {
		return fmt.Errorf("--trace takes up to 32 hex digits, not %q", f.Trace)
	}
	for _, status := range f.Statuses {
		if !slices.Contains(runlist.Statuses, status) {
			return fmt.Errorf("--status takes %s, not %q", strings.Join(runlist.Statuses, ", "), status)
		}
	}
	if f.Since, err = parseTime("since", f.since); err != nil {
		return err
	}
	f.Until, err = parseTime("until", f.until)
	return err
}

// refuseEmptyFlags keeps an unset shell variable from quietly turning a flag off.
func refuseEmptyFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if value := flag.Value.String(); value == "" || value == "[]" || value == `[""]` {
			err = fmt.Errorf("--%s is empty", flag.Name)
		}
	})
	return err
}

// parseTime reads a time that has no zone as UTC, which is how the commands print times.
func parseTime(flag, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if age, err := time.ParseDuration(text); err == nil && age >= 0 {
		return time.Now().Add(-age), nil
	}
	for _, layout := range [...]string{time.RFC3339, time.DateTime, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("--%s takes an age such as 2h, a date such as 2026-01-31 or an RFC 3339 time, not %q", flag, text)
}

var errNoFiles = errors.New(`name a file to read, or "-" for standard input`)

// readRuns reads files and keeps the runs that pass the filter. If there are none it
// says why, and returns errFindings. It has printed the warnings that it returns.
func readRuns(cmd *cobra.Command, paths []string, filter *runlist.Filter) (*traces.Forest, []string, error) {
	if os.Getenv("GOGC") == "" {
		// Nearly all that a read allocates stays in use, so most collections would free nothing.
		defer debug.SetGCPercent(debug.SetGCPercent(400))
	}
	set, warnings, err := readTraces(cmd, paths)
	if err != nil {
		return nil, nil, err
	}
	stderr := cmd.ErrOrStderr()
	forest := traces.BuildAt(set, time.Now())
	if forest.Duplicates > 0 {
		warning := fmt.Sprintf("spans left out because an earlier one has the same ids: %d", forest.Duplicates)
		warnings = append(warnings, warning)
		fmt.Fprintln(stderr, "otelgraph: warning:", warning)
	}
	read := len(forest.Runs)
	forest.Runs = slices.DeleteFunc(forest.Runs, func(run *traces.Run) bool { return !filter.Passes(run) })
	switch {
	case read == 0:
		fmt.Fprintln(stderr, "otelgraph: the input has no spans; a program must call Shutdown or Drain before it exits")
		return nil, nil, errFindings
	case len(forest.Runs) == 0:
		fmt.Fprintf(stderr, "otelgraph: no run passes the filters (%d read)\n", read)
		return nil, nil, errFindings
	case len(forest.Runs) < read:
		forest.StrayLogs = nil // They may belong to what was filtered out.
	}
	return forest, warnings, nil
}
