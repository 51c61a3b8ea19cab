// Command otelgraph reads the files that the otelgraph library writes.
//
// Every command exits with 0 when its input is sound, 1 when it has findings
// and 2 when it cannot run. Run "otelgraph help" for the commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/internal/version"
)

// Exit codes, the same for every command.
const (
	exitSound     = 0
	exitFindings  = 1
	exitCannotRun = 2
)

// errFindings is what a command returns once it has printed its findings. Any
// other error means that it could not run, and is printed for it.
var errFindings = errors.New("the input has findings")

func main() {
	os.Exit(run(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run is the whole program. Commands reach the three streams only through their
// cobra.Command, so tests call run in-process.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...)) // cobra reads os.Args when given nil
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return exitSound
	case errors.Is(err, errFindings):
		return exitFindings
	default:
		fmt.Fprintln(stderr, "otelgraph:", err)
		return exitCannotRun
	}
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "otelgraph",
		Short: "View and check agent traces, and verify audit logs",
		Long: `View and check agent traces, and verify audit logs.

Exit status: 0 the input is sound, 1 there are findings, 2 the command could not run.`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("otelgraph {{.Version}}\n" + agentobs.Profiles + "\n")
	root.SetFlagErrorFunc(usageError)
	root.AddCommand(
		// One line to a command.
		newAuditCommand(),
		newCompatCommand(),
		newViewCommand(),
		newServeCommand(),
		newRunsCommand(),
		newDiffCommand(),
		newCheckCommand(),
	)
	return root
}

// usageError points from a mistake on the command line to the help.
func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
}
