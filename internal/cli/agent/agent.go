// Package agent is the command that runs on each node. It is both "tailbound agent" and the whole of
// the smaller binary tailbound-agent.
package agent

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tailbound/tailbound/internal/cli/command"
	"github.com/tailbound/tailbound/internal/daemon"
)

// NewCommand returns the command.
func NewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "agent --node-name NAME",
		Short: "Program this node's kernel from its NodeLinks, and measure its traffic",
		Long: `The agent runs in a node's network namespace, with the capability NET_ADMIN
to shape. It needs BPF as well to measure, to pace and to classify packets that
go around netfilter, and NET_RAW to time packets.

Stopping it leaves the shaping in place; "tailbound cleanup" removes that.`,
		Example: "  tailbound agent --node-name worker-1 --kubeconfig /etc/tailbound/kubeconfig",
		Args:    cobra.NoArgs,
	}
	d := daemon.New(cmd.Flags())
	node := cmd.Flags().String("node-name", "", "the name of this machine's Node object")
	hook := cmd.Flags().String("meter-hook", "auto", "where the eBPF programs attach: tcx, clsact, or auto for tcx if the kernel has it")
	cgroups := cmd.Flags().String("cgroup-root", "",
		"where the node's cgroups are mounted, such as /sys/fs/cgroup, for classes that name some")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *node == "" {
			return errors.New("--node-name is missing: give the name of this machine's Node object")
		}
		if !slices.Contains([]string{"auto", "tcx", "clsact"}, *hook) {
			return fmt.Errorf("--meter-hook is %q: give auto, tcx or clsact", *hook)
		}
		setup, err := prepare(d, *node, *hook, *cgroups)
		if err != nil {
			return command.Failure(err)
		}
		config, err := d.FindCluster()
		if err != nil {
			return err
		}
		return command.Failure(d.Run(cmd.Context(), config, cmd.ErrOrStderr(), setup))
	}
	return cmd
}
