package queue

import (
	"math"
	"sort"

	"github.com/tailbound/tailbound/internal/search"
	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

// A Pacer is a Server whose rate follows its queue's traffic.
type Pacer interface {
	Server
	// Output returns the distribution of that rate.
	Output() Load
}

// Load is a Gaussian rate.
type Load struct{ Mean, StdDev units.Rate }

// Plus returns the total of two independent loads.
func (l Load) Plus(other Load) Load {
	return Load{Mean: l.Mean + other.Mean, StdDev: units.Rate(math.Hypot(float64(l.StdDev), float64(other.StdDev)))}
}

// Over estimates the share of time for which the load is above a rate.
func (l Load) Over(rate units.Rate) Estimate {
	return newEstimate(deviationCost(float64(rate-l.Mean), float64(l.StdDev*l.StdDev)), 0, NoRegime)
}

// Linear is the linear server: in each slot it sends α of what it sent in the last,
// and 1 − α of what arrives. Its backlog is the arrivals weighted by α, α², α³ and so
// on, and is therefore Gaussian.
type Linear struct {
	traffic *traffic.Model
	slot    units.Seconds
	alpha   float64
	// late marks a real controller, which sees a slot's arrivals only when it is over.
	late bool
	// held is the deviation of the arrivals weighted by 1, α, α² and so on.
	held units.Bytes
}

// NewLinear returns a linear server with the smoothing 0 ≤ α < 1.
func NewLinear(model *traffic.Model, slot units.Seconds, smoothing float64, late bool) *Linear {
	// Summed by parts, the filter's variance needs v alone, and cannot be negative.
	var sum units.SquareBytes
	for i, weight := range traffic.Decay(smoothing, math.Inf(1)) {
		sum += units.SquareBytes(weight) * model.Variance(slot*units.Seconds(i+1))
	}
	held := (sum * units.SquareBytes((1-smoothing)/(1+smoothing))).Root()
	return &Linear{traffic: model, slot: slot, alpha: smoothing, late: late, held: held}
}

// unsent is the share of a slot's arrivals that is still queued at its end.
func (l *Linear) unsent() float64 {
	if l.late {
		return 1
	}
	return l.alpha
}

// memory is how long the server takes to follow a change of rate.
func (l *Linear) memory() units.Seconds { return l.slot / units.Seconds(1-l.alpha) }

// MeanDelay is the same for all traffic.
func (l *Linear) MeanDelay() units.Seconds { return l.memory() * units.Seconds(l.unsent()) }

// MeanBacklog is that at the end of a slot.
func (l *Linear) MeanBacklog() units.Bytes { return l.traffic.Mean().For(l.MeanDelay()) }

// BacklogStdDev is that at the end of a slot.
func (l *Linear) BacklogStdDev() units.Bytes { return l.held * units.Bytes(l.unsent()) }

// Output implements Pacer.
func (l *Linear) Output() Load { return Load{Mean: l.traffic.Mean(), StdDev: l.held.Per(l.memory())} }

// Tail implements Server. For a delay it takes the better of the Gaussian estimate,
// which suits smooth traffic, and a bound that holds for any.
func (l *Linear) Tail(over Threshold) Estimate {
	excess, variance := l.shortfall(over)
	gaussian := newEstimate(deviationCost(excess, variance), max(l.memory(), over.Delay), Paced)
	if excess == 0 && variance == 0 && over.Delay == 0 {
		return Estimate{Exponent: MaxExponent} // the backlog is constant, and not over
	}
	if over.Delay > 0 {
		if bound := l.boundOnDelay(over.Delay); bound > gaussian.Exponent {
			return newEstimate(bound, 0, AnyTraffic)
		}
	}
	if gaussian.Exponent == 0 {
		return Estimate{}
	}
	return gaussian
}

// slotsWithin returns for how many whole slots after its own a byte may be served.
func (l *Linear) slotsWithin(delay units.Seconds) float64 {
	return math.Floor(float64(delay/l.slot) + 1e-9)
}

// shortfall returns how far the traffic must deviate to pass the threshold, and the
// variance of that deviation. A delay of τ slots is passed when the backlog is more
// than arrived in the last τ.
func (l *Linear) shortfall(over Threshold) (excess, variance float64) {
	variance = float64(l.BacklogStdDev().Squared())
	if over.Delay == 0 {
		return float64(over.Backlog - l.MeanBacklog()), variance
	}
	slots := l.slotsWithin(over.Delay)
	v := func(slots float64) float64 { return float64(l.traffic.Variance(l.slot * units.Seconds(slots))) }

	// The covariance of the two is a sum over v(j) + v(τ) − v(|j−τ|).
	all := float64(l.held.Squared()) * (1 + l.alpha) / (1 - l.alpha)
	apart := math.Pow(l.alpha, slots) * all
	for i, weight := range traffic.Decay(l.alpha, slots) {
		apart += weight * v(slots-i-1)
	}
	covariance := l.unsent() * (v(slots) + (1-l.alpha)*(all-apart)) / 2
	if covariance*covariance > variance*v(slots)*(1+1e-6) {
		covariance = 0 // the table is no true variance
	}
	return float64(l.traffic.Mean().For(l.slot*units.Seconds(slots)) - l.MeanBacklog()), max(0, variance+v(slots)-2*covariance)
}

// boundOnDelay returns the exponent of a bound on the share of bytes that wait
// longer. If bytes left at random, each would wait a geometric number of slots, D.
// Leaving in order can only lower E(D − t)⁺, so the share is at most
// E(D − t)⁺ / (delay − t) for every t.
func (l *Linear) boundOnDelay(delay units.Seconds) float64 {
	logAlpha := math.Log(l.alpha)
	if !l.late {
		slots := l.slotsWithin(delay)
		exponent := func(k float64) float64 {
			k = min(max(k, 1), slots+1)
			return math.Log((1-l.alpha)*k) - (slots+2-k)*logAlpha
		}
		best := math.Floor(-1 / logAlpha)
		return max(0, exponent(best), exponent(best+1))
	}

	// A real byte may come at the start of its slot, and leaves at some point within
	// a later one: D is 1, a geometric number and a uniform fraction. The best t is the
	// one beyond which D's mean is the delay, and the bound is then P(D > t).
	const steps = 1 << 30
	beyondSlot := (1 + l.alpha) / (2 * (1 - l.alpha))
	slots := float64(delay/l.slot) - 1 + 1e-9
	whole := math.Floor(slots - beyondSlot)
	if whole < 0 {
		return 0
	}
	if whole > 0 && l.alpha == 0 {
		return math.Inf(1)
	}
	remaining := func(f float64) float64 { return 1 - (1-l.alpha)*f }
	step := sort.Search(steps, func(i int) bool {
		f := float64(i+1) / steps
		mean := (1-l.alpha)*(1-f*f)/2 + l.alpha*(1+beyondSlot)
		return mean > (slots-whole)*remaining(f)
	})
	exponent := -math.Log(remaining(float64(step) / steps))
	if whole > 0 {
		exponent -= whole * logAlpha
	}
	return exponent
}

// DelayAt implements Server.
func (l *Linear) DelayAt(exponent float64, _ units.Seconds) units.Seconds {
	within := delays
	within.Guess = float64(l.memory())
	holds := func(delay float64) float64 { return l.Tail(Threshold{Delay: units.Seconds(delay)}).Exponent - exponent }
	least := units.Seconds(search.Least(holds, within))
	// The estimate moves in whole slots, which a search only comes close to.
	if whole := l.slot * units.Seconds(l.slotsWithin(least)); !math.IsInf(float64(least), 1) && holds(max(float64(whole), delays.Min)) >= 0 {
		return whole
	}
	return least
}

// BacklogAt implements Server.
func (l *Linear) BacklogAt(exponent float64, _ units.Seconds) units.Bytes {
	return l.MeanBacklog() + l.BacklogStdDev()*units.Bytes(math.Sqrt(2*exponent))
}

// Buffers are the paper's three sizes for a probability p. Each is the mean backlog
// and K deviations.
type Buffers struct {
	// Chernoff has K = √(−2 ln p), and is a bound for Gaussian traffic.
	Chernoff units.Bytes
	// Refined solves K² + 2 ln(p√(2π)K) = 0.
	Refined units.Bytes
	// Simplified has K = √(−2 ln p − ln 2π).
	Simplified units.Bytes
}

// Buffers returns the sizes that overflow with the given probability.
func (l *Linear) Buffers(probability float64) Buffers {
	chernoff := -math.Log(probability)
	simplified := chernoff - math.Log(2*math.Pi)/2
	refined := search.Least(func(k float64) float64 { return k*k/2 + math.Log(k) - simplified },
		search.Range{Min: 1e-3, Guess: 3, Max: 1e3, Tolerance: 1e-9})
	return Buffers{Chernoff: l.BacklogAt(chernoff, 0), Refined: l.BacklogAt(refined*refined/2, 0), Simplified: l.BacklogAt(max(0, simplified), 0)}
}

// Way implements Server. A backlog comes of a rising rate. A long delay comes of a
// lull after the byte, which slows the server down.
func (l *Linear) Way(over Threshold, e Estimate) Way {
	end := l.slot * units.Seconds(l.slotsWithin(over.Delay))
	spans := []weightedSpan{{traffic.Span{To: end}, -1}}
	for i, weight := range traffic.Decay(l.alpha, math.Inf(1)) {
		spans = append(spans, weightedSpan{traffic.Span{From: end - l.slot*units.Seconds(i+1), To: end}, weight * (1 - l.alpha) * l.unsent()})
	}
	excess, variance := l.shortfall(over)
	way := Way{Duration: e.Timescale, Own: newPush(l.traffic, excess, variance, spans...)}
	way.Served = way.Own.Rate(l.traffic, traffic.Span{From: end - way.Duration - l.MeanDelay(), To: end - l.MeanDelay()})
	return way
}
