// Package rollout decides which nodes get an edit of a link, or of its classes, and which keep
// their last plan for now. It gives each node a Stage, and then picks the NextBatch. It uses no
// client and no clock.
package rollout

import (
	"cmp"
	"math"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// AnswerTimeout is how long a node may leave an edit unanswered before the rollout stops for it.
const AnswerTimeout = 20 * time.Second

// Node is what a rollout needs to know of one selected node.
type Node struct {
	Name string
	// Ready is false for a node that is known to be down.
	Ready bool
	// Silent is true if its agent has written nothing for too long.
	Silent bool
	// Capacity is empty unless it has one of its own.
	Capacity v1alpha1.Rate
	// Outdated is true if its agent would not understand the edit, and PlanErr is why the edit cannot
	// be planned for its capacity. Either keeps the edit from it, and holds up no other node.
	Outdated bool
	PlanErr  error
	// NodeLink is nil if it has none yet.
	NodeLink *v1alpha1.NodeLink
}

func (n Node) isHeld() bool { return n.Outdated || n.PlanErr != nil }

// A Rollout hands out one edit. The NodeLinks hold its progress, so a new manager carries on
// where the last one stopped; only the timeouts start again.
type Rollout struct {
	edit linkplan.Edit
	// offeredAt has when each node was given the edit, or was first seen with it.
	offeredAt map[string]time.Time
	// capacities has each node's at the last step, and resized the nodes that were then to be given another.
	capacities map[string]v1alpha1.Rate
	resized    map[string]bool
}

// New starts a rollout.
func New(edit linkplan.Edit) *Rollout {
	return &Rollout{edit: edit, offeredAt: map[string]time.Time{}, capacities: map[string]v1alpha1.Rate{}, resized: map[string]bool{}}
}

// Edit returns the one that is handed out.
func (r *Rollout) Edit() linkplan.Edit { return r.edit }

// A Step is what to do now. Its slices are in the order of the nodes.
type Step struct {
	Stages []Stage
	// Pending is true for a node that must keep its last plan.
	Pending []bool
	// TimeoutIn is how long it is until some node's answer is overdue, or zero.
	TimeoutIn time.Duration
}

// Next returns the next step. The caller must give the edit to every node that is not pending.
func (r *Rollout) Next(link *v1alpha1.SharedLink, nodes []Node, now time.Time) Step {
	step := Step{Stages: make([]Stage, len(nodes)), Pending: make([]bool, len(nodes))}
	if link.Spec.Mode != v1alpha1.ModeEnforce { // to stop shaping is always safe
		for i, node := range nodes {
			step.Pending[i] = node.isHeld()
		}
		return step
	}
	r.noteCapacities(nodes)
	onlyResizes := !slices.ContainsFunc(nodes, func(n Node) bool {
		return n.NodeLink != nil && !n.isHeld() && !r.edit.IsInAtAnySize(n.NodeLink)
	})
	order := byUrgency(nodes)
	stages := make([]Stage, len(order))
	for place, i := range order {
		node := nodes[i]
		stages[place] = StageOf(link, r.edit.For(node.Capacity), node, r.offeredAt[node.Name], now)
		// A large fleet always has a node that is down, and that says nothing of another node's new capacity.
		if stages[place] == FellSilent && onlyResizes && len(r.resized) > 0 && !r.resized[node.Name] {
			stages[place] = Done
		}
	}
	for place, gets := range NextBatch(stages, maxUnavailable(link, nodes)) {
		i, stage := order[place], stages[place]
		step.Stages[i] = stage
		step.Pending[i] = !gets
		if gets && stage.owesAnswer() {
			left := r.offer(nodes[i].Name, now)
			step.TimeoutIn = min(left, cmp.Or(step.TimeoutIn, left))
		}
	}
	return step
}

// noteCapacities starts afresh with each node whose capacity has changed.
func (r *Rollout) noteCapacities(nodes []Node) {
	for _, node := range nodes {
		if r.capacities[node.Name] != node.Capacity {
			r.capacities[node.Name] = node.Capacity
			delete(r.offeredAt, node.Name)
		}
		if node.NodeLink != nil && r.edit.IsInAtAnySize(node.NodeLink) && !r.edit.For(node.Capacity).IsIn(node.NodeLink) {
			r.resized[node.Name] = true
		}
	}
}

// offer starts a node's timeout unless it runs already, and returns how much of it is left.
func (r *Rollout) offer(node string, now time.Time) time.Duration {
	if _, offered := r.offeredAt[node]; !offered {
		r.offeredAt[node] = now
	}
	return AnswerTimeout - now.Sub(r.offeredAt[node])
}

// NextBatch returns, for nodes in order of urgency, whether each may have the edit now. At most
// maxUnavailable nodes that could raise an alarm are given it and have yet to answer.
func NextBatch(stages []Stage, maxUnavailable int) []bool {
	count := map[Stage]int{}
	for _, stage := range stages {
		count[stage]++
	}
	stopped := slices.ContainsFunc(stages, Stage.StopsRollout)
	room := maxUnavailable - count[Programming]

	gets := make([]bool, len(stages))
	for i, stage := range stages {
		switch stage {
		case Newcomer:
			gets[i] = count[Refused] == 0
		case Held:
		case Waiting:
			gets[i] = !stopped && room > 0
			room--
		case WaitingUnheard:
			gets[i] = !stopped && count[Waiting]+count[Programming] == 0
		case Programming, Done, Failed, Refused, FellSilent:
			gets[i] = true // it has the edit already
		}
	}
	return gets
}

// maxUnavailable is the link's rolloutShare of its ready nodes, rounded up.
func maxUnavailable(link *v1alpha1.SharedLink, nodes []Node) int {
	var ready float64
	for _, node := range nodes {
		if node.Ready {
			ready++
		}
	}
	return int(math.Ceil(cmp.Or(link.Spec.RolloutShare, v1alpha1.DefaultRolloutShare) * ready))
}

// byUrgency returns the nodes' indexes. Failing nodes come first, since the edit may be their fix.
// The busiest come next, since they are the best judges of a capacity.
func byUrgency(nodes []Node) []int {
	order, urgency := make([]int, len(nodes)), make([]float64, len(nodes))
	for i, node := range nodes {
		order[i] = i
		switch {
		case node.NodeLink == nil:
		case meta.IsStatusConditionFalse(node.NodeLink.Status.Conditions, v1alpha1.ConditionProgrammed):
			urgency[i] = math.Inf(1)
		default:
			urgency[i], _ = node.NodeLink.Status.Sending.BitsPerSecond() // zero if unset
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(urgency[b], urgency[a]) })
	return order
}

// ChecksCapacity reports whether a node should judge the link's capacity before it enforces it.
// It does so for a change of the spec or of its own capacity. It does not when it joins a link that is
// already running, unless it has a capacity of its own, which no other node has judged.
func ChecksCapacity(link *v1alpha1.SharedLink, node Node) bool {
	old := node.NodeLink
	isResized := linkplan.SizeOf(old).Capacity != node.Capacity
	if old != nil && old.Spec.LinkGeneration == link.Generation && !isResized && metav1.IsControlledBy(old, link) {
		return old.Spec.CheckCapacity
	}
	running := link.Status.ObservedGeneration == link.Generation && link.Status.Nodes != nil && link.Status.Nodes.Programmed > 0
	return link.Spec.Mode == v1alpha1.ModeEnforce && !link.Spec.TrustCapacity && (old != nil || isResized || !running)
}
