// Package planner shares a link among traffic classes: it chooses ranks and weights, decides
// admission, sizes buffers and finds the capacity that would meet every objective. It is pure:
// equal input gives an identical plan.
//
// Start with PlanContext in planner.go, which goes through these steps:
//
//   - problem.go normalises and validates the input.
//   - admission.go decides which classes to admit, by trying layouts (layout.go).
//   - For each layout, ranks.go, weights.go and pacing.go choose the settings, and goal.go scores
//     them with the estimates of package queue.
//   - Under ByBytes the scores come from bytes.go, and polish.go corrects the weights for them.
//   - describe.go turns the chosen layout into an Allocation.
//
// PlanPath in path.go combines the plans of several links in series.
//
// # Terms
//
// A rank is a level of strict priority, and rank 0 is served first. Within a rank, queues share by
// weight. An elastic class has no traffic model and takes whatever it is offered; a queue that does
// so is said to flood. Cross traffic is a class with a traffic model and no objective. A fluid link
// is an ideal one, with no packets.
package planner

import (
	"context"
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/model/queue"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
)

// Discipline is how a link chooses the next packet.
type Discipline int

// The disciplines. GPS, generalised processor sharing, shares the link by weight. Auto is whichever
// of GPS, Priority and FIFO needs the least capacity.
const (
	GPS Discipline = iota
	Priority
	FIFO
	Linear
	Predictive
	Auto
)

// Paced reports whether each class's rate follows its own traffic.
func (d Discipline) Paced() bool { return d == Linear || d == Predictive }

// Admission is the figure that a link's decisions rest on.
type Admission int

const (
	// ByEstimate decides on the Gaussian estimate e^−I.
	ByEstimate Admission = iota
	// ByBytes decides on the share of bytes that the real sources lose.
	ByBytes
)

// Ranks are served in strict order, from 0 up.
const (
	// Ranks is how many there are for admitted classes.
	Ranks = 6
	// RefusedRank holds the classes that are not admitted.
	RefusedRank = Ranks
	// LastRank holds unclassified traffic, and elastic classes that were given no place.
	LastRank = Ranks + 1
)

// Link is a server and the ways in which it falls short of an ideal fluid one.
type Link struct {
	Capacity   units.Rate
	Discipline Discipline
	Admission  Admission
	// Incumbent is the discipline in use, which Auto keeps unless another is clearly better.
	Incumbent Discipline
	Pacing    Pacing
	// Installed, if not nil, is kept for as long as it serves about as well as a new plan.
	Installed *Schedule
	// Enough, if not zero, is a capacity to try before searching for Allocation.Sufficient. If both
	// it and Capacity serve every class, it is reported as Sufficient.
	Enough units.Rate
	// Inbound marks a link whose packets have already come through a faster one, which has a queue of its own.
	Inbound bool
	// DefaultShare of the capacity is reserved for unclassified traffic.
	DefaultShare float64
	// Packet is the largest packet that is sent whole. Zero means a fluid link, for which
	// LimitBurst and ReservedBurst are ignored too.
	Packet units.Bytes
	// Frame is the largest packet on the wire.
	Frame units.Bytes
	// ReservedOverdraft is what a queue with a reserved rate may send on credit, if that is more
	// than Packet.
	ReservedOverdraft units.Bytes
	// A queue may run ahead of its limit by LimitBurst plus LimitRounds rounds of its rank, and
	// ahead of a reserved rate by ReservedBurst. In both cases it may send one packet more.
	LimitBurst, ReservedBurst units.Seconds
	LimitRounds               float64
}

// Pacing is how a paced link sets its rates.
type Pacing struct {
	// Period is Linear's slot, or Predictive's lag.
	Period units.Seconds
	// Surplus is the share that Predictive serves beyond what came.
	Surplus float64
	// Overload is the share of time for which the rates may add up to more than there is.
	Overload float64
	// Floor is the least rate that a real pacer gives a class.
	Floor units.Rate
}

// Class is one class's demand on a link.
type Class struct {
	// Traffic is nil if the class is elastic, or its traffic unknown.
	Traffic   *traffic.Model
	Elastic   bool
	Objective *Objective
	// Weight, Priority and Smoothing are planned if zero or nil.
	Weight    float64
	Priority  *int
	Smoothing *float64
	// MinRate and Limit are zero if there are none.
	MinRate, Limit units.Rate
	// Isolate asks for the objective to hold even while every other class floods.
	Isolate bool
	// Group is empty for a class that is independent of the others. Classes of the same Group burst together.
	Group string

	// Measured marks traffic that was measured rather than declared. Such a class is considered for
	// admission after the declared ones.
	Measured bool
	// Actual is what a class really sends, if that is more than the Traffic that it declared. Its
	// neighbours are planned against Actual. It is considered for admission last, and its objective
	// is judged on Traffic.
	Actual *traffic.Model
	// Hysteresis marks a class that is refused at present. To be admitted again it must meet its
	// objective with a margin to spare.
	Hysteresis bool
}

// Objective bounds delay, backlog or both, for all but a share of the bytes.
type Objective struct {
	Delay       *units.Seconds
	Backlog     *units.Bytes
	Probability float64
}

// Exponent returns the least exponent that meets the objective.
func (o *Objective) Exponent() float64 { return -math.Log(o.Probability) }

