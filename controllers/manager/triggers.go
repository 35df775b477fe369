package manager

import (
	"context"
	"maps"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// classSpecChanged also sees a class that was deleted and made again between two
// listings, which looks like an update to the same generation.
var classSpecChanged = predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool {
	return e.ObjectOld.GetGeneration() != e.ObjectNew.GetGeneration() || e.ObjectOld.GetUID() != e.ObjectNew.GetUID()
}}

// nodeChanged ignores heartbeats.
var nodeChanged = predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool {
	before, _ := e.ObjectOld.(*corev1.Node)
	after, _ := e.ObjectNew.(*corev1.Node)
	return !maps.Equal(before.Labels, after.Labels) || isDown(before) != isDown(after)
}}

// isDown reports whether a node says that it is not ready, or has fallen silent.
func isDown(node *corev1.Node) bool {
	for _, c := range node.Status.Conditions {
		if c.Type == corev1.NodeReady {
			return c.Status != corev1.ConditionTrue
		}
	}
	return false
}

// carrying returns the links that list a class.
func (r *linkReconciler) carrying(ctx context.Context, class client.Object) []reconcile.Request {
	return r.linksWhere(ctx, func(*v1alpha1.SharedLink) bool { return true }, client.MatchingFields{classNameIndex: class.GetName()})
}

// selecting returns the links that a node has. It is called with the node's
// labels both before and after a change.
func (r *linkReconciler) selecting(ctx context.Context, node client.Object) []reconcile.Request {
	return r.linksWhere(ctx, func(link *v1alpha1.SharedLink) bool {
		selector, err := nodeSelectorOf(link)
		return err == nil && selector.Matches(labels.Set(node.GetLabels()))
	})
}

func (r *linkReconciler) linksWhere(ctx context.Context, wanted func(*v1alpha1.SharedLink) bool, options ...client.ListOption) []reconcile.Request {
	var links v1alpha1.SharedLinkList
	if err := r.client.List(ctx, &links, append(options, client.UnsafeDisableDeepCopy)...); err != nil {
		log.FromContext(ctx).Error(err, "Cannot list SharedLinks")
	}
	var names []string
	for i := range links.Items {
		if wanted(&links.Items[i]) {
			names = append(names, links.Items[i].Name)
		}
	}
	return requests(names)
}
