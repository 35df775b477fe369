// Package observe turns a meter's bins into what is known of each class: a model of its traffic,
// and the share of its bytes that missed their objective. It does not depend on the kernel or on
// Kubernetes, and nothing in it is safe for concurrent use.
//
// That share is found in two ways. Where packets are timed, it comes from their waits (waits.go).
// The measured arrivals are also replayed through a fluid simulation of the link's queues, which is
// regularly corrected against the kernel's real backlogs. That needs no real queues, so it serves Observe too.
//
// Start with Link, in this file: Link.Add takes each bin, and Link.Correct each reading of the
// kernel's queues. The results collect in a Class (class.go). The simulation is in replay.go, and
// judge.go compares it with the objectives. docs/concepts/measurement.md says what the figures mean.
package observe

import (
	"github.com/tailbound/tailbound/internal/model/pace"
	"github.com/tailbound/tailbound/internal/model/units"
)

// Plan is how a link serves its classes.
type Plan struct {
	Capacity units.Rate
	// Packet is the size of the largest packet that is queued without being split, and Frame that
	// of the largest frame on the wire.
	Packet, Frame units.Bytes
	Queues        []Queue
	// Law sets the rates of the paced queues. Paced has an entry for each of them, in the order of
	// Queues.
	Law   pace.Law
	Paced []pace.Class
	// QueueOf gives, for each column of a bin, the index of the queue that it feeds. The first
	// columns belong to the classes, in order.
	QueueOf []int
	// Objectives has an entry for each class, which is nil if the class has no objective.
	Objectives []*Objective
}

// Queue is one queue of a plan. Lower ranks are served first, and the queues of a rank share in
// proportion to their weights. Reserved and Limit are zero if there are none.
type Queue struct {
	Rank            int
	Weight          float64
	Reserved, Limit units.Rate
	Buffer          units.Bytes
	Paced           bool
}

// Objective is the longest wait, the largest backlog, or both, that a class's bytes should meet.
type Objective struct {
	Delay   *units.Seconds
	Backlog *units.Bytes
}

// Link measures a link's classes under one plan.
type Link struct {
	plan    Plan
	bin     units.Seconds
	classes []*Class
	replay  *replay
	// judges has an entry for each class, which is nil if the class has no objective.
	judges []*judge
	// drops has an entry for each queue.
	drops []dropEstimator
	// grace counts the bins that must still pass before misses and drops are counted.
	grace int
}

// NewLink starts to measure the classes under a new plan. What they missed under the last plan is
// forgotten. The first half second is not judged, because the old plan's backlog is still draining.
func NewLink(plan Plan, bin units.Seconds, classes []*Class) *Link {
	const grace units.Seconds = 0.5

	l := &Link{plan: plan, bin: bin, classes: classes, grace: int(grace / bin)}
	for c, class := range classes {
		class.objective = plan.Objectives[c]
		for i, t := range class.tallies {
			class.tallies[i] = Tally{Time: t.Time, Arrived: t.Arrived}
		}
	}
	l.Resume()
	return l
}

// Resume restarts the replay with empty queues. Call it after time that was not measured.
func (l *Link) Resume() {
	l.replay = newReplay(l.plan, l.bin)
	l.judges = make([]*judge, len(l.classes))
	l.drops = make([]dropEstimator, len(l.plan.Queues))
	for i, objective := range l.plan.Objectives {
		if objective != nil {
			q := l.replay.queues[l.plan.QueueOf[i]]
			l.judges[i] = newJudge(q, *objective, l.replay.latency(q, l.plan), l.bin)
		}
	}
}

// Add takes the next bin: the bytes that arrived in each column. start is the time at which the bin
// began, on the pacer's clock.
func (l *Link) Add(start units.Seconds, columns []units.Bytes) {
	for _, q := range l.replay.queues {
		q.arrived = 0
	}
	for i, amount := range columns {
		l.replay.queues[l.plan.QueueOf[i]].arrived += float64(amount)
		l.drops[l.plan.QueueOf[i]].arrived += amount
	}
	l.replay.pacing.step(start)
	l.replay.step()
	l.grace = max(0, l.grace-1)
	for i, class := range l.classes {
		tally := class.Current()
		class.window.add(columns[i])
		tally.Time += l.bin
		tally.Arrived += columns[i]
		if l.judges[i] == nil {
			continue
		}
		judged, missed := l.judges[i].step(float64(columns[i]))
		if l.grace == 0 {
			tally.Judged += units.Bytes(judged)
			tally.Missed += units.Bytes(missed)
		}
	}
}

// AddWait takes some bytes of the class with that index, of which so many were really timed.
func (l *Link) AddWait(class int, wait Wait, timed units.Bytes) {
	if l.grace > 0 {
		return
	}
	tally, objective := l.classes[class].Current(), l.classes[class].objective
	tally.Timed += timed
	tally.Waits.add(wait)
	if objective != nil && objective.Delay != nil {
		tally.Late += wait.over(*objective.Delay)
	}
}

// Reading is what the kernel says of one queue.
type Reading struct {
	Backlog units.Bytes
	// Sent and Dropped count packets since the last reading.
	Sent, Dropped uint64
	// SentBytes is the total size of the packets that were sent.
	SentBytes units.Bytes
}

// Correct takes a reading of each queue. It counts their drops, and brings the replay's backlogs
// into line with the real ones, so that a link that is slower than its plan shows too. It also
// overwrites each reading's Dropped with a count of frames.
//
// The readings are newer than the last bin that was added, by at most the time within. pending has
// the bytes that each column received in that time.
func (l *Link) Correct(readings []Reading, pending []units.Bytes, within units.Seconds) {
	since := make([]units.Bytes, len(readings))
	for i, amount := range pending {
		since[l.plan.QueueOf[i]] += amount
	}
	for i, reading := range readings {
		readings[i].Dropped = l.drops[i].droppedFrames(reading, since[i], l.plan)
		// The real backlog at the end of the last bin is known only within bounds. Since then it may
		// have grown by what has arrived, or shrunk by what the link can send. The lower bound also
		// allows for one packet, which a fluid would not hold.
		least := reading.Backlog - since[i] - l.plan.Packet
		most := reading.Backlog + l.plan.Capacity.For(within)
		l.replay.queues[i].clampBacklog(float64(least), float64(most))
	}
	if l.grace > 0 {
		return
	}
	for i, class := range l.classes {
		reading := readings[l.plan.QueueOf[i]]
		tally := class.Current()
		tally.Sent += reading.Sent
		tally.Dropped += reading.Dropped
	}
}
