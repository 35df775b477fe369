package resolve

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/condition"
)

// OfflineStatus returns the status of a link where nothing is known of nodes.
func OfflineStatus(link *v1alpha1.SharedLink, plan *Plan, now metav1.Time) v1alpha1.SharedLinkStatus {
	status := *plan.status.DeepCopy()
	conditions := append(readiness(status.Classes, &fleet{}, plan.Remark()), objectivesMet(status.Classes), modelValid(status.Classes))
	switch {
	case link.Spec.Mode != v1alpha1.ModeEnforce:
		conditions = append(conditions, condition.False(v1alpha1.ConditionProgrammed, v1alpha1.ReasonPlanMode, "The link is only planned. Set mode: Enforce to program nodes."))
	case !plan.Enforceable():
		message := fmt.Sprintf("%s can be planned, but agents cannot run it. Use mode: Plan, or another discipline. Nodes keep their last plan, if any.", status.Discipline)
		met := objectivesMet(status.Classes)
		if met.Status == metav1.ConditionTrue {
			met = condition.Unknown(v1alpha1.ConditionObjectivesMet, v1alpha1.ReasonNotProgrammed, message)
		}
		conditions = append(condition.Stalled(v1alpha1.ReasonUnsupported, message), met, modelValid(status.Classes),
			condition.False(v1alpha1.ConditionProgrammed, v1alpha1.ReasonUnsupported, message))
	}
	return stamped(link, status, conditions, now)
}

// EnforcedStatus returns the status of a link on its nodes, which must be in
// order of name. The plan stands in for theirs if there are none.
func EnforcedStatus(link *v1alpha1.SharedLink, plan *Plan, nodes []Node, now metav1.Time) v1alpha1.SharedLinkStatus {
	plans := distinctPlans(nodes)
	if len(plans) == 0 {
		plans = []*Plan{plan}
	}
	status, f := worstFigures(plans), surveyFleet(link, nodes)
	status.Nodes = &f.summary
	for i := range status.Classes {
		status.Classes[i].SkippedPods = f.skippedPods[status.Classes[i].Name]
	}
	met, inKernel := objectivesMet(status.Classes), programmed(&f)
	// A node that is merely one plan behind is still shaped for this spec.
	unshaped := len(f.stale) > 0 || len(f.behind) == 0 && f.summary.Programmed == 0
	if unshaped && met.Status == metav1.ConditionTrue {
		met = condition.Unknown(v1alpha1.ConditionObjectivesMet, v1alpha1.ReasonNotProgrammed, inKernel.Message)
	}
	return stamped(link, status, append(readiness(status.Classes, &f, plan.Remark()), met, modelValid(status.Classes), inKernel), now)
}

// FailedStatus returns the status of a link that cannot be planned. It has no
// figures, because those of the last plan no longer describe the spec.
func FailedStatus(link *v1alpha1.SharedLink, err error, now metav1.Time) v1alpha1.SharedLinkStatus {
	reason := reasonOf(err)
	const unplanned = "The link cannot be planned. Its nodes, if any, keep their last plan."
	var status v1alpha1.SharedLinkStatus
	if link.Spec.Discipline == v1alpha1.DisciplineAuto { // so that it resumes with what the nodes still run
		status.Discipline = link.Status.Discipline
	}
	return stamped(link, status, append(condition.Stalled(reason, err.Error()),
		condition.Unknown(v1alpha1.ConditionObjectivesMet, reason, unplanned),
		condition.Unknown(v1alpha1.ConditionModelValid, reason, unplanned),
		condition.Unknown(v1alpha1.ConditionProgrammed, reason, unplanned),
	), now)
}

func reasonOf(err error) string {
	if fault, ok := errors.AsType[*Error](err); ok {
		return fault.Reason
	}
	return v1alpha1.ReasonInvalidSpec
}

func stamped(link *v1alpha1.SharedLink, status v1alpha1.SharedLinkStatus, conditions []metav1.Condition, now metav1.Time) v1alpha1.SharedLinkStatus {
	status.ObservedGeneration = link.Generation
	status.Conditions = condition.Stamp(conditions, link.Status.Conditions, link.Generation, now)
	return status
}

func readiness(results []v1alpha1.ClassResult, f *fleet, remark string) []metav1.Condition {
	if refused := withReason(results, v1alpha1.ReasonInfeasible); refused != "" {
		return condition.Stalled(v1alpha1.ReasonInfeasible, refused)
	}
	if len(f.failed) > 0 && f.failed[0].stalled {
		return condition.Stalled(f.trouble())
	}
	if len(f.stale) > 0 {
		return condition.Reconciling(f.trouble())
	}
	reason, message := v1alpha1.ReasonPlanned, "Every declared class is admitted."
	if f.summary.Programmed > 0 {
		reason, message = v1alpha1.ReasonProgrammed, "Every declared class is admitted, and every ready node has programmed the link."
	}
	return condition.Ready(reason, strings.TrimSpace(message+" "+remark))
}

func programmed(f *fleet) metav1.Condition {
	const kind = v1alpha1.ConditionProgrammed
	switch {
	case f.summary.Selected == 0:
		return condition.False(kind, v1alpha1.ReasonNoNodesSelected, "The nodeSelector matches no node.")
	case len(f.behind) > 0:
		reason, message := f.trouble()
		return condition.False(kind, reason, message)
	case f.summary.Programmed == 0:
		return condition.False(kind, v1alpha1.ReasonAwaitingNodes, "None of the selected nodes is ready.")
	}
	return condition.True(kind, v1alpha1.ReasonProgrammed, "Every ready node has read the plan back from its kernel.")
}

func objectivesMet(results []v1alpha1.ClassResult) metav1.Condition {
	const kind = v1alpha1.ConditionObjectivesMet
	for _, reason := range []string{v1alpha1.ReasonInfeasible, v1alpha1.ReasonOverloaded} {
		if message := withReason(results, reason); message != "" {
			return condition.False(kind, reason, message)
		}
	}
	waiting := slices.DeleteFunc(slices.Clone(results), func(r v1alpha1.ClassResult) bool { return r.Admitted })
	if message := withReason(waiting, v1alpha1.ReasonAwaitingMeasurement); message != "" {
		return condition.Unknown(kind, v1alpha1.ReasonAwaitingMeasurement, message)
	}
	return condition.True(kind, v1alpha1.ReasonMet, "The plan meets every objective, if the traffic is as declared.")
}

func modelValid(results []v1alpha1.ClassResult) metav1.Condition {
	var reason string
	var messages []string
	for _, result := range slices.Backward(results) {
		if result.Doubt != nil {
			reason, messages = result.Doubt.Reason, slices.Insert(messages, 0, result.Name+": "+result.Doubt.Message)
		}
	}
	if reason != "" {
		return condition.False(v1alpha1.ConditionModelValid, reason, firstFew(messages))
	}
	return condition.True(v1alpha1.ConditionModelValid, v1alpha1.ReasonNoDoubt, "The declared models cover the objectives. They have not been checked against live traffic.")
}

// withReason joins the messages of the results that have the reason.
func withReason(results []v1alpha1.ClassResult, reason string) string {
	var messages []string
	for _, result := range results {
		if result.Reason == reason {
			messages = append(messages, result.Name+": "+result.Message)
		}
	}
	return firstFew(messages)
}

func firstFew(messages []string) string {
	const few = 3
	if len(messages) > few {
		return fmt.Sprintf("%s There are %d more.", strings.Join(messages[:few], " "), len(messages)-few)
	}
	return strings.Join(messages, " ")
}
