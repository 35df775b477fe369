// Package daemon is what the manager and the agent have in common: their flags, their logging, and
// a controller-runtime manager that waits for the API server for as long as it takes.
package daemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/pflag"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/klog/v2"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/daemon/apiserver"
)

// Daemon is the settings of one.
type Daemon struct {
	// Options may be added to before Run.
	Options manager.Options

	kubeconfig *clientcmd.ClientConfigLoadingRules
	logLevel   logLevel
}

// Setup adds a daemon's controllers.
type Setup func(context.Context, manager.Manager, *apiserver.Prober) error

// New returns a daemon whose settings come from the flags that it adds.
func New(flags *pflag.FlagSet) *Daemon {
	d := &Daemon{kubeconfig: clientcmd.NewDefaultClientConfigLoadingRules(), logLevel: "info"}
	metrics := &d.Options.Metrics
	flags.StringVar(&d.kubeconfig.ExplicitPath, "kubeconfig", "",
		"the kubeconfig file (default: as for kubectl, then the pod's service account)")
	flags.StringVar(&d.Options.HealthProbeBindAddress, "health-probe-bind-address", "",
		"where to serve /healthz and /readyz, such as :8081 (default: nowhere)")
	flags.StringVar(&metrics.BindAddress, "metrics-bind-address", "", "where to serve /metrics, such as :8080 (default: nowhere)")
	flags.BoolVar(&metrics.SecureServing, "metrics-secure", false, "serve metrics over HTTPS, to those whom the cluster lets get /metrics")
	flags.StringVar(&metrics.CertDir, "metrics-cert-path", "",
		"a directory with tls.crt and tls.key for that (default: a self-signed certificate)")
	flags.Var(&d.logLevel, "log-level", "error for errors alone, info for each decision, or debug for each node and write too")
	return d
}

// FindCluster reads the kubeconfig. It makes no request.
func (d *Daemon) FindCluster() (*rest.Config, error) {
	loader := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(d.kubeconfig, &clientcmd.ConfigOverrides{})
	config, err := loader.ClientConfig()
	if err == nil && d.Options.LeaderElectionNamespace == "" {
		d.Options.LeaderElectionNamespace, _, err = loader.Namespace()
	}
	if err != nil {
		return nil, fmt.Errorf("find the cluster: %w: name a file with --kubeconfig", err)
	}
	config.QPS = -1 // the API server's own priority and fairness paces us
	return config, nil
}

// Run serves until the context ends, or until SIGINT or SIGTERM.
func (d *Daemon) Run(ctx context.Context, config *rest.Config, logs io.Writer, setup Setup) error {
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	logger := d.logLevel.logger(logs)
	log.SetLogger(logger)
	klog.SetLogger(logger)

	options, err := d.completeOptions()
	if err != nil {
		return err
	}
	prober, err := apiserver.NewProber(config)
	if err != nil {
		return fmt.Errorf("connect to %s: %w", config.Host, err)
	}
	mgr, err := manager.New(config, options)
	if err != nil {
		return fmt.Errorf("connect to %s: %w", config.Host, err)
	}
	if err := errors.Join(
		mgr.AddHealthzCheck("ping", healthz.Ping),
		mgr.AddReadyzCheck("cache", awaitCluster(ctx, mgr, prober)),
		setup(ctx, mgr, prober),
	); err != nil {
		return err
	}
	return start(ctx, mgr)
}

// start runs the manager until the context ends.
func start(ctx context.Context, mgr manager.Manager) error {
	stopped := make(chan error, 1)
	go func() { stopped <- mgr.Start(ctx) }()
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}
	// A manager that is stopped before its cache has filled spins for ever, waiting for that. It has
	// run no controller and holds no lease, so there is nothing to wait for.
	if !cacheIsFilled(context.WithoutCancel(ctx), mgr) {
		return nil
	}
	return <-stopped
}

func cacheIsFilled(ctx context.Context, mgr manager.Manager) bool {
	ctx, cancel := context.WithTimeout(ctx, 500*time.Millisecond)
	defer cancel()
	return mgr.GetCache().WaitForCacheSync(ctx)
}

func (d *Daemon) completeOptions() (manager.Options, error) {
	const nowhere = "0" // controller-runtime takes "" for :8080

	options := d.Options
	options.Metrics.BindAddress = cmp.Or(options.Metrics.BindAddress, nowhere)
	if options.Metrics.SecureServing {
		options.Metrics.FilterProvider = newScrapeFilter
		// HTTP/2 lets a client tie up a server with floods of reset streams.
		options.Metrics.TLSOpts = []func(*tls.Config){func(c *tls.Config) { c.NextProtos = []string{"http/1.1"} }}
	}
	// With no discovery and no timeout, a daemon waits for a server that is away, and serves its probes meanwhile.
	options.MapperProvider = func(*rest.Config, *http.Client) (meta.RESTMapper, error) { return knownKinds(), nil }
	options.Controller.CacheSyncTimeout = math.MaxInt64
	options.Scheme = runtime.NewScheme()
	return options, errors.Join(corev1.AddToScheme(options.Scheme), v1alpha1.AddToScheme(options.Scheme))
}

// awaitCluster logs, in the background, why the API server cannot be used yet. It returns a readiness
// check that passes once it can, and the cache is filled.
func awaitCluster(ctx context.Context, mgr manager.Manager, prober *apiserver.Prober) healthz.Checker {
	var connected atomic.Bool
	go func() {
		prober.Await(ctx)
		connected.Store(true)
	}()
	return func(probe *http.Request) error {
		if !connected.Load() || !cacheIsFilled(probe.Context(), mgr) {
			return errors.New("the cluster has not been read yet")
		}
		return nil
	}
}

// knownKinds are all that the daemons read and write through their clients.
func knownKinds() meta.RESTMapper {
	mapper := meta.NewDefaultRESTMapper(nil)
	mapper.Add(corev1.SchemeGroupVersion.WithKind("Pod"), meta.RESTScopeNamespace)
	for _, kind := range []string{"Namespace", "Node"} {
		mapper.Add(corev1.SchemeGroupVersion.WithKind(kind), meta.RESTScopeRoot)
	}
	for _, kind := range []string{
		v1alpha1.KindTrafficClass, v1alpha1.KindSharedLink, v1alpha1.KindTrafficPath, v1alpha1.KindNodeLink, v1alpha1.KindNodeReport,
	} {
		mapper.Add(v1alpha1.GroupVersion.WithKind(kind), meta.RESTScopeRoot)
	}
	return mapper
}
