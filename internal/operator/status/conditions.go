package status

import (
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/condition"
)

// ready returns Ready, with Stalled or Reconciling if it is false. The remark is added to a true one.
func ready(results []v1alpha1.ClassResult, rollout *progress, remark string) []metav1.Condition {
	// A mistyped capacity also refuses classes, but the capacity is what needs fixing.
	mistyped := len(rollout.failed) > 0 && rollout.failed[0].reason == v1alpha1.ReasonCapacitySuspect
	switch refused := refusals(results); {
	case refused != "" && !mistyped:
		return condition.Stalled(v1alpha1.ReasonInfeasible, refused)
	case len(rollout.failed) > 0 && rollout.failed[0].stalled:
		return condition.Stalled(rollout.obstacle())
	case len(rollout.withoutEdit)+len(rollout.silent) > 0:
		return condition.Reconciling(rollout.obstacle())
	case rollout.programmed > 0:
		message := "Every declared class is admitted, and every ready node has programmed the link. " + remark
		return condition.Ready(v1alpha1.ReasonProgrammed, strings.TrimSpace(message))
	}
	return condition.Ready(v1alpha1.ReasonPlanned, strings.TrimSpace("Every declared class is admitted. "+remark))
}

// refusals describes the declared classes that are refused, or returns "". A measured class is
// refused because of live traffic, which must never stall a deployment.
func refusals(results []v1alpha1.ClassResult) string {
	declared := slices.DeleteFunc(slices.Clone(results), func(r v1alpha1.ClassResult) bool { return r.Source == v1alpha1.SourceMeasured })
	return messagesFor(v1alpha1.ReasonInfeasible, declared)
}

func programmed(rollout *progress) metav1.Condition {
	const kind = v1alpha1.ConditionProgrammed
	switch {
	case rollout.selected == 0:
		return condition.False(kind, v1alpha1.ReasonNoNodesSelected, "The nodeSelector matches no node that can run an agent.")
	case len(rollout.behind)+len(rollout.silent) > 0:
		reason, message := rollout.obstacle()
		return condition.False(kind, reason, message)
	case rollout.programmed == 0:
		return condition.False(kind, v1alpha1.ReasonAwaitingNodes, "None of the selected nodes is ready.")
	}
	return condition.True(kind, v1alpha1.ReasonProgrammed, "Every ready node has read the plan back from its kernel.")
}

func measuring(seen *observations) metav1.Condition {
	const kind = v1alpha1.ConditionMeasuring
	switch {
	case seen.noMeter != nil:
		return *seen.noMeter
	case len(seen.stale) > 0:
		return condition.False(kind, v1alpha1.ReasonStale, fmt.Sprintf(
			"%d nodes, such as %s, have reported nothing for %d intervals. Check that their agents run.",
			len(seen.stale), seen.stale[0], v1alpha1.StaleAfter))
	case seen.metering == 0 && len(seen.staleAndDown) > 0:
		return condition.False(kind, v1alpha1.ReasonStale, fmt.Sprintf(
			"No node reports, and %d, such as %s, are down.", len(seen.staleAndDown), seen.staleAndDown[0]))
	case seen.metering == 0:
		return condition.Unknown(kind, v1alpha1.ReasonAwaitingNodes, "No ready node has started its meter.")
	}
	return condition.True(kind, v1alpha1.ReasonMeasuring, "Every ready node that has programmed the link measures it.")
}

// objectivesMet judges the classes' results alone.
func objectivesMet(results []v1alpha1.ClassResult) metav1.Condition {
	const kind = v1alpha1.ConditionObjectivesMet
	for _, reason := range []string{
		v1alpha1.ReasonInfeasible, v1alpha1.ReasonOverloaded, v1alpha1.ReasonExceedsDeclared,
		v1alpha1.ReasonCrowdedOut, v1alpha1.ReasonMissed,
	} {
		if message := messagesFor(reason, results); message != "" {
			return condition.False(kind, reason, message)
		}
	}
	for _, result := range results {
		if isUnseen(result) {
			return condition.Unknown(kind, result.Doubt.Reason, result.Name+": "+result.Doubt.Message)
		}
	}
	notAdmitted := slices.DeleteFunc(slices.Clone(results), func(r v1alpha1.ClassResult) bool { return r.Admitted })
	if message := messagesFor(v1alpha1.ReasonAwaitingMeasurement, notAdmitted); message != "" {
		return condition.Unknown(kind, v1alpha1.ReasonAwaitingMeasurement, message)
	}
	if slices.ContainsFunc(results, isObserved) {
		return condition.True(kind, v1alpha1.ReasonMet, "The plan meets every objective, and so does what was observed.")
	}
	return condition.True(kind, v1alpha1.ReasonMet, "The plan meets every objective, if the traffic is as declared.")
}

