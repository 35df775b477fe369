package status

import (
	"fmt"
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// A step is one thing to do next.
type step struct {
	// About is LINK, LINK/CLASS or "path NAME".
	About   string `json:"about"`
	Reason  string `json:"reason"`
	Message string `json:"message"`
}

type steps []step

// add adds a step, unless there is one about the same object with the same reason or message.
// Several conditions of an object often have one cause.
func (s *steps) add(about, reason, message string) {
	isRepeat := slices.ContainsFunc(*s, func(earlier step) bool {
		return earlier.About == about && (earlier.Reason == reason || earlier.Message == message)
	})
	if !isRepeat {
		*s = append(*s, step{About: about, Reason: reason, Message: message})
	}
}

// addUnmet adds a step for each condition of the given types that is false.
func (s *steps) addUnmet(about string, conditions []metav1.Condition, kinds ...string) {
	for _, kind := range kinds {
		if c := meta.FindStatusCondition(conditions, kind); c != nil && c.Status == metav1.ConditionFalse {
			s.add(about, c.Reason, c.Message)
		}
	}
}

const awaitingManager = "The manager has yet to plan the latest change. If this lasts, check that it is running."

// linkSteps says what to do about a link, and then about each of its classes.
func linkSteps(link *v1alpha1.SharedLink, report linkReport, fleet fleetSummary) steps {
	var s steps
	conditions := link.Status.Conditions
	stalled := meta.FindStatusCondition(conditions, v1alpha1.ConditionStalled)
	switch {
	case link.Status.ObservedGeneration != link.Generation, report.Verdict == unplanned && stalled == nil:
		return steps{{link.Name, v1alpha1.ReasonAwaitingPlan, awaitingManager}}
	case stalled == nil || stalled.Reason != v1alpha1.ReasonInfeasible:
		// An infeasible link needs no step of its own, since each refused class gets one below.
		s.addUnmet(link.Name, conditions, v1alpha1.ConditionReady)
	}
	if link.Spec.Mode != v1alpha1.ModePlan {
		s.addUnmet(link.Name, conditions, v1alpha1.ConditionProgrammed, v1alpha1.ConditionMeasuring, v1alpha1.ConditionAdvertised)
	}
	if fleet.silent && !meta.IsStatusConditionFalse(conditions, v1alpha1.ConditionMeasuring) {
		s.add(link.Name, v1alpha1.ReasonNotMeasured,
			"No node has a fresh measurement. If this lasts, check that the agents and the manager are running.")
	}
	if seen := report.Unclassified; seen != nil && seen.Tunnelled != "" {
		s.add(link.Name, v1alpha1.ReasonBypassed, fmt.Sprintf(
			"Unclassified pods send up to %s bit/s through a tunnel that hides where packets came from, such as a TUN device, "+
				"so they share the kubelet's queue. Put the link on the tunnel's interface instead.", seen.Tunnelled))
	}
	for _, class := range report.Classes {
		s.addClass(link.Name, class)
	}
	switch {
	case link.Spec.Mode == v1alpha1.ModePlan && link.Spec.NodeSelector != nil:
		s.add(link.Name, v1alpha1.ReasonPlanMode, "Set mode: Observe to check the plan against live traffic, without shaping any.")
	case report.Verdict == wouldKeep:
		s.add(link.Name, string(wouldKeep), "The observed traffic would meet every objective. Set mode: Enforce to shape it.")
	}
	return s
}

func (s *steps) addClass(link string, class classReport) {
	about := link + "/" + class.Name
	if class.Reason != "" {
		s.add(about, class.Reason, class.Message)
	} else if class.Verdict == missed || class.Verdict == wouldMiss {
		s.add(about, v1alpha1.ReasonMissed, fmt.Sprintf(
			"%s of its bytes were over the objective, and %s is allowed. See what would help with: tailbound explain %s %s",
			formatShare(missedShare(class.Observed)), formatShare(float64(class.Objective.Probability)), link, class.Name))
	}
	if class.Doubt != nil {
		s.add(about, class.Doubt.Reason, class.Doubt.Message)
	}
	// An earlier step usually explains why nothing was observed, so this one is a last resort.
	if class.Verdict == unobserved && len(*s) == 0 {
		s.add(about, v1alpha1.ReasonNotMeasured,
			"Nothing has been reported of it yet. If this lasts, check that its match selects some traffic.")
	}
}

// pathSteps says what to do about a path. Unlike a link's, its unknown conditions count too.
func pathSteps(path *v1alpha1.TrafficPath) steps {
	about := "path " + path.Name
	if path.Status.ObservedGeneration != path.Generation {
		return steps{{about, v1alpha1.ReasonAwaitingPlan, awaitingManager}}
	}
	var s steps
	for _, kind := range []string{v1alpha1.ConditionReady, v1alpha1.ConditionObjectivesMet, v1alpha1.ConditionModelValid} {
		if c := meta.FindStatusCondition(path.Status.Conditions, kind); c != nil && c.Status != metav1.ConditionTrue {
			s.add(about, c.Reason, c.Message)
		}
	}
	return s
}
