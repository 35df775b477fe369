// Package cli is the tailbound command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// Exit codes. Scripts depend on them.
const (
	exitOK = 0
	// exitFailed is for objectives that are not met, and for work that failed.
	exitFailed = 1
	// exitBadInput is for a bad command line or file.
	exitBadInput = 2
)

// Streams are a command's input and output. Results go to Out, remarks to Err.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
}

// A failure is an error that is not the input's fault.
type failure struct{ error }

// Run runs a command line, without the program's name, and returns the exit code.
func Run(ctx context.Context, args []string, streams Streams) int {
	root := &cobra.Command{
		Use:   "tailbound",
		Short: "Share a link among traffic classes, with a stated chance of being late",
		Long: `tailbound plans how traffic classes share a link, says how likely each is to miss
its delay or backlog objective, and programs Kubernetes nodes to match.`,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(newPlanCommand(), newFitCommand(), newExplainCommand(), newSimulateCommand(), newStatusCommand(),
		newManagerCommand(), newAgentCommand(), newCleanupCommand())
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w: see %q", err, cmd.CommandPath()+" --help")
	})
	root.SetArgs(args)
	root.SetIn(streams.In)
	root.SetOut(streams.Out)
	root.SetErr(streams.Err)

	err := root.ExecuteContext(ctx)
	if err == nil {
		return exitOK
	}
	for line := range strings.Lines(err.Error()) {
		if line = strings.TrimSpace(line); line != "" {
			fmt.Fprintln(streams.Err, "tailbound:", line)
		}
	}
	if errors.As(err, new(failure)) {
		return exitFailed
	}
	return exitBadInput
}

// A format is the value of an --output flag.
type format struct {
	chosen  string
	choices []string
}

// addFormatFlag adds --output. The first choice is the default.
func addFormatFlag(cmd *cobra.Command, choices ...string) *format {
	f := &format{chosen: choices[0], choices: choices}
	cmd.Flags().VarP(f, "output", "o", "one of "+strings.Join(choices, ", "))
	return f
}

func (f *format) String() string { return f.chosen }
func (f *format) Type() string   { return "format" }

func (f *format) Set(value string) error {
	if !slices.Contains(f.choices, value) {
		return fmt.Errorf("use one of %s", strings.Join(f.choices, ", "))
	}
	f.chosen = value
	return nil
}
