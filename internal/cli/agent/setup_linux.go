package agent

import (
	"context"
	"fmt"

	"sigs.k8s.io/controller-runtime/pkg/manager"
	runtimemetrics "sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/tailbound/tailbound/controllers/nodelink"
	"github.com/tailbound/tailbound/controllers/nodereport"
	"github.com/tailbound/tailbound/internal/daemon"
	"github.com/tailbound/tailbound/internal/daemon/apiserver"
	"github.com/tailbound/tailbound/internal/daemon/metrics"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/node/survey"
)

// prepare limits the daemon's cache to one node, and returns the Setup for that node.
func prepare(d *daemon.Daemon, node, kind, cgroups string) (daemon.Setup, error) {
	exported := metrics.NewAgent()
	for _, collector := range exported.Collectors() {
		if err := runtimemetrics.Registry.Register(collector); err != nil {
			return nil, fmt.Errorf("register the metrics: %w", err)
		}
	}
	d.Options.Cache = nodelink.CacheOptions(node)
	return func(ctx context.Context, mgr manager.Manager, prober *apiserver.Prober) error {
		if err := nodereport.Setup(mgr, node, survey.Surveyor{Hook: hook.Kind(kind), CgroupMount: cgroups}); err != nil {
			return err
		}
		settings := nodelink.Settings{Node: node, Hook: hook.Kind(kind), CgroupMount: cgroups}
		return nodelink.Setup(ctx, mgr, settings, prober.Reach, exported)
	}, nil
}
