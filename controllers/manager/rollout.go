package manager

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/resolve"
)

// patience is how long a node may leave a new spec unanswered before the rollout passes it by.
const patience = 20 * time.Second

// A rollout gives one generation of a link to a share of its nodes at a time. The NodeLinks
// hold its progress, so a new manager carries on; only the patience starts again.
type rollout struct {
	mu sync.Mutex
	// offered has when each node was given this generation, or first seen with it.
	offered map[string]time.Time
}

// hold marks the nodes that must keep their last plan for now. It returns when to look again, or zero.
func (r *rollout) hold(link *v1alpha1.SharedLink, nodes []resolve.Node, now time.Time) (again time.Duration) {
	if link.Spec.Mode != v1alpha1.ModeEnforce { // to stop shaping is always safe
		return 0
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.offered == nil {
		r.offered = map[string]time.Time{}
	}
	var waiting, newcomers []*resolve.Node
	var ready, busy int
	var failed, suspect bool
	for i := range nodes {
		node, old := &nodes[i], nodes[i].NodeLink
		if node.Ready {
			ready++
		}
		_, offered := r.offered[node.Name]
		current := old != nil && old.Spec.LinkGeneration == link.Generation && metav1.IsControlledBy(old, link)
		suspect = suspect || current && old.Status.Suspect != nil && old.Status.Suspect.LinkGeneration == link.Generation
		switch {
		case old == nil || old.Status.AppliedGeneration == 0:
			if !current {
				newcomers = append(newcomers, node)
			}
		case !current && !offered:
			waiting = append(waiting, node)
		case !node.Ready || current && old.Status.AppliedLinkGeneration == link.Generation:
		case current && old.Status.ObservedGeneration == old.Generation:
			failed = true
		default:
			if !offered {
				r.offered[node.Name] = now
			}
			if left := patience - now.Sub(r.offered[node.Name]); left > 0 {
				busy, again = busy+1, min(left, cmp.Or(again, left))
			}
		}
	}

	for _, node := range newcomers {
		node.Held = suspect
	}
	room := int(math.Ceil(cmp.Or(link.Spec.RolloutShare, v1alpha1.DefaultRolloutShare)*float64(ready))) - busy
	slices.SortStableFunc(waiting, func(a, b *resolve.Node) int { return cmp.Compare(urgency(b), urgency(a)) })
	for _, node := range waiting {
		// A node that is down can raise no alarm, so it comes after all the others have answered.
		if node.Held = failed || suspect || node.Ready && room <= 0 || !node.Ready && busy > 0; !node.Held {
			r.offered[node.Name] = now
			if node.Ready {
				room, busy, again = room-1, busy+1, cmp.Or(again, patience)
			}
		}
	}
	return again
}

// urgency puts first the nodes that are failing, which the change may mend, and then the
// busiest, which are the best judges of a capacity.
func urgency(node *resolve.Node) float64 {
	status := node.NodeLink.Status
	switch {
	case !node.Ready:
		return -1
	case meta.IsStatusConditionFalse(status.Conditions, v1alpha1.ConditionProgrammed):
		return math.Inf(1)
	}
	bits, _ := status.Sending.BitsPerSecond() // zero if unset
	return bits
}

// checksCapacity reports whether a node should judge the capacity: only for a change of
// the spec, and not when it joins a link that is already running.
func checksCapacity(link *v1alpha1.SharedLink, old *v1alpha1.NodeLink) bool {
	if old != nil && old.Spec.LinkGeneration == link.Generation && metav1.IsControlledBy(old, link) {
		return old.Spec.CheckCapacity
	}
	running := link.Status.ObservedGeneration == link.Generation && link.Status.Nodes != nil && link.Status.Nodes.Programmed > 0
	return link.Spec.Mode == v1alpha1.ModeEnforce && !link.Spec.TrustCapacity && (old != nil || !running)
}
