package sharedlink

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/plancache"
	"github.com/tailbound/tailbound/internal/operator/rollout"
)

// A fleet is a snapshot of one link's nodes. Its NodeLinks are the cache's own, and must not be changed.
type fleet struct {
	// nodes are those that should have the link, in order of name.
	nodes []rollout.Node
	// objects has their Nodes, by name.
	objects map[string]*corev1.Node
	// excluded counts the further nodes that the link selects, but that can run no agent.
	excluded int32
	// strays are the link's NodeLinks for any other node.
	strays []*v1alpha1.NodeLink
	// silenceIn is how long it is until another node would be silent, or zero.
	silenceIn time.Duration
}

// toPlan returns the nodes as they are to be planned. One whose own capacity cannot be has the link's.
func (f fleet) toPlan(step rollout.Step) []plancache.Node {
	nodes := make([]plancache.Node, len(f.nodes))
	for i, node := range f.nodes {
		nodes[i] = plancache.Node{NodeLink: node.NodeLink, Pending: step.Pending[i]}
		if node.PlanErr == nil {
			nodes[i].Capacity = node.Capacity
		}
	}
	return nodes
}

func (r *reconciler) readFleet(ctx context.Context, link *v1alpha1.SharedLink, memory *memory) (fleet, error) {
	cached, err := r.store.NodeLinks(ctx, link.Name)
	if err != nil {
		return fleet{}, err
	}
	var nodes corev1.NodeList
	if err := r.store.List(ctx, &nodes, client.UnsafeDisableDeepCopy); err != nil {
		return fleet{}, fmt.Errorf("list Nodes: %w", err)
	}
	return memory.withSilence(ctx, fleetOf(link, nodes.Items, memory.expectations.apply(cached)), r.store.Clock.Now()), nil
}

// fleetOf pairs the nodes that a link selects with their NodeLinks.
func fleetOf(link *v1alpha1.SharedLink, nodes []corev1.Node, nodeLinks []*v1alpha1.NodeLink) (f fleet) {
	f.objects = make(map[string]*corev1.Node, len(nodes))
	unclaimed := make(map[string]*v1alpha1.NodeLink, len(nodeLinks))
	for _, nodeLink := range nodeLinks {
		unclaimed[nodeLink.Name] = nodeLink
	}
	// A selector that does not parse selects nothing here. Planning reports it.
	selector, err := nodeSelectorOf(link)
	for i := range nodes {
		node := &nodes[i]
		if err != nil || !selector.Matches(labels.Set(node.Labels)) {
			continue
		}
		if !canRunAgent(node) {
			f.excluded++
			continue
		}
		f.objects[node.Name] = node
		member := rollout.Node{Name: node.Name, Ready: !isDown(node)}
		if own := unclaimed[nodeLinkName(link.Name, node.Name)]; own != nil && own.Spec.NodeName == node.Name {
			member.NodeLink = own
			delete(unclaimed, own.Name)
		}
		f.nodes = append(f.nodes, member)
	}
	slices.SortFunc(f.nodes, func(a, b rollout.Node) int { return strings.Compare(a.Name, b.Name) })
	f.strays = slices.Collect(maps.Values(unclaimed))
	return f
}

func nodeSelectorOf(link *v1alpha1.SharedLink) (labels.Selector, error) {
	if link.Spec.Mode == v1alpha1.ModePlan {
		return labels.Nothing(), nil
	}
	return link.Spec.NodeSelector.Selector()
}

// canRunAgent reports false for a node whose labels say that it has no Linux kernel of its own to shape.
func canRunAgent(node *corev1.Node) bool {
	return cmp.Or(node.Labels[corev1.LabelOSStable], "linux") == "linux" &&
		node.Labels["type"] != "virtual-kubelet" && node.Labels["eks.amazonaws.com/compute-type"] != "fargate"
}

// isDown reports whether Kubernetes knows that a node is not ready, or has lost touch with it.
func isDown(node *corev1.Node) bool {
	for _, c := range node.Status.Conditions {
		if c.Type == corev1.NodeReady {
			return c.Status != corev1.ConditionTrue
		}
	}
	return false
}
