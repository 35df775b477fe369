// Package manager is the command that runs the cluster-wide controllers.
package manager

import (
	"context"
	"errors"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
	ctrl "sigs.k8s.io/controller-runtime/pkg/manager"
	runtimemetrics "sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/tailbound/tailbound/controllers/advertiser"
	"github.com/tailbound/tailbound/controllers/sharedlink"
	"github.com/tailbound/tailbound/controllers/trafficclass"
	"github.com/tailbound/tailbound/controllers/trafficpath"
	"github.com/tailbound/tailbound/internal/cli/command"
	"github.com/tailbound/tailbound/internal/daemon"
	"github.com/tailbound/tailbound/internal/daemon/apiserver"
	"github.com/tailbound/tailbound/internal/daemon/metrics"
	"github.com/tailbound/tailbound/internal/operator/plancache"
	"github.com/tailbound/tailbound/internal/operator/store"
)

// These are for leader election.
// +kubebuilder:rbac:groups=coordination.k8s.io,namespace=tailbound-system,resources=leases,verbs=get;create;update
// +kubebuilder:rbac:groups="",namespace=tailbound-system,resources=events,verbs=create;patch

// NewCommand returns the command.
func NewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "manager",
		Short:   "Plan every SharedLink of a cluster, and hand the plans to the nodes",
		Example: "  tailbound manager --kubeconfig ~/.kube/config",
		Args:    cobra.NoArgs,
	}
	d := daemon.New(cmd.Flags())
	d.Options.Cache = store.CacheOptions()
	d.Options.LeaderElectionID = "tailbound-manager"
	d.Options.LeaderElectionReleaseOnCancel = true
	cmd.Flags().BoolVar(&d.Options.LeaderElection, "leader-elect", false, "let only one of several replicas work at a time")
	cmd.Flags().StringVar(&d.Options.LeaderElectionNamespace, "leader-election-namespace", "",
		"where to keep the Lease (default: the pod's or the kubeconfig's namespace)")
	advertises := cmd.Flags().Bool("advertise", false,
		"write the counts of classes with advertiseAs to nodes' status, which takes that right")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config, err := d.FindCluster()
		if err != nil {
			return err
		}
		// The heap is mostly NodeLinks and plans that stay, so by default nearly half of the manager's
		// memory would be garbage. It grows with the fleet, so no fixed GOMEMLIMIT would suit.
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(40)
		}
		return command.Failure(d.Run(cmd.Context(), config, cmd.ErrOrStderr(),
			func(ctx context.Context, mgr ctrl.Manager, _ *apiserver.Prober) error {
				return setup(ctx, mgr, *advertises)
			}))
	}
	return cmd
}

func setup(ctx context.Context, mgr ctrl.Manager, advertises bool) error {
	objects, err := store.New(ctx, mgr)
	if err != nil {
		return err
	}
	if advertises {
		if err := advertiser.Setup(ctx, mgr); err != nil {
			return err
		}
	}
	plans := plancache.New(ctx, objects.Link)
	// A runnable starts only in the leader, so replicas do not export each figure twice.
	exportStatus := ctrl.RunnableFunc(func(context.Context) error {
		return runtimemetrics.Registry.Register(metrics.NewManager(mgr.GetCache()))
	})
	return errors.Join(
		sharedlink.Setup(mgr, objects, plans, advertises),
		trafficclass.Setup(mgr, objects),
		trafficpath.Setup(ctx, mgr, objects, plans),
		mgr.Add(exportStatus),
	)
}
