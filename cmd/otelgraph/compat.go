package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/agentobs/govern"
)

type compatFlags struct {
	org                string
	singleTenant, json bool
}

func newCompatCommand() *cobra.Command {
	var c compatFlags
	cmd := &cobra.Command{
		Use:   "check-compat FILE",
		Short: "Check AGENTOBS events against the RFC's compliance checks",
		Long: `Check AGENTOBS events against the RFC's compliance checks. FILE may be - for stdin.

  CHK-1   every required field is present
  CHK-2   event_type is a standard type or a well-formed extension
  CHK-3   source is name@semver
  CHK-4   event_id is a ULID
  SCHEMA  every other rule of the envelope
  TENANT  with --org or --single-tenant
  TORN    the file does not end in mid-event

Exit status: 0 every event passes, 1 there are violations, 2 it could not be checked.`,
		Args: oneLog,
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&c.org, "org", "", "require every event to have this org_`id`")
	flags.BoolVar(&c.singleTenant, "single-tenant", false, "require the events that have an org_id to have the same one")
	flags.BoolVar(&c.json, "json", false, "print the report as JSON")
	return cmd
}

func (c *compatFlags) run(cmd *cobra.Command, path string) error {
	if err := refuseEmpty(cmd, "org"); err != nil {
		return err
	}
	var opts []govern.CheckOption
	if c.org != "" {
		opts = append(opts, govern.WithOrg(c.org))
	}
	if c.singleTenant {
		opts = append(opts, govern.WithSingleTenant())
	}
	events, name := readLog(cmd, path)
	report, err := govern.Check(cmd.Context(), events, opts...)
	if err != nil {
		return err
	}
	return logVerdict{
		name: name, events: report.Events, findings: report.ViolationCount,
		report: report, describe: func(w io.Writer) { describeCompliance(w, name, report) },
	}.print(cmd, c.json)
}

func describeCompliance(w io.Writer, name string, r govern.Report) {
	listFindings(w, name, r.Violations, r.ViolationCount, func(v govern.Violation) logFinding {
		return logFinding{v.Line, string(v.Check), v.EventID, v.Reason}
	})
	if r.Passed {
		fmt.Fprintf(w, "OK: %s passed\n", counted(r.Events, "event"))
		return
	}
	fmt.Fprintf(w, "FAILED: %s in %s\n", counted(r.ViolationCount, "violation"), counted(r.Events, "event"))
}