// Thresholds returns the objective's parts, the delay first.
func (o *Objective) Thresholds() []queue.Threshold {
	var parts []queue.Threshold
	if o.Delay != nil {
		parts = append(parts, queue.Threshold{Delay: *o.Delay})
	}
	if o.Backlog != nil {
		parts = append(parts, queue.Threshold{Backlog: *o.Backlog})
	}
	return parts
}

// Schedule says how a link serves its classes.
type Schedule struct {
	// Discipline is never Auto.
	Discipline Discipline
	// Shared is the rate that is left after all reservations.
	Shared units.Rate
	Queues []Queue
	// Unclassified describes each of the two queues for unclassified traffic.
	Unclassified Queue
	// QueueOf gives each class's index in Queues.
	QueueOf []int
}

// Allocation is a plan for a link.
type Allocation struct {
	Schedule
	// Classes is in the order of the input.
	Classes []Result
	// Load is the classes' mean rate over the capacity.
	Load float64
	// Sufficient is the least capacity, to four digits, that serves every class
	// that is not Unsatisfiable. It is zero if the classes need nothing.
	Sufficient units.Rate
	// Overload is, on a paced link, the chance that the rates add up to more than Shared.
	Overload *queue.Estimate
}

// Queue says how to serve one queue.
type Queue struct {
	// Common marks the queue that classes share under FIFO.
	Common bool
	Rank   int
	// Weight is the queue's share of its rank.
	Weight         float64
	MinRate, Limit units.Rate
	Buffer         units.Bytes
	// Paced marks a queue whose rate follows its traffic. Smoothing is its α under Linear.
	Paced     bool
	Smoothing float64
}

// Verdict is whether a class gets what it needs.
type Verdict int

const (
	// Admitted classes get it.
	Admitted Verdict = iota
	// Refused classes would miss their objective, or make another class miss.
	Refused
	// Overloaded classes have no objective, and send more than there is room for.
	Overloaded
	// Unknown classes have no traffic model to judge them by.
	Unknown
)

// Result is what a plan gives one class.
type Result struct {
	Verdict Verdict
	// Isolated is whether the objective holds while every neighbour floods.
	Isolated bool
	// Guaranteed is the rate that the class gets while they do.
	Guaranteed units.Rate
	// Delay and Backlog follow the objective's parts. For a refused class they
	// are what it would have had if admitted.
	Delay   *Tail[units.Seconds]
	Backlog *Tail[units.Bytes]
	// Trial is, for a refused class, the schedule that would have admitted it. Delay and Backlog
	// are from that schedule.
	Trial *Schedule
	// Overload is, for a paced class, the chance that it cannot have its rate.
	Overload *queue.Estimate
	// Displaces is, for a refused class, the index of the class that would have been worst off had
	// it been admitted. That may be the refused class itself.
	Displaces int
	// Shapeless marks a class whose share of bytes rests on a calibrated table that has no shapes.
	Shapeless bool
	// Unsatisfiable marks a class that no capacity would help.
	Unsatisfiable bool
}

// Tail is the estimate for one part of an objective.
type Tail[Level units.Seconds | units.Bytes] struct {
	// Estimate is the Gaussian one. Share has the exponent of the share of bytes that real sources lose.
	queue.Estimate
	Share queue.Estimate
	// Deciding is the one of those two that the link's Admission names.
	Deciding queue.Estimate
	// Achieved is the level that holds at the objective's probability by that figure, or +Inf.
	Achieved Level
	// CorrectedEstimate is the Gaussian estimate corrected for bursts and skew.
	CorrectedEstimate queue.CorrectedEstimate
}

// Met reports whether every class that can be judged gets what it needs.
func (a Allocation) Met() bool {
	return !slices.ContainsFunc(a.Classes, func(r Result) bool { return r.Verdict == Refused || r.Verdict == Overloaded })
}

// Required returns the least capacity at which the plan is Met, or +Inf.
func (a Allocation) Required() units.Rate {
	if slices.ContainsFunc(a.Classes, func(r Result) bool { return r.Unsatisfiable }) || a.Sufficient == 0 && !a.Met() {
		return units.Rate(math.Inf(1))
	}
	return a.Sufficient
}

// Plan shares the link among the classes, admitting them in order. It fails
// only with a *ClassError, for input that contradicts itself.
func Plan(link Link, classes []Class) (Allocation, error) {
	return PlanContext(context.Background(), link, classes)
}

// PlanContext is Plan, but it gives up with the context's error once that has ended.
func PlanContext(ctx context.Context, link Link, classes []Class) (_ Allocation, err error) {
	if link.Discipline == Auto {
		return planAuto(ctx, link, classes)
	}
	defer recoverCancellation(&err)
	p := newProblem(link, classes)
	p.cancelled = ctx.Err
	if err := p.validate(); err != nil {
		return Allocation{}, err
	}
	need, outcome := p.needAndAdmission()
	allocation := p.describe(outcome, p.installedIfGood(outcome))
	allocation.Sufficient = need.capacity
	for i, included := range need.included {
		allocation.Classes[i].Unsatisfiable = !included && allocation.Classes[i].Verdict != Admitted
	}
	return allocation, nil
}
