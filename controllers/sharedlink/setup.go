package sharedlink

import (
	"context"
	"maps"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/advertise"
	"github.com/tailbound/tailbound/internal/operator/plancache"
	"github.com/tailbound/tailbound/internal/operator/store"
)

const (
	// workers is far more than there are cores, so that slow plans share the processor with quick
	// ones, and do not queue ahead of them.
	workers = 64
	// pausePerNode is how long an event waits for others, for each node of its link: a second for 5,000.
	// A pass looks at every node, so with a pass for each report the cost would grow as the square of the fleet.
	pausePerNode = 200 * time.Microsecond
)

// Setup adds the controller to the manager.
func Setup(mgr manager.Manager, objects *store.Store, plans *plancache.Cache, advertises bool) error {
	r := &reconciler{store: objects, plans: plans, advertises: advertises, memory: memories{byLink: map[string]*memory{}}}
	built, err := builder.ControllerManagedBy(mgr).
		Named("sharedlink").
		Watches(&v1alpha1.SharedLink{}, r.replan(itself), builder.WithPredicates(store.SpecChanged)).
		Watches(&v1alpha1.TrafficClass{}, r.replan(r.linksCarrying), builder.WithPredicates(store.SpecChanged)).
		Watches(&v1alpha1.SharedLink{}, r.batched(itself)).
		Watches(&corev1.Node{}, r.batched(r.linksSelecting), builder.WithPredicates(nodeChanged)).
		Watches(&v1alpha1.NodeLink{}, r.batched(itsLink)).
		WithOptions(controller.Options{MaxConcurrentReconciles: workers}).
		Build(r)
	r.watchReports = sync.OnceValue(func() error {
		return built.Watch(source.Kind[client.Object](mgr.GetCache(), &v1alpha1.NodeReport{}, r.batched(r.allLinks), reportChanged))
	})
	return err
}

// nodeChanged passes only the updates that can change whether a node is selected or ready, or what it advertises.
var nodeChanged = predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool {
	before, _ := e.ObjectOld.(*corev1.Node)
	after, _ := e.ObjectNew.(*corev1.Node)
	return !maps.Equal(before.Labels, after.Labels) || isDown(before) != isDown(after) ||
		!maps.Equal(advertise.On(before), advertise.On(after))
}}

// replan enqueues an object's links at once, and cancels any plan that its change has made stale.
func (r *reconciler) replan(linksOf handler.MapFunc) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(ctx context.Context, object client.Object) []reconcile.Request {
		links := linksOf(ctx, object)
		for _, link := range links {
			r.plans.CancelStale(ctx, link.Name)
		}
		return links
	})
}

// batched enqueues an object's links, from before and after a change, after pausePerNode for each of their nodes.
func (r *reconciler) batched(linksOf handler.MapFunc) handler.EventHandler {
	type queue = workqueue.TypedRateLimitingInterface[reconcile.Request]
	add := func(ctx context.Context, q queue, objects ...client.Object) {
		for _, object := range objects {
			for _, link := range linksOf(ctx, object) {
				q.AddAfter(link, time.Duration(r.plans.NodeCount(link.Name))*pausePerNode)
			}
		}
	}
	return handler.Funcs{
		CreateFunc: func(ctx context.Context, e event.CreateEvent, q queue) { add(ctx, q, e.Object) },
		UpdateFunc: func(ctx context.Context, e event.UpdateEvent, q queue) { add(ctx, q, e.ObjectOld, e.ObjectNew) },
		DeleteFunc: func(ctx context.Context, e event.DeleteEvent, q queue) { add(ctx, q, e.Object) },
	}
}

func itself(_ context.Context, link client.Object) []reconcile.Request {
	return store.Requests(link.GetName())
}

func itsLink(_ context.Context, nodeLink client.Object) []reconcile.Request {
	return store.Requests(store.LinkNameOf(nodeLink)...)
}

func (r *reconciler) linksCarrying(ctx context.Context, class client.Object) (requests []reconcile.Request) {
	links, err := r.store.LinksCarrying(ctx, class.GetName())
	if err != nil {
		log.FromContext(ctx).Error(err, "Cannot find the links of a class", "class", class.GetName())
	}
	for _, link := range links {
		requests = append(requests, itself(ctx, link)...)
	}
	return requests
}

func (r *reconciler) linksSelecting(ctx context.Context, node client.Object) (requests []reconcile.Request) {
	links, err := r.store.Links(ctx)
	if err != nil {
		log.FromContext(ctx).Error(err, "Cannot find the links of a node", "node", node.GetName())
	}
	for _, link := range links {
		if selector, err := nodeSelectorOf(link); err == nil && selector.Matches(labels.Set(node.GetLabels())) {
			requests = append(requests, itself(ctx, link)...)
		}
	}
	return requests
}
