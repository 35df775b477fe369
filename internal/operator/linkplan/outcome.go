package linkplan

import (
	"cmp"
	"iter"
	"math"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/units"
)

// Outcome is what status and a NodeLink need of a Plan. The manager keeps one for each node, so it
// leaves out the traffic models, which are most of a plan's size. It must not be changed.
type Outcome struct {
	Discipline v1alpha1.Discipline
	// Load is the classes' mean rate over the capacity.
	Load float64
	// Overload is a paced link's chance that the rates do not fit. It is nil for any other.
	Overload *float64
	// Required is the least capacity that meets every objective. It is +Inf if none would, and
	// zero if the classes need nothing.
	Required units.Rate
	// Independence is Assumed, or empty if no classes are planned as independent. Status says whether the
	// nodes have measured it.
	Independence v1alpha1.Independence
	// Classes is in the order of the link's list.
	Classes []ClassOutcome

	// requiredIsBound is true if Required was not searched for, and is only known to be enough.
	requiredIsBound bool
	// spec is what a node is to program. It lacks only the node's name.
	spec v1alpha1.NodeLinkSpec
}

// ClassOutcome is what a plan gives one class.
type ClassOutcome struct {
	// Figures is the class's result in status, without the fields that Judge decides.
	Figures  v1alpha1.ClassResult
	Evidence Evidence
	// Exponent is −ln of the chance of the likelier miss, by the figure that decides. It is +Inf if the
	// class has no estimate.
	Exponent float64
}

// Figures returns the link's status, without nodes or conditions.
func (o *Outcome) Figures() *v1alpha1.SharedLinkStatus {
	status := &v1alpha1.SharedLinkStatus{Discipline: o.Discipline, Load: new(units.Round(o.Load)), Independence: o.Independence}
	if o.Required > 0 {
		status.RequiredCapacity = convert.RateRoundedUp(o.Required)
	}
	if o.Overload != nil {
		status.Overload = new(units.Round(*o.Overload))
	}
	for _, class := range o.Classes {
		result, verdict := *class.Figures.DeepCopy(), class.Evidence.Judge()
		result.Admitted = verdict.Admitted
		result.Reason = verdict.Reason
		result.Message = verdict.Message
		status.Classes = append(status.Classes, result)
	}
	return status
}

// Enough returns a capacity a little under the most that any of the plans needs, or zero. A node
// that could do with it cannot be the neediest, so its own need does not have to be searched for.
// Such nodes' figures are left out here, so that the result can fall when the fleet's traffic does.
func Enough(plans iter.Seq[*Outcome]) units.Rate {
	var most units.Rate
	for plan := range plans {
		if !plan.requiredIsBound && !math.IsInf(float64(plan.Required), 1) {
			most = max(most, plan.Required)
		}
	}
	return units.BitsPerSecond(units.RoundDown(0.97 * most.Bits()))
}

func (in *input) outcome(a planner.Allocation) *Outcome {
	o := &Outcome{
		Discipline:      convert.DisciplineName(a.Discipline),
		Load:            a.Load,
		Required:        a.Required(),
		Independence:    in.independence(),
		requiredIsBound: in.model.Enough > 0 && a.Sufficient == in.model.Enough,
		spec:            in.nodeLinkSpec(a),
	}
	if a.Overload != nil {
		o.Overload = new(a.Overload.Probability())
	}
	o.Classes = make([]ClassOutcome, len(a.Classes))
	for i := range a.Classes {
		o.Classes[i] = ClassOutcome{Figures: in.classFigures(a, i), Evidence: in.evidence(a, i), Exponent: math.Inf(1)}
		if delay := a.Classes[i].Delay; delay != nil {
			o.Classes[i].Exponent = delay.Deciding.Exponent
		}
		if backlog := a.Classes[i].Backlog; backlog != nil {
			o.Classes[i].Exponent = min(o.Classes[i].Exponent, backlog.Deciding.Exponent)
		}
	}
	return o
}

func (in *input) classFigures(a planner.Allocation, i int) v1alpha1.ClassResult {
	class, result, q := in.classes[i], a.Classes[i], a.Queues[a.QueueOf[i]]
	out := v1alpha1.ClassResult{
		Name:               class.Name,
		ObservedGeneration: class.Generation,
		Isolated:           result.Isolated,
		Source:             v1alpha1.SourceDeclared,
		BurstGroup:         in.groupOf(i),
		Advertised:         in.advertised(i),
		GuaranteedRate:     convert.RateRoundedDown(result.Guaranteed),
		Buffer:             convert.SizeRoundedUp(q.Buffer),
		Doubt:              in.warning(a, i),
		Delay:              convert.DelayEstimate(result.Delay),
		Backlog:            convert.BacklogEstimate(result.Backlog),
	}
	if in.demands[i].Measured || result.Verdict == planner.Unknown {
		out.Source = v1alpha1.SourceMeasured
	}
	if a.Discipline == planner.Linear && q.Paced {
		out.Smoothing = new(q.Smoothing)
	} else if trial := result.Trial; a.Discipline == planner.Linear && trial != nil {
		out.Smoothing = new(trial.Queues[trial.QueueOf[i]].Smoothing)
	}
	if floor := in.model.Pacing.Floor; q.Paced && floor > 0 {
		out.FloorRate = convert.RateRoundedDown(min(floor, cmp.Or(q.Limit, in.model.Capacity)))
	}
	if a.Discipline != planner.FIFO && !q.Paced {
		out.Weight = units.Round(q.Weight)
	}
	if a.Discipline == planner.Priority && q.Rank < planner.RefusedRank {
		out.Priority = cmp.Or(in.link.Spec.Classes[i].Priority, new(int32(q.Rank)))
	}
	return out
}
