package status

import (
	"cmp"
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// worstOf merges the plans of a link's nodes. The link's figures are those of the node that needs
// the most capacity, and each class has its worst result on any node.
func worstOf(plans []*linkplan.Outcome) linkplan.Outcome {
	worst := *slices.MaxFunc(plans, func(a, b *linkplan.Outcome) int { return cmp.Compare(a.Required, b.Required) })
	worst.Classes = slices.Clone(worst.Classes)
	for _, plan := range plans {
		if plan.Capacity() != worst.Capacity() {
			worst.Load = max(worst.Load, plan.Load)
		}
		worst.Independence = cmp.Or(worst.Independence, plan.Independence)
		for i := range plan.Classes {
			worst.Classes[i] = worseClass(worst.Classes[i], plan.Classes[i])
		}
	}
	return worst
}

// compareStrain orders plans by the share of their capacity that they need.
func compareStrain(a, b *linkplan.Outcome) int {
	return cmp.Compare(float64(a.Required)/bitsOf(a.Capacity()), float64(b.Required)/bitsOf(b.Capacity()))
}

// worseClass merges one class's results on two nodes.
func worseClass(a, b linkplan.ClassOutcome) linkplan.ClassOutcome {
	// A node where the class has yet to send says nothing about it.
	if b.Evidence.Planned == planner.Unknown {
		return a
	}
	if a.Evidence.Planned == planner.Unknown {
		return b
	}
	worse := a
	if compareClasses(b, a) < 0 {
		worse = b
	}
	worse.Figures.Delay = worseDelay(a.Figures.Delay, b.Figures.Delay)
	worse.Figures.Backlog = worseBacklog(a.Figures.Backlog, b.Figures.Backlog)
	if other := b.Figures.Advertised; other != nil && a.Figures.Advertised != nil {
		worse.Figures.Advertised = a.Figures.Advertised
		if other.Count < a.Figures.Advertised.Count {
			worse.Figures.Advertised = other
		}
	}
	worse.Figures.BurstGroup = cmp.Or(a.Figures.BurstGroup, b.Figures.BurstGroup)
	worse.Figures.Doubt = cmp.Or(a.Figures.Doubt, b.Figures.Doubt)
	if hasWarning(b.Figures, v1alpha1.ReasonExceedsDeclared) {
		worse.Figures.Doubt = b.Figures.Doubt
	}
	return worse
}

// compareClasses orders one class's results, worst first: a refusal, then any other reason, and
// then the likelier miss.
func compareClasses(a, b linkplan.ClassOutcome) int {
	reasonA, reasonB := a.Evidence.Judge().Reason, b.Evidence.Judge().Reason
	return cmp.Or(
		trueFirst(reasonA == v1alpha1.ReasonInfeasible, reasonB == v1alpha1.ReasonInfeasible),
		trueFirst(reasonA != "", reasonB != ""),
		cmp.Compare(a.Exponent, b.Exponent),
	)
}

// worseDelay returns the likelier miss with the longer achieved delay. Those need
// not come from the same estimate.
func worseDelay(a, b *v1alpha1.DelayEstimate) *v1alpha1.DelayEstimate {
	if a == nil || b == nil {
		return cmp.Or(a, b).DeepCopy()
	}
	return &v1alpha1.DelayEstimate{
		Estimate: likelier(a.Estimate, b.Estimate),
		Achieved: larger(a.Achieved, b.Achieved, v1alpha1.Duration.Parse),
	}
}

func worseBacklog(a, b *v1alpha1.BacklogEstimate) *v1alpha1.BacklogEstimate {
	if a == nil || b == nil {
		return cmp.Or(a, b).DeepCopy()
	}
	return &v1alpha1.BacklogEstimate{
		Estimate: likelier(a.Estimate, b.Estimate),
		Achieved: larger(a.Achieved, b.Achieved, v1alpha1.Size.Bytes),
	}
}

// likelier returns the likelier Gaussian estimate, with the higher of the two shares.
func likelier(a, b v1alpha1.Estimate) v1alpha1.Estimate {
	if b.Exponent < a.Exponent {
		a, b = b, a
	}
	a.Share = max(a.Share, b.Share)
	return a
}

// larger compares two figures as the API writes them, which is how a node or a link reports them.
// One that was left out stands for infinity.
func larger[Figure ~string, Value cmp.Ordered](a, b Figure, parse func(Figure) (Value, error)) Figure {
	x, errA := parse(a)
	y, errB := parse(b)
	if errA == nil && (errB != nil || y > x) {
		return b
	}
	return a
}

// worseObserved returns the higher of each figure, and the node that missed more or,
// failing that, sent more.
func worseObserved(a, b *v1alpha1.Observed) *v1alpha1.Observed {
	if a == nil || b == nil {
		return cmp.Or(a, b).DeepCopy()
	}
	missed := func(o *v1alpha1.Observed) float64 { return *cmp.Or(o.Missed, new(-1.0)) }
	worse, rate := a, larger(a.Rate, b.Rate, v1alpha1.Rate.BitsPerSecond)
	if missed(b) > missed(a) || missed(b) == missed(a) && rate != a.Rate {
		worse = b
	}
	worse = worse.DeepCopy()
	worse.Rate = rate
	worse.Dropped = max(a.Dropped, b.Dropped)
	worse.Delay = larger(cmp.Or(a.Delay, b.Delay), cmp.Or(b.Delay, a.Delay), v1alpha1.Duration.Parse)
	return worse
}

// worseUnclassified returns the higher of each figure.
func worseUnclassified(a, b *v1alpha1.Unclassified) *v1alpha1.Unclassified {
	if a == nil || b == nil {
		return cmp.Or(a, b).DeepCopy()
	}
	worse := func(a, b v1alpha1.ObservedQueue) v1alpha1.ObservedQueue {
		return v1alpha1.ObservedQueue{
			Rate: larger(a.Rate, b.Rate, v1alpha1.Rate.BitsPerSecond), Dropped: max(a.Dropped, b.Dropped),
			Backlog: larger(cmp.Or(a.Backlog, b.Backlog), cmp.Or(b.Backlog, a.Backlog), v1alpha1.Size.Bytes),
		}
	}
	return &v1alpha1.Unclassified{
		Host: worse(a.Host, b.Host), Pods: worse(a.Pods, b.Pods),
		Tunnelled: larger(cmp.Or(a.Tunnelled, b.Tunnelled), cmp.Or(b.Tunnelled, a.Tunnelled), v1alpha1.Rate.BitsPerSecond),
	}
}

// trueFirst compares two booleans for sorting.
func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
