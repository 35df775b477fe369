package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/resolve"
)

// A cluster is where a command reads objects when it is given no files.
type cluster struct {
	rules     *clientcmd.ClientConfigLoadingRules
	overrides clientcmd.ConfigOverrides
}

func addClusterFlags(cmd *cobra.Command) *cluster {
	c := &cluster{rules: clientcmd.NewDefaultClientConfigLoadingRules()}
	cmd.Flags().StringVar(&c.rules.ExplicitPath, "kubeconfig", "", "the kubeconfig file (default: as for kubectl)")
	cmd.Flags().StringVar(&c.overrides.CurrentContext, "context", "", "the kubeconfig's context to use")
	return c
}

func (c *cluster) connect() (client.Reader, error) {
	const patience = 30 * time.Second

	config, err := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(c.rules, &c.overrides).ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, errors.New("no cluster is configured: name manifests with -f, or a cluster with --kubeconfig")
	}
	if err != nil {
		return nil, fmt.Errorf("find the cluster: %w", err)
	}
	config.Timeout, config.QPS = patience, -1
	scheme := runtime.NewScheme()
	if err := v1alpha1.AddToScheme(scheme); err != nil {
		return nil, err
	}
	return client.New(config, client.Options{Scheme: scheme})
}

// plan plans one of the cluster's links, for the largest MTU among its nodes.
func (c *cluster) plan(ctx context.Context, name string, remarks io.Writer) (*resolve.Plan, error) {
	reader, err := c.connect()
	if err != nil {
		return nil, err
	}
	link := &v1alpha1.SharedLink{}
	switch err := reader.Get(ctx, client.ObjectKey{Name: name}, link); {
	case meta.IsNoMatchError(err):
		return nil, failure{fmt.Errorf("%w: tailbound is not installed there, so name manifests with -f", err)}
	case apierrors.IsNotFound(err):
		return nil, fmt.Errorf("the cluster has no SharedLink %q: see kubectl get sharedlinks", name)
	case err != nil:
		return nil, failure{fmt.Errorf("read SharedLink %s from the cluster: %w", name, err)}
	}

	classes := resolve.Classes{}
	for _, entry := range link.Spec.Classes {
		class := &v1alpha1.TrafficClass{}
		if err := reader.Get(ctx, client.ObjectKey{Name: entry.Name}, class); err == nil {
			classes[entry.Name] = class
		} else if !apierrors.IsNotFound(err) {
			return nil, failure{fmt.Errorf("read TrafficClass %s from the cluster: %w", entry.Name, err)}
		}
	}
	var nodeLinks v1alpha1.NodeLinkList
	if link.Spec.Mode == v1alpha1.ModeEnforce {
		if err := reader.List(ctx, &nodeLinks, client.MatchingFields{v1alpha1.NodeLinkLinkField: name}); err != nil {
			fmt.Fprintf(remarks, "tailbound: assuming an MTU of %d, since the NodeLinks cannot be read: %v\n", resolve.DefaultMTU, err)
		}
	}
	mtu := int32(resolve.DefaultMTU)
	for _, nodeLink := range nodeLinks.Items {
		mtu = max(mtu, nodeLink.Status.MTU)
	}
	return resolve.PlanLink(link, classes, mtu)
}
