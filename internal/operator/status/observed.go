package status

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/condition"
	"github.com/tailbound/tailbound/internal/kube/heartbeat"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// observations are what a link's ready nodes have measured, and which nodes have fallen silent.
type observations struct {
	// byClass has the worst figures of each class that some node has seen.
	byClass map[string]*v1alpha1.Observed
	// throttled names, by class, the first node on which its pacer slows its senders.
	throttled map[string]string
	// tunnelled describes, by class, the first node on which its packets lose their class in a tunnel.
	tunnelled map[string]string
	// bypassed describes the first node on which packets go around the classifier.
	bypassed string
	// flooded describes the first node that receives more than its capacity.
	flooded string
	// unclassified has the worst figures, or is nil if no node has reported any.
	unclassified *v1alpha1.Unclassified

	// metering counts the nodes whose meter runs, and reporting those of them that have a report.
	metering, reporting int
	// grouping counts those of them that have checked which classes burst together.
	grouping int
	// noMeter is the Measuring condition of the first node that cannot measure, or nil.
	noMeter *metav1.Condition
	// stale nodes have reported nothing for too long. Those that are known to be down are listed
	// apart, since they change no condition while other nodes report.
	stale, staleAndDown []string
	// staleIn is how long it is until another node would be stale, or zero.
	staleIn time.Duration
}

func observationsOf(nodes []Node, now time.Time) observations {
	o := observations{byClass: map[string]*v1alpha1.Observed{}, throttled: map[string]string{}, tunnelled: map[string]string{}}
	for _, node := range nodes {
		meter := measuringOf(node.NodeLink)
		if meter == nil {
			continue
		}
		meterRuns := meter.Status == metav1.ConditionTrue
		freshFor := heartbeat.SilenceAllowed(node.NodeLink) - measurementAge(node.NodeLink, meter, now)
		isStale := node.Silent || meterRuns && freshFor <= 0
		if meterRuns && !isStale {
			o.staleIn = min(cmp.Or(o.staleIn, freshFor), freshFor)
		}
		switch {
		case isStale && node.Ready:
			o.stale = append(o.stale, node.Name)
		case isStale:
			o.staleAndDown = append(o.staleAndDown, node.Name)
		case node.Ready && meterRuns:
			o.add(node.Name, node.NodeLink.Status)
		case node.Ready && o.noMeter == nil:
			o.noMeter = new(condition.False(meter.Type, meter.Reason, node.Name+": "+meter.Message))
		}
	}
	return o
}

// measuringOf returns a node's Measuring condition, or nil if its agent has not answered yet.
func measuringOf(nodeLink *v1alpha1.NodeLink) *metav1.Condition {
	if nodeLink == nil {
		return nil
	}
	conditions := nodeLink.Status.Conditions
	found := meta.FindStatusCondition(conditions, v1alpha1.ConditionMeasuring)
	if found == nil && meta.IsStatusConditionTrue(conditions, v1alpha1.ConditionProgrammed) {
		return new(condition.False(v1alpha1.ConditionMeasuring, v1alpha1.ReasonUnsupported, "its agent is too old to measure: upgrade it"))
	}
	return found
}

// measurementAge returns how long a running meter has had nothing to report. If the node has
// heartbeats, that goes by the last of them, so that only the node's own clock is used.
func measurementAge(nodeLink *v1alpha1.NodeLink, measuring *metav1.Condition, now time.Time) time.Duration {
	measured := measuring.LastTransitionTime.Time
	if m := nodeLink.Status.Measurement; m != nil && m.Time.After(measured) {
		measured = m.Time.Time
	}
	if beat := nodeLink.Status.Heartbeat; beat != nil {
		now = beat.Time
	}
	return max(0, now.Sub(measured))
}

