package sharedlink

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
	"github.com/tailbound/tailbound/internal/operator/plancache"
	"github.com/tailbound/tailbound/internal/operator/rollout"
	"github.com/tailbound/tailbound/internal/operator/store"
)

// This file fits a link to each node: it finds the node's own capacity, and keeps the plan from an
// agent that would misread it.

// +kubebuilder:rbac:groups=tailbound.dev,resources=nodereports,verbs=list;watch

// fit returns the fleet's nodes with their capacities, and with those marked that cannot be given a plan.
func (r *reconciler) fit(ctx context.Context, plans *plancache.Plans, declared *linkplan.Plan, f fleet) ([]rollout.Node, error) {
	link, needed := declared.Link(), declared.Features()
	if len(needed) == 0 {
		return f.nodes, nil
	}
	reports, err := r.readReports(ctx)
	if err != nil {
		return nil, err
	}
	nodes := slices.Clone(f.nodes)
	for i := range nodes {
		node := &nodes[i]
		node.Capacity = linkplan.CapacityOf(link.Spec, f.objects[node.Name].Labels, reports[node.Name])
		_, node.PlanErr = plans.Declared(linkplan.Size{MTU: linkplan.MTUOf(node.NodeLink), Capacity: node.Capacity})
		hasPlan := node.NodeLink != nil && metav1.IsControlledBy(node.NodeLink, link) &&
			declared.Edit().For(node.Capacity).IsIn(node.NodeLink)
		node.Outdated = !hasPlan && !understands(reports[node.Name], needed)
	}
	return nodes, nil
}

// readReports returns the cache's own, by the nodes' names.
func (r *reconciler) readReports(ctx context.Context) (map[string]*v1alpha1.NodeReportStatus, error) {
	const timeout = time.Minute // a List blocks while the cache is still syncing

	if err := r.watchReports(); err != nil {
		return nil, fmt.Errorf("watch NodeReports: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var list v1alpha1.NodeReportList
	if err := r.store.List(ctx, &list, client.UnsafeDisableDeepCopy); err != nil {
		return nil, fmt.Errorf("list NodeReports, which say what each agent understands: %w", err)
	}
	reports := make(map[string]*v1alpha1.NodeReportStatus, len(list.Items))
	for i := range list.Items {
		reports[list.Items[i].Name] = &list.Items[i].Status
	}
	return reports, nil
}

// understands takes no stopped agent's word, since the next may be of any release. The report may be nil.
func understands(report *v1alpha1.NodeReportStatus, features []string) bool {
	return report != nil && !report.Stopped && !slices.ContainsFunc(features, func(name string) bool {
		return !slices.ContainsFunc(report.Features, func(f v1alpha1.Feature) bool { return f.Name == name })
	})
}

var reportChanged = predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool {
	before, _ := e.ObjectOld.(*v1alpha1.NodeReport)
	after, _ := e.ObjectNew.(*v1alpha1.NodeReport)
	return !reflect.DeepEqual(before.Status, after.Status) // the cache keeps nothing else of it
}}

func (r *reconciler) allLinks(ctx context.Context, _ client.Object) (requests []reconcile.Request) {
	links, _ := r.store.Links(ctx) // the cache fails only when the manager is stopping
	for _, link := range links {
		requests = append(requests, store.Requests(link.Name)...)
	}
	return requests
}
