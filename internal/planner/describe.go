package planner

import (
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/units"
)

const (
	// A queue with no objective holds this much of the link's capacity.
	usualBuffer units.Seconds = 0.020
	// Every queue holds this many frames, or one TCP flow could not fill it.
	leastFrames = 64
	// A buffer overflows this many times less often than its objective allows.
	dropRarity = 100
)

// describe turns the outcome of admission into queues and figures.
func (p *problem) describe(o outcome) Allocation {
	l := o.layout
	if slices.ContainsFunc(l.lanes, func(ln *lane) bool { return ln.keepStable && len(l.inRank(ln.rank)) > 1 }) {
		if generous := p.arrange(l.capacity, o.counts, true); generous.feasible() {
			l = generous
		}
	}

	a := Allocation{Classes: make([]Result, len(p.classes))}
	for _, ln := range l.lanes {
		q := Queue{Common: ln.common, Rank: ln.rank, Weight: ln.weight, MinRate: ln.minRate, Limit: ln.limit, Buffer: l.buffer(ln)}
		if len(ln.classes) == 0 {
			a.Unclassified = q
		} else {
			a.Queues = append(a.Queues, q)
		}
	}
	for i, class := range p.classes {
		ln, result := l.laneOf[i], &a.Classes[i]
		result.Queue = slices.Index(l.lanes, ln)
		result.Guaranteed = l.guaranteed(ln)
		if class.Traffic != nil {
			a.Load += float64(class.Traffic.Mean() / l.capacity)
		}
		switch trial := o.trials[i]; {
		case class.Elastic:
		case class.Traffic == nil:
			result.Verdict = Unknown
		case trial != nil:
			result.Verdict = Refused
			_, result.Displaces = trial.worst()
			trial.addTails(result, i)
		case class.Objective != nil:
			l.addTails(result, i)
			result.Isolated = l.isolated(i)
		case !l.view(ln, false).Stable():
			result.Verdict = Overloaded
		}
	}
	return a
}

func (l *layout) addTails(result *Result, class int) {
	ln := l.laneOf[class]
	for _, g := range ln.goals {
		if g.class != class {
			continue
		}
		q, hint := l.view(ln, g.isolate), g.estimate.Timescale
		if g.isDelay() {
			result.Delay = newTail(g, q.DelayAt(g.exponent, hint)+l.latency(ln), g.threshold.Delay)
		} else {
			result.Backlog = newTail(g, q.BacklogAt(g.exponent, hint)+l.link.Packet, g.threshold.Backlog)
		}
	}
}

func newTail[Level units.Seconds | units.Bytes](g *goal, achieved, objective Level) *Tail[Level] {
	if g.score >= 0 { // the search errs upward, but the objective is known to hold
		achieved = min(achieved, objective)
	}
	return &Tail[Level]{Estimate: g.estimate, Achieved: achieved}
}

func (l *layout) isolated(class int) bool {
	flooded := l.classes[class]
	flooded.Isolate = true
	for _, g := range goalsOf(class, flooded) {
		if l.assess(l.laneOf[class], g) < 0 {
			return false
		}
	}
	return true
}

func (l *layout) guaranteed(ln *lane) units.Rate {
	if len(ln.classes) > 1 {
		return 0
	}
	rate := ln.minRate + l.view(ln, true).LongRunRate()
	if ln.limit > 0 {
		return min(rate, ln.limit)
	}
	return rate
}

// buffer sizes a lane's queue. It has room for every backlog objective, for all
// but the rarest backlog, and, within reason, for any packet that could still
// leave on time.
func (l *layout) buffer(ln *lane) units.Bytes {
	usual := l.capacity.For(usualBuffer)
	size := max(leastFrames*l.link.Frame, l.link.Packet)
	if len(ln.goals) == 0 {
		size = max(size, usual)
	}
	for _, class := range ln.classes {
		if objective := l.classes[class].Objective; objective != nil && objective.Backlog != nil {
			size = max(size, *objective.Backlog)
		}
	}
	for i, g := range ln.goals {
		size = max(size, min(l.capacity.For(g.threshold.Delay), usual))
		if i > 0 && ln.goals[i-1].class == g.class {
			continue
		}
		// Room beyond this would only keep bytes that have missed their objective.
		useful := l.capacity.For(g.threshold.Delay) + 2*g.threshold.Backlog
		rarest := l.view(ln, g.isolate).BacklogAt(g.exponent+math.Log(dropRarity), g.estimate.Timescale)
		size = max(size, min(rarest+l.capacity.For(l.latency(ln)), useful))
	}
	return size
}
