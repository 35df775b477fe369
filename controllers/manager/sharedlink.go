package manager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/resolve"
)

// planningSlice is how long a pass plans before it publishes what it has.
const planningSlice = 3 * time.Second

type linkReconciler struct {
	client client.Client
	events events.EventRecorder
	plans  planCache
}

// Reconcile plans a link, hands the plan to its nodes and reports on both.
func (r *linkReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	existing, err := r.nodeLinksOf(ctx, request.Name)
	if err != nil {
		return reconcile.Result{}, err
	}
	link := &v1alpha1.SharedLink{}
	err = r.client.Get(ctx, request.NamespacedName, link)
	if apierrors.IsNotFound(err) || link.DeletionTimestamp != nil {
		r.plans.forget(request.Name)
		return reconcile.Result{}, r.withdraw(ctx, existing)
	}
	if err != nil {
		return reconcile.Result{}, err
	}
	classes, err := r.classesNamed(ctx, classNamesOf(link))
	if err != nil {
		return reconcile.Result{}, err
	}
	nodes, err := r.nodesOf(ctx, link)
	if err != nil {
		return reconcile.Result{}, err
	}

	status, validFor, syncErr := r.planAndPublish(ctx, link, classes, nodes, existing)
	if !equality.Semantic.DeepEqual(link.Status, status) {
		before := link.Status.Conditions
		link.Status = status
		syncErr = errors.Join(syncErr, writeStatus(ctx, r.client, r.events, link, before, status.Conditions))
	}
	if syncErr != nil {
		return reconcile.Result{}, syncErr
	}
	return reconcile.Result{RequeueAfter: validFor}, nil
}

// planAndPublish returns the link's status, also when some writes failed, and how long
// that holds with no news, or zero. If the link cannot be planned, the nodes that it
// still selects keep their last plan.
func (r *linkReconciler) planAndPublish(ctx context.Context, link *v1alpha1.SharedLink, classes resolve.Classes, nodes []resolve.Node, existing nodeLinks) (v1alpha1.SharedLinkStatus, time.Duration, error) {
	plans := r.plans.of(link, classes)
	existing.catchUp(plans.unseen)
	strays := existing.assign(link.Name, nodes)
	var withdrawErr error
	if _, err := nodeSelectorOf(link); err == nil {
		withdrawErr = r.withdraw(ctx, strays)
	}

	usual, err := plans.declared(nil)
	var again time.Duration
	if err == nil {
		again = plans.rollout.hold(link, nodes, time.Now())
		err = plans.forNodes(ctx, nodes, time.Now().Add(planningSlice))
	}
	plans.keepOnly(existing)
	switch {
	case ctx.Err() != nil:
		return link.Status, 0, ctx.Err()
	case err != nil:
		return resolve.FailedStatus(link, err, metav1.Now()), 0, withdrawErr
	case link.Spec.Mode == v1alpha1.ModePlan:
		return resolve.OfflineStatus(link, usual, metav1.Now()), 0, withdrawErr
	}
	publishErr := r.publish(ctx, link, nodes, plans.unseen)
	if slices.ContainsFunc(nodes, func(n resolve.Node) bool { return n.Plan == nil }) {
		return link.Status, time.Millisecond, errors.Join(withdrawErr, publishErr) // status needs every node's figures
	}
	status, validFor := resolve.StatusOnNodes(link, usual, nodes, metav1.Now())
	if again > 0 {
		validFor = min(again, cmp.Or(validFor, again))
	}
	return status, validFor, errors.Join(withdrawErr, publishErr)
}

// classesNamed returns those of the classes that exist.
func (r *linkReconciler) classesNamed(ctx context.Context, names []string) (resolve.Classes, error) {
	classes := resolve.Classes{}
	for _, name := range names {
		class := &v1alpha1.TrafficClass{}
		err := r.client.Get(ctx, client.ObjectKey{Name: name}, class)
		if client.IgnoreNotFound(err) != nil {
			return nil, fmt.Errorf("get TrafficClass %s: %w", name, err)
		}
		if err == nil {
			classes[name] = class
		}
	}
	return classes, nil
}

// nodesOf returns the nodes that should have the link, in order of name.
func (r *linkReconciler) nodesOf(ctx context.Context, link *v1alpha1.SharedLink) ([]resolve.Node, error) {
	var all corev1.NodeList
	if err := r.client.List(ctx, &all, client.UnsafeDisableDeepCopy); err != nil {
		return nil, fmt.Errorf("list Nodes: %w", err)
	}
	var nodes []resolve.Node
	// Planning reports a selector that does not parse.
	if selector, err := nodeSelectorOf(link); err == nil {
		for i := range all.Items {
			if node := &all.Items[i]; selector.Matches(labels.Set(node.Labels)) {
				nodes = append(nodes, resolve.Node{Name: node.Name, Ready: !isDown(node)})
			}
		}
	}
	slices.SortFunc(nodes, func(a, b resolve.Node) int { return strings.Compare(a.Name, b.Name) })
	return nodes, nil
}

func nodeSelectorOf(link *v1alpha1.SharedLink) (labels.Selector, error) {
	if link.Spec.Mode == v1alpha1.ModePlan {
		return labels.Nothing(), nil
	}
	return link.Spec.NodeSelector.Selector()
}
