// Package status works out the status and the conditions of a SharedLink, a TrafficClass and a
// TrafficPath. Its functions are pure: they take plans, what the nodes reported, and the time.
//
// Start with OfLinkOnNodes. A new condition gets a function in conditions.go, is added to the
// lists in link.go, and has its type and reasons named in api/v1alpha1/conditions.go.
package status

import (
	"cmp"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/condition"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/operator/advertise"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// Node is one selected node of a link, after the manager has tried to give it its plan.
type Node struct {
	Name string
	// Ready is false for a node that is known to be down. It is not waited for.
	Ready bool
	// Silent is true if its agent has written nothing for too long. Its status is then not believed.
	Silent bool
	// FellSilent is true if it has not been heard from since a rollout reached it, which stops the rollout.
	FellSilent bool
	// Capacity is empty unless it has one of its own.
	Capacity v1alpha1.Rate
	// Outdated is true if its agent would not understand the plan, and PlanErr is why there is none for its
	// capacity. With either it is also Pending.
	Outdated bool
	PlanErr  error
	// Pending is true if a rollout has not reached it. Its NodeLink, if any, has its last plan.
	Pending bool
	// Resources has the extended resources that it advertises for tailbound. It is nil if the manager may not advertise.
	Resources advertise.Counts
	Plan      *linkplan.Outcome
	// NodeLink is nil if the node has none, or could not be given the plan. WriteErr then says
	// why, unless a retry is sure to follow.
	NodeLink *v1alpha1.NodeLink
	WriteErr error
}

// OfLink returns the status of a link where nothing is known of nodes.
func OfLink(link *v1alpha1.SharedLink, plan *linkplan.Plan, now metav1.Time) v1alpha1.SharedLinkStatus {
	status := *plan.Figures()
	conditions := append(ready(status.Classes, &progress{}, plan.Remark()), objectivesMet(status.Classes), modelValid(status.Classes))
	if link.Spec.Mode == v1alpha1.ModePlan {
		conditions = append(conditions, condition.False(v1alpha1.ConditionProgrammed, v1alpha1.ReasonPlanMode,
			"The link is only planned. Set mode: Observe to measure it on nodes, or Enforce to program them."))
	}
	return withConditions(link, status, conditions, now)
}

// OfLinkOnNodes returns the status of a link on its nodes, which must be in order of name. The
// declared plan stands in for theirs if there are none. It also returns how long it is until the
// status would change by time alone, or zero if it would not.
func OfLinkOnNodes(
	link *v1alpha1.SharedLink, declared *linkplan.Plan, nodes []Node, now metav1.Time,
) (status v1alpha1.SharedLinkStatus, validFor time.Duration) {
	plans := distinctPlans(nodes)
	if len(plans) == 0 {
		plans = []*linkplan.Outcome{declared.Outcome}
	}
	rollout := progressOf(declared.Edit(), nodes)
	rollout.features = declared.Features()
	seen := observationsOf(nodes, now.Time)
	worst := worstOf(plans)
	for i := range worst.Classes {
		worst.Classes[i].Figures.SkippedPods = rollout.skippedPods[declared.Class(i).Name]
	}
	worst.Classes = seen.addTo(worst.Classes, declared)

	status = *worst.Figures()
	status.Nodes = summarise(nodes, &rollout, &seen, worst.Classes)
	if link.Spec.CapacityFrom != nil {
		addSizes(&status, nodes)
	}
	status.Unclassified = seen.unclassified
	if status.Independence != "" && seen.grouping > 0 && seen.grouping == seen.metering && seen.noMeter == nil {
		status.Independence = v1alpha1.IndependenceMeasured
	}

	met := objectivesMetOnNodes(status.Classes, &rollout, &seen)
	if link.Spec.Mode == v1alpha1.ModeObserve {
		met.Message = "Nothing is shaped, so this is what Enforce would do. " + met.Message
	}
	if link.Spec.Direction == v1alpha1.DirectionIngress && met.Status == metav1.ConditionTrue {
		met.Message += " Any wait upstream of the nodes is not included."
	}
	conditions := ready(status.Classes, &rollout, declared.Remark())
	conditions = append(conditions, met, modelValid(status.Classes), programmed(&rollout), measuring(&seen))
	if wanted := declared.Advertised(); wanted != nil && len(nodes) > 0 {
		conditions = append(conditions, advertised(wanted.Resource, nodes))
	}
	return withConditions(link, status, conditions, now), seen.staleIn
}

// OfUnplannedLink returns the status of a link that cannot be planned. It has no
// figures, because those of the last plan no longer describe the spec.
func OfUnplannedLink(link *v1alpha1.SharedLink, err error, now metav1.Time) v1alpha1.SharedLinkStatus {
	const unplanned = "The link cannot be planned. Its nodes, if any, keep their last plan, and shape by it only in Enforce mode."

	var status v1alpha1.SharedLinkStatus
	if link.Spec.Discipline == v1alpha1.DisciplineAuto { // so that Auto resumes with what the nodes still run
		status.Discipline = link.Status.Discipline
	}
	reason := convert.ReasonOf(err)
	return withConditions(link, status, append(condition.Stalled(reason, err.Error()),
		condition.Unknown(v1alpha1.ConditionObjectivesMet, reason, unplanned),
		condition.Unknown(v1alpha1.ConditionModelValid, reason, unplanned),
		condition.Unknown(v1alpha1.ConditionProgrammed, reason, unplanned),
	), now)
}

func withConditions(
	link *v1alpha1.SharedLink, status v1alpha1.SharedLinkStatus, conditions []metav1.Condition, now metav1.Time,
) v1alpha1.SharedLinkStatus {
	status.ObservedGeneration = link.Generation
	status.Conditions = condition.Stamp(conditions, link.Status.Conditions, link.Generation, now)
	return status
}

// summarise counts a link's nodes, and names the one to look at first.
func summarise(nodes []Node, rollout *progress, seen *observations, classes []linkplan.ClassOutcome) *v1alpha1.NodeSummary {
	stale := slices.Concat(seen.stale, seen.staleAndDown)
	summary := &v1alpha1.NodeSummary{Selected: rollout.selected, Programmed: rollout.programmed, Stale: int32(len(stale))}
	summary.Outdated = int32(len(rollout.outdated))
	missed := slices.IndexFunc(classes, func(c linkplan.ClassOutcome) bool { return c.Evidence.Miss != "" })
	switch {
	case len(rollout.failed) > 0:
		summary.Worst = rollout.failed[0].node
	case len(rollout.behind) > 0:
		summary.Worst = cmp.Or(rollout.awaited, rollout.behind[0])
	case missed >= 0:
		summary.Worst = classes[missed].Figures.Observed.Node
	case len(stale) > 0:
		summary.Worst = stale[0]
	case len(rollout.silent) > 0:
		summary.Worst = rollout.silent[0]
	case len(distinctPlans(nodes)) > 1:
		summary.Worst = slices.MaxFunc(nodes, func(a, b Node) int { return compareStrain(a.Plan, b.Plan) }).Name
	}
	return summary
}

func distinctPlans(nodes []Node) []*linkplan.Outcome {
	var plans []*linkplan.Outcome
	seen := map[*linkplan.Outcome]bool{}
	for _, node := range nodes {
		if !seen[node.Plan] {
			seen[node.Plan] = true
			plans = append(plans, node.Plan)
		}
	}
	return plans
}
