package planner

import (
	"cmp"
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/model/queue"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file turns the layout that admission chose into an Allocation: the schedule, the buffer
// sizes, and each class's verdict and figures.

const (
	// defaultBuffer is the buffer of a queue with no objective, as a time at the link's capacity.
	defaultBuffer units.Seconds = 0.020
	// inboundBuffer takes its place on an inbound link. TCP sends a buffer's worth at once as it
	// starts or recovers, and that waits upstream, ahead of every class.
	inboundBuffer units.Seconds = 0.010
	// longestPacedBuffer caps, in the same way, what such a queue gets if it is paced.
	longestPacedBuffer units.Seconds = 10
	// leastFrames is the smallest buffer. With a smaller one, a single TCP flow could not use its
	// queue's whole rate.
	leastFrames = 64
	// dropRarity is how many times less often a buffer should overflow than its objective may be
	// missed.
	dropRarity = 100
)

// describe turns the outcome of admission into queues and figures. The installed layout
// takes the place of the outcome's, unless it is nil.
func (p *problem) describe(o outcome, installed *layout) Allocation {
	l := cmp.Or(installed, o.layout)
	// Cross traffic that shares a rank gets a weight that covers its mean, if the objectives allow.
	sharesARank := func(cq *classQueue) bool { return cq.keepStable && cq.pacer == nil && len(l.inRank(cq.rank)) > 1 }
	if installed == nil && slices.ContainsFunc(l.queues, sharesARank) {
		if covering := p.arrange(l.capacity, o.included, true); covering.feasible() {
			l = covering
		}
	}

	a := Allocation{Schedule: l.schedule(), Classes: make([]Result, len(p.classes))}
	for i := range a.Queues {
		a.Queues[i].Buffer = l.buffer(l.queues[i])
	}
	a.Unclassified.Buffer = l.buffer(l.queues[len(a.Queues)])
	if installed != nil {
		keepBuffers(a.Queues, p.link.Installed.Queues)
	}
	if p.link.Discipline.Paced() {
		a.Overload = new(l.pacedLoad().Over(a.Shared))
	}
	for i, class := range p.classes {
		cq := l.queueOf[i]
		result := &a.Classes[i]
		result.Guaranteed = l.guaranteed(cq)
		if class.Traffic != nil {
			a.Load += float64(class.sends().Mean() / l.capacity)
		}
		switch trial := o.trials[i]; {
		case class.Elastic:
		case class.Traffic == nil:
			result.Verdict = Unknown
		case trial != nil && class.Objective == nil:
			result.Verdict = Overloaded
		case trial != nil:
			result.Verdict = Refused
			result.Trial = new(trial.schedule())
			_, result.Displaces = trial.worst()
			trial.addFigures(result, i)
		default:
			l.addFigures(result, i)
			result.Isolated = class.Objective != nil && l.isolated(i)
			if class.Objective == nil && l.stability(cq) < 0 {
				result.Verdict = Overloaded
			}
		}
	}
	return a
}

// schedule returns the layout as plain data, without its buffers.
func (l *layout) schedule() Schedule {
	s := Schedule{Discipline: l.link.Discipline, Shared: l.shared(l.capacity)}
	for _, cq := range l.queues {
		q := Queue{
			Common: cq.common, Rank: cq.rank, Weight: cq.weight,
			MinRate: cq.minRate, Limit: cq.limit,
			Paced: cq.pacer != nil, Smoothing: cq.smoothing,
		}
		if len(cq.classes) == 0 {
			s.Unclassified = q
		} else {
			s.Queues = append(s.Queues, q)
		}
	}
	for _, cq := range l.queueOf {
		s.QueueOf = append(s.QueueOf, slices.Index(l.queues, cq))
	}
	return s
}

// addFigures fills in a class's estimates from its assessed goals.
func (l *layout) addFigures(result *Result, class int) {
	l.stopIfCancelled()
	service := l.service(class)
	result.Overload = service.Overload
	if b, ok := service.bytes.(*queue.ByteQueue); ok {
		result.Shapeless = b.Shapeless()
	}
	for _, g := range l.queueOf[class].goals {
		if g.class != class {
			continue
		}
		if g.isDelay() {
			result.Delay = tailOf(service, g.threshold, g.exponent, g.estimate, g.threshold.Delay, Service.DelayAt)
		} else {
			result.Backlog = tailOf(service, g.threshold, g.exponent, g.estimate, g.threshold.Backlog, Service.BacklogAt)
		}
	}
}

// tailOf returns the figures for one part of an objective, which needs the given exponent. deciding is
// the estimate by the link's Admission.
func tailOf[Level units.Seconds | units.Bytes](
	s Service, over queue.Threshold, needed float64, deciding queue.Estimate, objective Level,
	at func(Service, float64, units.Seconds) Level,
) *Tail[Level] {
	gaussian, share := deciding, deciding
	if s.Admission == ByBytes {
		gaussian = s.Tail(over)
	} else {
		share = s.InBytes().Tail(over)
	}
	tail := newTail(deciding, s.CorrectedEstimate(over, gaussian), needed, at(s.Deciding(), needed, deciding.Timescale), objective)
	tail.Estimate, tail.Share = gaussian, share
	return tail
}

// newTail returns the figures that one estimate gives.
func newTail[Level units.Seconds | units.Bytes](
	e queue.Estimate, corrected queue.CorrectedEstimate, needed float64, achieved, objective Level,
) *Tail[Level] {
	// The search for the achieved level errs upward, and must not make an objective that is met
	// look missed.
	if e.Exponent >= needed {
		achieved = min(achieved, objective)
	}
	return &Tail[Level]{Estimate: e, Share: e, Deciding: e, Achieved: achieved, CorrectedEstimate: corrected}
}

// isolated reports whether a class would still get what it needs if every other class flooded.
func (l *layout) isolated(class int) bool {
	if cq := l.queueOf[class]; cq.pacer != nil {
		return l.overloadScore(cq, true) >= 0
	}
	flooded := l.classes[class]
	flooded.Isolate = true
	for _, g := range goalsOf(class, flooded) {
		if l.assess(l.queueOf[class], g) < 0 {
			return false
		}
	}
	return true
}

// guaranteed returns the rate that a class of the queue gets while every other class floods. That
// is zero if it shares the queue.
func (l *layout) guaranteed(cq *classQueue) units.Rate {
	if len(cq.classes) > 1 {
		return 0
	}
	rate := cq.minRate + l.view(cq, true).LongRunRate()
	if cq.pacer != nil {
		rate = l.rateLeftByLimits(cq)
	}
	if cq.limit > 0 {
		return min(rate, cq.limit)
	}
	return rate
}

// buffer sizes a queue's buffer. Besides the minimum sizes, it has room for:
//
//   - every backlog objective;
//   - each delay objective's worth of the link's capacity, up to defaultBuffer;
//   - a backlog that is dropRarity times rarer than the objective allows, as far as those bytes
//     could still be of use.
func (l *layout) buffer(cq *classQueue) units.Bytes {
	l.stopIfCancelled()
	usual := l.capacity.For(defaultBuffer)
	size := max(leastFrames*l.link.Frame, l.link.Packet, l.tcpWindowBuffer(cq))
	if len(cq.goals) == 0 {
		if l.link.Inbound {
			usual = l.capacity.For(inboundBuffer)
		}
		size = max(size, usual)
		if cq.pacer != nil { // it holds a backlog by design
			rarest := cq.pacer.BacklogAt(math.Log(dropRarity/l.link.Pacing.Overload), 0)
			size = max(size, min(rarest, l.capacity.For(longestPacedBuffer)))
		}
	}
	for _, class := range cq.classes {
		if objective := l.classes[class].Objective; objective != nil && objective.Backlog != nil {
			size = max(size, *objective.Backlog)
		}
	}
	for i, g := range cq.goals {
		size = max(size, min(l.capacity.For(g.threshold.Delay), usual))
		// The rest is done once for each class, for its first goal.
		if i > 0 && cq.goals[i-1].class == g.class {
			continue
		}
		// Room beyond this would only keep bytes that have missed their objective.
		useful := l.capacity.For(g.threshold.Delay) + 2*g.threshold.Backlog
		if useful <= size {
			continue
		}
		tails, rare, packets := l.deciding(g.class, g.isolate), g.exponent+math.Log(dropRarity), l.capacity.For(l.latency(cq))
		// The size so far is usually enough, and one estimate shows that sooner than a search.
		if size > packets && tails.Tail(queue.Threshold{Backlog: size - packets}).Exponent >= rare {
			continue
		}
		size = max(size, min(tails.BacklogAt(rare, g.estimate.Timescale)+packets, useful))
	}
	return size
}
