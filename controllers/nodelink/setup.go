package nodelink

import (
	"context"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/util/workqueue"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/daemon/metrics"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/node/desired"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/internal/node/trial"
)

// +kubebuilder:rbac:groups=tailbound.dev,resources=nodelinks,verbs=get;list;watch
// +kubebuilder:rbac:groups=tailbound.dev,resources=nodelinks/status,verbs=update
// +kubebuilder:rbac:groups="",resources=pods;namespaces,verbs=get;list;watch

// Settings are the agent's.
type Settings struct {
	Node string
	Hook hook.Kind
	// CgroupMount is where the node's cgroups are, or empty.
	CgroupMount string
}

// Setup adds the controller to a manager that was made with CacheOptions. The node's links share
// one nftables table, so every event reconciles them all.
func Setup(ctx context.Context, mgr manager.Manager, settings Settings, reach trial.Probe, exported *metrics.Agent) error {
	go trial.FinishAbandoned(ctx, reach)

	cgroups := &cgroup.Hierarchy{Mount: settings.CgroupMount}
	r := &reconciler{
		client: mgr.GetClient(), clock: clock.RealClock{}, reach: reach, metrics: exported,
		programmer: program.NewProgrammer(settings.Hook, cgroups), cgroups: cgroups, links: map[types.UID]*link{},
	}
	everything := reconcile.Request{NamespacedName: types.NamespacedName{Name: settings.Node}}
	enqueue := handler.EnqueueRequestsFromMapFunc(func(context.Context, client.Object) []reconcile.Request {
		return []reconcile.Request{everything}
	})
	ownEvents := source.Func(func(ctx context.Context, queue workqueue.TypedRateLimitingInterface[reconcile.Request]) error {
		r.wake = func() { queue.Add(everything) }
		cgroups.Changed = r.wake
		r.wake() // links may have been deleted while the agent was down
		go shaper.WatchDevices(ctx, r.wake)
		return nil
	})
	return builder.ControllerManagedBy(mgr).
		Named("node").
		Watches(&v1alpha1.NodeLink{}, enqueue).
		Watches(&corev1.Pod{}, enqueue).
		Watches(&corev1.Namespace{}, enqueue, builder.WithPredicates(predicate.LabelChangedPredicate{})).
		WatchesRawSource(ownEvents).
		Complete(r)
}

// CacheOptions limits the cache to what concerns one node.
func CacheOptions(node string) cache.Options {
	return cache.Options{
		DefaultTransform: cache.TransformStripManagedFields(),
		ByObject: map[client.Object]cache.ByObject{
			&v1alpha1.NodeLink{}: {Field: fields.OneTermEqualSelector(v1alpha1.NodeLinkNodeField, node)},
			&corev1.Pod{}:        {Field: fields.OneTermEqualSelector("spec.nodeName", node), Transform: slimPod},
		},
	}
}

// slimPod keeps only what classification and the count of advertised resources read.
func slimPod(object any) (any, error) {
	p, ok := object.(*corev1.Pod)
	if !ok {
		return object, nil
	}
	return &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{
			Name: p.Name, Namespace: p.Namespace, ResourceVersion: p.ResourceVersion, Labels: p.Labels,
			CreationTimestamp: p.CreationTimestamp, DeletionTimestamp: p.DeletionTimestamp,
		},
		Spec: corev1.PodSpec{
			HostNetwork: p.Spec.HostNetwork,
			Containers:  []corev1.Container{{Resources: corev1.ResourceRequirements{Requests: desired.ExtendedRequests(p)}}},
		},
		Status: corev1.PodStatus{Phase: p.Status.Phase, PodIPs: p.Status.PodIPs},
	}, nil
}