// add takes the status of a node whose meter runs.
func (o *observations) add(node string, reported v1alpha1.NodeLinkStatus) {
	o.metering++
	for _, class := range reported.Classes {
		if class.HeldDown {
			o.throttled[class.Name] = cmp.Or(o.throttled[class.Name], node)
		}
	}
	if reported.Measurement == nil {
		return
	}
	o.reporting++
	if slices.ContainsFunc(reported.Classes, func(c v1alpha1.NodeClassStatus) bool { return c.BurstsWith != "" }) {
		o.grouping++
	}
	if reported.Measurement.Bypassed != "" && o.bypassed == "" {
		o.bypassed = fmt.Sprintf("On %s, %s bit/s reach the interface from pods that the agent cannot tell apart. "+
			`"tailbound check" says why.`, node, reported.Measurement.Bypassed)
	}
	if reported.Measurement.Flood != "" && o.flooded == "" {
		o.flooded = fmt.Sprintf("%s receives %s bit/s, which is more than its capacity, from senders that do not back off. "+
			"Packets may then wait or be lost upstream, where it cannot tell. Limit those senders where they send.",
			node, reported.Measurement.Flood)
	}
	o.unclassified = worseUnclassified(o.unclassified, reported.Unclassified)
	for _, class := range reported.Classes {
		if class.Tunnelled != "" && o.tunnelled[class.Name] == "" {
			o.tunnelled[class.Name] = fmt.Sprintf("On %s, %s bit/s of it enter a tunnel that hides their class, such as a TUN device, "+
				"and then share the node's own queue. Put the link on the tunnel's interface instead.", node, class.Tunnelled)
		}
		if class.Observed != nil {
			here := *class.Observed
			here.Node = node
			o.byClass[class.Name] = worseObserved(o.byClass[class.Name], &here)
		}
	}
}

// addTo returns the classes of a link's plan with what was seen of each.
func (o *observations) addTo(planned []linkplan.ClassOutcome, plan *linkplan.Plan) []linkplan.ClassOutcome {
	anyExceeds := slices.ContainsFunc(planned, func(c linkplan.ClassOutcome) bool {
		return hasWarning(c.Figures, v1alpha1.ReasonExceedsDeclared)
	})
	classes := slices.Clone(planned)
	for i := range classes {
		class, objective := &classes[i], plan.Class(i).Spec.Objective
		class.Figures.Observed = o.byClass[class.Figures.Name]
		class.Evidence.Miss = describeMiss(class.Figures.Observed, objective)
		class.Figures.Doubt = o.warningFor(*class, anyExceeds)
	}
	return classes
}

// describeMiss returns "" unless more bytes missed than the objective allows.
func describeMiss(seen *v1alpha1.Observed, objective *v1alpha1.Objective) string {
	if objective == nil || seen == nil || seen.Missed == nil || *seen.Missed <= float64(objective.Probability) {
		return ""
	}
	return fmt.Sprintf("On %s a share of %.3g of its bytes missed, and %g is allowed. If this lasts, add capacity, or isolate it.",
		seen.Node, *seen.Missed, objective.Probability)
}

// warningFor returns the warning that a class has, given what was seen of it. That is the plan's
// own, or nil, if the nodes add nothing. anyExceeds is whether some class sends more than it declared.
func (o *observations) warningFor(class linkplan.ClassOutcome, anyExceeds bool) *v1alpha1.Doubt {
	figures := class.Figures
	isDeclared := figures.Source == v1alpha1.SourceDeclared
	tunnelled := o.tunnelled[figures.Name]

	switch warning := figures.Doubt; {
	case o.flooded != "" && class.Evidence.HasObjective:
		return linkplan.NewWarning(v1alpha1.ReasonFlooded, o.flooded)
	case class.Evidence.Miss != "":
		unexplained := class.Evidence.Judge().Reason == v1alpha1.ReasonMissed && warning == nil && !anyExceeds
		if unexplained && isDeclared {
			figures.Doubt = linkplan.NewWarning(v1alpha1.ReasonNotGaussian,
				"It missed though every class keeps to its declared rate, so the model does not describe its bursts. "+
					`Use "tailbound fit --from", or leave its traffic out to have it measured.`)
		}
	case tunnelled != "":
		return linkplan.NewWarning(v1alpha1.ReasonBypassed, tunnelled)
	case o.reporting == 0 || isDeclared && !class.Evidence.HasObjective:
		// There is no report yet, or no promise that one could cast doubt on.
	case figures.Observed == nil:
		figures.Doubt = linkplan.NewWarning(v1alpha1.ReasonNoTrafficSeen, "No node has seen any of its traffic. "+
			cmp.Or(o.bypassed, "Check that its match selects pods that run there, and that they send by this interface."))
	case o.bypassed != "":
		return linkplan.NewWarning(v1alpha1.ReasonBypassed, "Some of its traffic may go unseen. "+o.bypassed)
	}
	if node := o.throttled[figures.Name]; node != "" {
		return linkplan.NewWarning(v1alpha1.ReasonHeldDown, "On "+node+" its senders wait for the pacer, as TCP does, "+
			"while the pacer waits for them, so it gets less than the link has room for. "+
			"Use GPS or Priority for such traffic, or Predictive with a surplus of 0.1 or more.")
	}
	return figures.Doubt
}