// objectivesMetOnNodes is objectivesMet, but it is true only if the nodes run the plan and have
// fresh evidence for it.
func objectivesMetOnNodes(results []v1alpha1.ClassResult, rollout *progress, seen *observations) metav1.Condition {
	met, meters := objectivesMet(results), measuring(seen)
	// A node that only lacks the latest plan for this edit is still shaped for it.
	noNodeRunsIt := rollout.programmed+int32(len(rollout.behind)+len(rollout.silent)) == 0
	hasObjective := func(r v1alpha1.ClassResult) bool { return r.Delay != nil || r.Backlog != nil }
	switch {
	case met.Status != metav1.ConditionTrue:
		return met
	case len(rollout.withoutEdit) > 0 || noNodeRunsIt:
		return condition.Unknown(met.Type, v1alpha1.ReasonNotProgrammed, programmed(rollout).Message)
	case meters.Status == metav1.ConditionFalse:
		return condition.Unknown(met.Type, v1alpha1.ReasonNotMeasured,
			"The plan meets every objective, but that cannot be checked. "+meters.Message)
	case seen.reporting == 0 && slices.ContainsFunc(results, hasObjective):
		return condition.Unknown(met.Type, v1alpha1.ReasonNotMeasured,
			"The plan meets every objective, but no node has reported since its meter started.")
	}
	return met
}

func modelValid(results []v1alpha1.ClassResult) metav1.Condition {
	const kind = v1alpha1.ConditionModelValid

	// What was seen on a node is listed before what might be wrong with a model.
	var seen, suspected []v1alpha1.ClassResult
	for _, result := range results {
		if isUnseen(result) || hasWarning(result, v1alpha1.ReasonHeldDown, v1alpha1.ReasonExceedsDeclared) {
			seen = append(seen, result)
		} else if result.Doubt != nil {
			suspected = append(suspected, result)
		}
	}
	if warned := slices.Concat(seen, suspected); len(warned) > 0 {
		var messages []string
		for _, result := range warned {
			messages = append(messages, result.Name+": "+result.Doubt.Message)
		}
		return condition.False(kind, warned[0].Doubt.Reason, condition.FirstFew(messages))
	}
	if slices.ContainsFunc(results, isObserved) {
		return condition.True(kind, v1alpha1.ReasonNoDoubt, "The models cover the objectives, and live traffic keeps to them.")
	}
	return condition.True(kind, v1alpha1.ReasonNoDoubt,
		"The declared models cover the objectives. They have not been checked against live traffic.")
}

// withNothingKnown adds to Ready and its companion that the other conditions are unknown, for the same reason.
func withNothingKnown(ready []metav1.Condition) []metav1.Condition {
	return append(ready,
		condition.Unknown(v1alpha1.ConditionObjectivesMet, ready[0].Reason, ready[0].Message),
		condition.Unknown(v1alpha1.ConditionModelValid, ready[0].Reason, ready[0].Message))
}

// messagesFor joins the messages of the results that have the reason. It returns "" if none has.
func messagesFor(reason string, results []v1alpha1.ClassResult) string {
	var messages []string
	for _, result := range results {
		if result.Reason == reason {
			messages = append(messages, result.Name+": "+result.Message)
		}
	}
	return condition.FirstFew(messages)
}

func isObserved(result v1alpha1.ClassResult) bool { return result.Observed != nil }

// isUnseen reports whether some of a class's traffic, or of its wait, has escaped the nodes' meters.
func isUnseen(result v1alpha1.ClassResult) bool {
	return hasWarning(result, v1alpha1.ReasonNoTrafficSeen, v1alpha1.ReasonBypassed, v1alpha1.ReasonFlooded)
}

func hasWarning(result v1alpha1.ClassResult, reasons ...string) bool {
	return result.Doubt != nil && slices.Contains(reasons, result.Doubt.Reason)
}
