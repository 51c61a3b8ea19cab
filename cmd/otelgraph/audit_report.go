package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/internal/view/termview"
)

// This file is what "audit verify" and "check-compat" share.

func oneLog(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return usageError(cmd, fmt.Errorf("give one FILE, or - for stdin, not %d", len(args)))
	}
	return nil
}

// refuseEmpty keeps an unset shell variable from turning a check off.
func refuseEmpty(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if f := cmd.Flag(name); f.Changed && f.Value.String() == "" {
			return usageError(cmd, fmt.Errorf("--%s is empty", name))
		}
	}
	return nil
}

func readLog(cmd *cobra.Command, path string) (events agentobs.Stream, name string) {
	if path == "-" {
		return agentobs.Read(cmd.InOrStdin(), "stdin"), "stdin"
	}
	return agentobs.ReadFile(path), quotedIfOdd(path)
}

// logVerdict is the result of checking a log.
type logVerdict struct {
	name             string
	events, findings int
	report           any // for encoding/json
	describe         func(io.Writer)
}

// print writes the verdict, and returns the command's error.
func (v logVerdict) print(cmd *cobra.Command, asJSON bool) error {
	if v.events == 0 && v.findings == 0 {
		return fmt.Errorf("%s: there are no events to check", v.name)
	}
	var out strings.Builder
	if asJSON {
		data, err := json.MarshalIndent(v.report, "", "  ")
		if err != nil {
			return err
		}
		out.Write(append(termview.EscapeJSON(data), '\n'))
	} else {
		v.describe(&out)
	}
	if _, err := io.WriteString(cmd.OutOrStdout(), out.String()); err != nil || v.findings == 0 {
		return err
	}
	return errFindings
}

type logFinding struct {
	line                  int
	kind, eventID, reason string
}

// listFindings prints the first findings, in the form that editors follow.
func listFindings[F any](w io.Writer, name string, findings []F, total int, convert func(F) logFinding) {
	const most = 20
	for _, finding := range findings[:min(len(findings), most)] {
		f, place := convert(finding), name
		if f.line > 0 {
			place += ":" + strconv.Itoa(f.line)
		}
		if f.eventID != "" {
			f.reason += " (event " + quotedIfOdd(f.eventID) + ")"
		}
		fmt.Fprintf(w, "%s: %s: %s\n", place, f.kind, f.reason)
	}
	if total > most {
		fmt.Fprintf(w, "... and %d more; --json lists %d\n", total-most, len(findings))
	}
}

// quotedIfOdd keeps text from a file from acting on the terminal.
func quotedIfOdd(s string) string {
	if strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(s)
	}
	return s
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
