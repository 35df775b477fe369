// Package planner shares a link among traffic classes: it chooses ranks and
// weights, decides admission, sizes buffers and finds the capacity that would
// meet every objective. It is pure: equal input gives an identical plan.
package planner

import (
	"github.com/tailbound/tailbound/internal/queue"
	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

// Discipline is how a link chooses the next packet.
type Discipline int

// The disciplines.
const (
	GPS Discipline = iota
	Priority
	FIFO
)

// Ranks are served in strict order. The first Ranks are for admitted classes.
const (
	Ranks       = 6
	RefusedRank = Ranks
	LastRank    = Ranks + 1
)

// Link is a server and the ways in which it falls short of an ideal fluid one.
type Link struct {
	Capacity   units.Rate
	Discipline Discipline
	// DefaultShare of the capacity is reserved for unclassified traffic.
	DefaultShare float64
	// Packet is the largest packet sent whole. Zero is an ideal link, for which
	// the bursts count for nothing either.
	Packet units.Bytes
	// Frame is the largest packet on the wire.
	Frame units.Bytes
	// A queue may run ahead of its limit by LimitBurst and by LimitRounds rounds of
	// its rank, and ahead of a reserved rate by ReservedBurst; of either by a packet more.
	LimitBurst, ReservedBurst units.Seconds
	LimitRounds               float64
}

// Class is one class's demand on a link.
type Class struct {
	// Traffic is nil if the class is elastic, or its traffic unknown.
	Traffic   *traffic.Model
	Elastic   bool
	Objective *Objective
	// Weight and Priority are planned if zero and nil.
	Weight   float64
	Priority *int
	// MinRate and Limit are zero if there are none.
	MinRate, Limit units.Rate
	Isolate        bool
}

// Objective bounds delay, backlog or both, for all but a share of the bytes.
type Objective struct {
	Delay       *units.Seconds
	Backlog     *units.Bytes
	Probability float64
}

// Allocation is a plan for a link.
type Allocation struct {
	Queues []Queue
	// Unclassified describes each of the two queues for unclassified traffic.
	Unclassified Queue
	// Classes is in the order of the input.
	Classes []Result
	// Load is the classes' mean rate over the capacity.
	Load float64
	// Sufficient is the least capacity, to four digits, that serves every class
	// that is not Hopeless. It is zero if the classes need nothing.
	Sufficient units.Rate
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
}

// Verdict is whether a class gets what it needs.
type Verdict int

const (
	// Admitted classes get it.
	Admitted Verdict = iota
	// Refused classes would miss their objective, or make another class miss.
	Refused
	// Overloaded classes have no objective, and send more than they are served.
	Overloaded
	// Unknown classes have no traffic model to judge them by.
	Unknown
)

// Result is what a plan gives one class.
type Result struct {
	Verdict Verdict
	// Queue indexes Allocation.Queues.
	Queue int
	// Isolated is whether the objective holds while every neighbour floods.
	Isolated bool
	// Guaranteed is the rate that the class gets while they do.
	Guaranteed units.Rate
	// Delay and Backlog follow the objective's parts. For a refused class they
	// are what it would have had if admitted.
	Delay   *Tail[units.Seconds]
	Backlog *Tail[units.Bytes]
	// Displaces is, for a refused class, the index of the class that admitting it
	// would have left worst off. That may be its own.
	Displaces int
	// Hopeless marks a class that no capacity would help.
	Hopeless bool
}

// Tail is the estimate for one part of an objective.
type Tail[Level units.Seconds | units.Bytes] struct {
	queue.Estimate
	// Achieved is the level that holds at the objective's probability, or +Inf.
	Achieved Level
}

// Plan shares the link among the classes, admitting them in order. It fails
// only with a *ClassError, for input that contradicts itself.
func Plan(link Link, classes []Class) (Allocation, error) {
	if link.Packet == 0 {
		link.LimitBurst, link.ReservedBurst = 0, 0
	}
	p := newProblem(link, classes)
	if err := p.validate(); err != nil {
		return Allocation{}, err
	}
	outcome := p.admit(link.Capacity)
	allocation := p.describe(outcome)
	p.addSufficientCapacity(&allocation, outcome)
	return allocation, nil
}
