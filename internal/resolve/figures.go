package resolve

import (
	"fmt"
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/planner"
	"github.com/tailbound/tailbound/internal/queue"
	"github.com/tailbound/tailbound/internal/units"
)

// figures writes an allocation as status has it.
func (in *input) figures(a planner.Allocation) v1alpha1.SharedLinkStatus {
	status := v1alpha1.SharedLinkStatus{Discipline: in.link.Spec.Discipline, Load: new(units.Round(a.Load))}
	if a.Sufficient > 0 && !slices.ContainsFunc(a.Classes, func(r planner.Result) bool { return r.Hopeless }) {
		status.RequiredCapacity = RateRoundedUp(a.Sufficient)
	}
	for i := range a.Classes {
		status.Classes = append(status.Classes, in.classResult(a, i))
	}
	return status
}

func (in *input) classResult(a planner.Allocation, i int) v1alpha1.ClassResult {
	class, result := in.classes[i], a.Classes[i]
	q := a.Queues[result.Queue]
	out := v1alpha1.ClassResult{
		Name:               class.Name,
		ObservedGeneration: class.Generation,
		Admitted:           result.Verdict == planner.Admitted || class.Spec.Objective == nil,
		Isolated:           result.Isolated,
		Source:             v1alpha1.SourceDeclared,
		GuaranteedRate:     rateRoundedDown(result.Guaranteed),
		Buffer:             sizeRoundedUp(q.Buffer),
		Doubt:              doubtAbout(class, result),
	}
	if in.server.Discipline != planner.FIFO {
		out.Weight = units.Round(q.Weight)
	}
	if in.server.Discipline == planner.Priority && q.Rank < planner.RefusedRank {
		if out.Priority = in.link.Spec.Classes[i].Priority; out.Priority == nil {
			out.Priority = new(int32(q.Rank))
		}
	}
	if tail := result.Delay; tail != nil {
		out.Delay = &v1alpha1.DelayEstimate{Estimate: estimate(tail.Estimate), Achieved: durationRoundedUp(tail.Achieved)}
	}
	if tail := result.Backlog; tail != nil {
		out.Backlog = &v1alpha1.BacklogEstimate{Estimate: estimate(tail.Estimate), Achieved: sizeRoundedUp(tail.Achieved)}
	}

	switch result.Verdict {
	case planner.Admitted:
	case planner.Refused:
		out.Reason, out.Message = v1alpha1.ReasonInfeasible, in.shortfall(i, result, out)+" "+in.remedy(a, i)
	case planner.Overloaded:
		out.Reason = v1alpha1.ReasonOverloaded
		out.Message = fmt.Sprintf("Its mean rate of %s is more than it can be served. %s", RateRoundedUp(in.demands[i].Traffic.Mean()), in.remedy(a, i))
	case planner.Unknown:
		out.Source, out.Reason, out.Message = v1alpha1.SourceMeasured, out.Doubt.Reason, out.Doubt.Message
	}
	return out
}

var regimes = map[queue.Regime]v1alpha1.Regime{
	queue.EmptyBuffer: v1alpha1.RegimeEmptyBuffer,
	queue.FullLink:    v1alpha1.RegimeFullLink,
}

func estimate(e queue.Estimate) v1alpha1.Estimate {
	out := v1alpha1.Estimate{
		Probability: units.Round(e.Probability()),
		Optimistic:  units.Round(e.Optimistic()),
		Exponent:    units.Round(e.Exponent),
		Regime:      regimes[e.Regime],
	}
	if e.Timescale > 0 {
		out.Timescale = Duration(units.Seconds(units.Round(float64(e.Timescale))))
	}
	return out
}
