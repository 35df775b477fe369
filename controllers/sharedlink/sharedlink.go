// Package sharedlink has the controller that plans each SharedLink, hands the plan to its nodes as
// NodeLinks, and reports on both. Start with Reconcile. The decisions themselves are made by pure
// packages under internal/operator: linkplan, rollout and status.
package sharedlink

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/advertise"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
	"github.com/tailbound/tailbound/internal/operator/plancache"
	"github.com/tailbound/tailbound/internal/operator/status"
	"github.com/tailbound/tailbound/internal/operator/store"
)

// +kubebuilder:rbac:groups=tailbound.dev,resources=nodelinks,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=nodes,verbs=get;list;watch

const (
	// planningSlice is how long a pass plans nodes before it publishes what it has.
	planningSlice = 3 * time.Second
	// atOnce asks for another pass with no delay. Zero would ask for none.
	atOnce = time.Millisecond
)

type reconciler struct {
	store  *store.Store
	plans  *plancache.Cache
	memory memories
	// advertises is true if another controller writes nodes' extended resources.
	advertises bool
	// watchReports starts to watch NodeReports, once. A cluster whose links do not need them is spared that.
	watchReports func() error
}

// Reconcile makes one pass over a link.
func (r *reconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	link, classes, err := r.store.Link(ctx, request.Name)
	if apierrors.IsNotFound(err) || err == nil && link.DeletionTimestamp != nil {
		return reconcile.Result{}, r.remove(ctx, request.Name)
	}
	if err != nil {
		return reconcile.Result{}, err
	}
	memory := r.memory.of(link)
	fleet, err := r.readFleet(ctx, link, memory)
	if err != nil {
		return reconcile.Result{}, err
	}

	// Switching off comes first. It needs no plan, which may be slow or impossible to make.
	fleet, offErr := r.switchOff(ctx, link, fleet, memory.expectations)

	plans := r.plans.For(ctx, link, classes)
	result, publishErr := r.planAndPublish(ctx, link, plans, fleet, memory)
	if errors.Is(plans.Err(), context.Canceled) {
		log.FromContext(ctx).Info("Cancelled a plan that is no longer wanted", "generation", link.Generation)
		return reconcile.Result{RequeueAfter: atOnce}, nil
	}

	statusErr := r.writeStatus(ctx, link, result.status)
	if err := errors.Join(offErr, publishErr, statusErr); err != nil {
		return reconcile.Result{}, err
	}
	return reconcile.Result{RequeueAfter: result.validFor}, nil
}

// remove takes a deleted link off its nodes.
func (r *reconciler) remove(ctx context.Context, name string) error {
	r.plans.Forget(name)
	r.memory.forget(name)
	nodeLinks, err := r.store.NodeLinks(ctx, name)
	if err != nil {
		return err
	}
	return r.deleteNodeLinks(ctx, nodeLinks, "the link has been deleted")
}

// A result is the status that a pass arrived at.
type result struct {
	status v1alpha1.SharedLinkStatus
	// validFor is how long it is until time alone calls for another pass, or zero.
	validFor time.Duration
}

// planAndPublish gives the nodes their plans, as far as the rollout allows. If the link cannot be
// planned, they keep their last. The result is valid even if some writes failed.
func (r *reconciler) planAndPublish(
	ctx context.Context, link *v1alpha1.SharedLink, plans *plancache.Plans, fleet fleet, memory *memory,
) (result, error) {
	declared, err := plans.Declared(linkplan.DefaultSize)
	if err != nil {
		return result{status: status.OfUnplannedLink(link, err, r.now())}, nil
	}
	if link.Spec.Mode == v1alpha1.ModePlan {
		return result{status: status.OfLink(link, declared, r.now())}, nil
	}

	if fleet.nodes, err = r.fit(ctx, plans, declared, fleet); err != nil {
		return result{status: link.Status}, err
	}

	start := r.store.Clock.Now()
	step := memory.nextStep(ctx, link, declared.Edit(), fleet.nodes, start)
	outOfTime := func() bool { return r.store.Clock.Since(start) > planningSlice }
	nodePlans, err := plans.ForNodes(fleet.toPlan(step), outOfTime)
	if err != nil {
		return result{status: status.OfUnplannedLink(link, err, r.now())}, nil
	}

	ctx, cancel := plans.WhileWanted(ctx)
	defer cancel()
	nodes, err := r.publish(ctx, link, fleet.nodes, step, nodePlans, memory.expectations)
	if slices.ContainsFunc(nodes, func(n status.Node) bool { return n.Plan == nil }) {
		log.FromContext(ctx).V(1).Info("Keeping the last status until every node has been planned")
		return result{status: link.Status, validFor: atOnce}, err
	}
	if r.advertises && declared.Advertised() != nil {
		for i := range nodes {
			nodes[i].Resources = advertise.On(fleet.objects[nodes[i].Name])
		}
	}
	linkStatus, staleIn := status.OfLinkOnNodes(link, declared, nodes, r.now())
	linkStatus.Nodes.Excluded = fleet.excluded
	return result{status: linkStatus, validFor: soonest(staleIn, fleet.silenceIn, step.TimeoutIn)}, err
}

func (r *reconciler) writeStatus(ctx context.Context, link *v1alpha1.SharedLink, fresh v1alpha1.SharedLinkStatus) error {
	before := link.Status
	if equality.Semantic.DeepEqual(before, fresh) {
		return nil
	}
	link.Status = fresh
	return r.store.WriteStatus(ctx, link, before.Conditions, fresh.Conditions)
}

func (r *reconciler) now() metav1.Time { return metav1.NewTime(r.store.Clock.Now()) }

// soonest returns the least of the waits that are above zero, or zero.
func soonest(waits ...time.Duration) (least time.Duration) {
	for _, wait := range waits {
		if wait > 0 {
			least = min(wait, cmp.Or(least, wait))
		}
	}
	return least
}
