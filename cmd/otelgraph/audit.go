package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/agentobs/audit"
)

func newAuditCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Work with signed AGENTOBS audit logs",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return usageError(cmd, errors.New("audit needs a command, such as verify"))
		},
	}
	cmd.AddCommand(newVerifyCommand())
	return cmd
}

type verifyFlags struct {
	keyFile, keyMap, lastID string
	json                    bool
}

func newVerifyCommand() *cobra.Command {
	var v verifyFlags
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check every signature and link of an audit log",
		Long: `Check every signature and link of an audit log. FILE may be - for stdin.

The log's first secret comes from --key-file or else from ` + signingKeyVariable + `.
It is never an argument, which other users of the machine could read.

Exit status: 0 the log is sound, 1 there are findings, 2 it could not be checked.`,
		Example: `  otelgraph audit verify audit.jsonl --key-file first.key --key-map rotations.json`,
		Args:    oneLog,
		RunE:    func(cmd *cobra.Command, args []string) error { return v.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&v.keyFile, "key-file", "", "read the first secret from this `file`")
	flags.StringVar(&v.keyMap, "key-map", "", "read later secrets from this JSON `file`: {\"rotation event id\": \"new secret\"}")
	flags.StringVar(&v.lastID, "last-id", "", "the `id` of an event the log must reach, to detect a cut tail")
	flags.BoolVar(&v.json, "json", false, "print the report as JSON")
	return cmd
}

func (v *verifyFlags) run(cmd *cobra.Command, path string) error {
	if err := refuseEmpty(cmd, "key-file", "key-map", "last-id"); err != nil {
		return err
	}
	secret, err := readSecret(v.keyFile)
	if err != nil {
		return err
	}
	keys, err := readKeyMap(v.keyMap)
	if err != nil {
		return err
	}
	events, name := readLog(cmd, path)
	report, err := audit.Verify(cmd.Context(), events, secret, audit.WithKeyMap(keys), audit.WithLastID(v.lastID))
	if err != nil {
		return err
	}
	return logVerdict{
		name: name, events: report.Events, findings: report.FindingCount,
		report: report, describe: func(w io.Writer) { describeChain(w, name, report) },
	}.print(cmd, v.json)
}

func describeChain(w io.Writer, name string, r audit.Report) {
	listFindings(w, name, r.Findings, r.FindingCount, func(f audit.Finding) logFinding {
		return logFinding{f.Line, string(f.Kind), f.EventID, f.Reason}
	})
	if r.TamperedCount == r.Events && r.Events > 0 {
		fmt.Fprintln(w, "note: no event verifies; check that the log is signed, and that the secret is the one it began with")
	}
	if r.LossRecords > 0 {
		fmt.Fprintf(w, "note: the writer lost events, and says so in %s\n", counted(r.LossRecords, "record"))
	}
	if r.OutOfOrderCount > 0 {
		fmt.Fprintf(w, "note: time goes backwards at %s, first at %s\n", counted(r.OutOfOrderCount, "event"), quotedIfOdd(r.OutOfOrder[0]))
	}
	events := counted(r.Events, "event")
	switch {
	case r.FindingCount == 0:
		fmt.Fprintf(w, "OK: %s verified, up to %s\n", events, r.LastID)
	case r.Valid:
		fmt.Fprintf(w, "DAMAGED: %s verified, with %s\n", events, counted(r.FindingCount, "finding"))
	default:
		fmt.Fprintf(w, "FAILED: %s: %s\n", events, breaks(r))
	}
}

// breaks sums up what makes a chain invalid.
func breaks(r audit.Report) string {
	var parts []string
	if r.TamperedCount > 0 {
		parts = append(parts, fmt.Sprint(r.TamperedCount, " tampered"))
	}
	if r.GapCount > 0 {
		parts = append(parts, counted(r.GapCount, "gap"))
	}
	if len(parts) == 0 {
		return "the tail is cut"
	}
	return strings.Join(parts, ", ")
}
