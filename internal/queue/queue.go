// Package queue estimates the tail of a Gaussian queue from the most probable
// way in which it grows long. docs/models.md derives the formulas.
package queue

import (
	"math"

	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

// MaxExponent stands for any larger exponent, that of an impossible event too.
const MaxExponent = 1e6

// Queue is one queue's view of a server that it shares by rank and weight.
// Lower ranks do not affect it. It is not safe for concurrent use, and its
// traffic must not change once it has been used.
type Queue struct {
	// Rate is the server's.
	Rate    units.Rate
	Traffic *traffic.Model
	// Limit caps the queue's own service. Zero is no cap.
	Limit      units.Rate
	Neighbours []Neighbour

	rivals  []rival
	terrain *terrain
}

// Neighbour is another queue of the same or a higher rank.
type Neighbour struct {
	// Traffic is nil for a neighbour that takes all it is offered.
	Traffic *traffic.Model
	// Higher puts it in a higher rank. Otherwise Weight is its weight, as a
	// multiple of the queue's own.
	Higher bool
	Weight float64
	// Limit caps its service, and Burst is how far it may run ahead of that.
	// A zero Limit is no cap.
	Limit units.Rate
	Burst units.Seconds
}

// Threshold is a backlog or a delay. The other field is zero.
type Threshold struct {
	Backlog units.Bytes
	Delay   units.Seconds
}

// Regime is how the link behaves on the most probable way to a threshold.
type Regime int

const (
	// NoRegime goes with an event that is certain or impossible.
	NoRegime Regime = iota
	// EmptyBuffer means that the queue is served and no neighbour queues.
	EmptyBuffer
	// FullLink means that some neighbour takes all that it is entitled to.
	FullLink
)

// Estimate is the chance of exceeding a threshold. The zero Estimate is certainty.
type Estimate struct {
	Exponent float64
	// Timescale is how long the most probable way takes, or zero with NoRegime.
	Timescale units.Seconds
	Regime    Regime
}

// Probability returns e^−I. It is an approximation, usually on the safe side.
func (e Estimate) Probability() float64 { return math.Exp(-e.Exponent) }

// Optimistic returns the normal tail at √(2I), a lower bound for a queue alone.
// It uses erfc because 1 − erf is zero by 8.5 standard deviations.
func (e Estimate) Optimistic() float64 { return math.Erfc(math.Sqrt(e.Exponent)) / 2 }

// Tail estimates the chance that the queue exceeds the threshold.
func (q *Queue) Tail(over Threshold) Estimate {
	if !q.Stable() {
		return Estimate{}
	}
	t, variance := q.likeliestTimescale(over)
	exponent, regime := q.cost(over, t, variance)
	if exponent >= MaxExponent {
		return Estimate{Exponent: MaxExponent}
	}
	return Estimate{Exponent: exponent, Timescale: t, Regime: regime}
}

// ExponentAt returns the exponent of reaching the threshold in just the time t.
// It bounds Tail's from above, closely if t is near Tail's timescale, and is a
// hundred times cheaper.
func (q *Queue) ExponentAt(over Threshold, t units.Seconds) float64 {
	exponent, _ := q.cost(over, t, q.knownTerrain().variance)
	return min(exponent, MaxExponent)
}

// Stable reports whether the queue is served faster than it fills.
func (q *Queue) Stable() bool { return q.Traffic != nil && q.LongRunRate() > q.Traffic.Mean() }

// LongRunRate returns what the queue is served while it stays backlogged and
// its neighbours send at their means.
func (q *Queue) LongRunRate() units.Rate {
	q.rivals = q.rivals[:0]
	for _, n := range q.Neighbours {
		n.Burst = 0
		q.rivals = append(q.rivals, newRival(n, 1))
	}
	rate := units.Rate(shareAtMeans(float64(q.Rate), q.rivals))
	if q.Limit > 0 {
		return min(rate, q.Limit)
	}
	return rate
}
