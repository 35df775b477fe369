// Package advertiser has the controller that gives each Node the extended resources that its NodeLinks
// are planned for. It runs only if the manager has been allowed to write nodes' status.
package advertiser

import (
	"context"
	"fmt"
	"maps"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/advertise"
	"github.com/tailbound/tailbound/internal/operator/store"
)

// Setup adds the controller to the manager.
func Setup(ctx context.Context, mgr manager.Manager) error {
	const workers = 8

	if err := mgr.GetFieldIndexer().IndexField(ctx, &v1alpha1.NodeLink{}, v1alpha1.NodeLinkNodeField, nodeNameOf); err != nil {
		return fmt.Errorf("index the cache: %w", err)
	}
	return builder.ControllerManagedBy(mgr).
		Named("advertiser").
		For(&corev1.Node{}). // a kubelet that registers anew sets every extended resource to zero
		Watches(&v1alpha1.NodeLink{}, handler.EnqueueRequestsFromMapFunc(itsNode)).
		WithOptions(controller.Options{MaxConcurrentReconciles: workers}).
		Complete(reconciler{mgr.GetClient()})
}

func nodeNameOf(object client.Object) []string {
	nodeLink, _ := object.(*v1alpha1.NodeLink)
	return []string{nodeLink.Spec.NodeName}
}

func itsNode(_ context.Context, nodeLink client.Object) []reconcile.Request {
	return store.Requests(nodeNameOf(nodeLink)...)
}

type reconciler struct{ client.Client }

// Reconcile makes one pass over a node.
func (r reconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var node corev1.Node
	if err := r.Get(ctx, request.NamespacedName, &node); err != nil {
		return reconcile.Result{}, client.IgnoreNotFound(err)
	}
	var nodeLinks v1alpha1.NodeLinkList
	onNode := client.MatchingFields{v1alpha1.NodeLinkNodeField: node.Name}
	if err := r.List(ctx, &nodeLinks, onNode, client.UnsafeDisableDeepCopy); err != nil {
		return reconcile.Result{}, fmt.Errorf("list NodeLinks: %w", err)
	}
	wanted := advertise.Wanted(&node, nodeLinks.Items)
	if before := advertise.On(&node); !maps.Equal(before, wanted) {
		log.FromContext(ctx).Info("Changing what a node advertises", "from", before, "to", wanted)
	}
	return reconcile.Result{}, advertise.Set(ctx, r.Client, &node, wanted)
}
