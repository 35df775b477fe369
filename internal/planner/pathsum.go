package planner

import (
	"math"

	"github.com/tailbound/tailbound/internal/queue"
	"github.com/tailbound/tailbound/internal/search"
	"github.com/tailbound/tailbound/internal/units"
)

// summed takes each hop as if the class came to it fresh. A byte is late only if
// some hop keeps it past that hop's part of the delay, so the hops' probabilities add.
func (r route) summed() Path {
	path := Path{Method: SummedHops, Hops: make([]HopResult, len(r.hops))}
	if r.objective.Backlog != nil {
		for i, s := range r.services {
			path.Hops[i].Backlog = r.backlogTail(s)
		}
		path.Bottleneck = leastBy(path.Hops, func(hop HopResult) float64 { return hop.Backlog.Exponent })
	}
	if r.objective.Delay == nil {
		return path
	}

	needed, allowed := r.objective.Exponent(), *r.objective.Delay
	waits, achieved := r.waitsAt(needed)
	path.Bottleneck = leastBy(waits, func(wait units.Seconds) units.Seconds { return -wait })

	// The search is over the inverse of the exponent, since it errs upward.
	inverse := search.Least(func(inverse float64) float64 {
		_, total := r.waitsAt(1 / inverse)
		return math.Log(float64(allowed / total))
	}, search.Range{Min: 1 / queue.MaxExponent, Guess: 1 / needed, Max: 1e3, Tolerance: 1e-4})

	e, caution := queue.Estimate{Exponent: 1 / inverse}, queue.Caution{Gaussian: 1, Lumpy: 1}
	if e.Exponent > 0 {
		waits, _ = r.waitsAt(e.Exponent)
		caution = queue.Caution{}
		for i, s := range r.services {
			over := queue.Threshold{Delay: s.Latency + max(waits[i]-s.Latency, 1e-9)*(1+1e-9)}
			own := s.Tail(over)
			if caution = caution.Plus(s.Caution(over, own)); i == path.Bottleneck && e.Exponent < queue.MaxExponent {
				e.Timescale, e.Regime = own.Timescale, own.Regime
			}
		}
	}
	path.Delay = newTail(e, caution, needed, achieved, allowed)
	return path
}

// waitsAt splits a probability equally among the hops. It returns the wait at each,
// and the delay from end to end.
func (r route) waitsAt(exponent float64) (waits []units.Seconds, total units.Seconds) {
	each := min(exponent+math.Log(float64(len(r.hops))), queue.MaxExponent)
	for i, s := range r.services {
		wait := s.DelayAt(each, s.Tail(queue.Threshold{Delay: *r.objective.Delay}).Timescale)
		waits, total = append(waits, wait), total+wait+r.hops[i].Latency
	}
	return waits, total
}
