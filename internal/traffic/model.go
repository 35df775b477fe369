// Package traffic describes traffic by its mean rate and the variance v(t) of
// the amount that it sends in time t, and fits such a description to a record.
package traffic

import (
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/units"
)

// Model is a Gaussian process with stationary increments. The zero Model is silence.
type Model struct {
	mean    units.Rate
	parts   []part
	corners []units.Seconds
	periods []units.Seconds
}

// A part adds scale × shape(t) to the variance.
type part struct {
	scale           units.SquareBytes
	shape, envelope func(t units.Seconds) float64
}

// smooth returns a model whose variance has no ripple.
func smooth(mean units.Rate, scale units.SquareBytes, shape func(units.Seconds) float64) Model {
	if scale == 0 {
		return Model{mean: mean}
	}
	return Model{mean: mean, parts: []part{{scale: scale, shape: shape, envelope: shape}}}
}

// Sum returns the total of independent traffic.
func Sum(models ...Model) Model {
	var sum Model
	for _, m := range models {
		sum.mean += m.mean
		sum.parts = append(sum.parts, m.parts...)
		sum.corners = append(sum.corners, m.corners...)
		sum.periods = append(sum.periods, m.periods...)
	}
	slices.Sort(sum.corners)
	sum.corners = slices.Compact(sum.corners)
	return sum
}

// Times returns the total of n independent copies of m.
func (m Model) Times(n int) Model {
	m.mean *= units.Rate(n)
	m.parts = slices.Clone(m.parts)
	for i := range m.parts {
		m.parts[i].scale *= units.SquareBytes(n)
	}
	return m
}

// Mean returns the long-run rate.
func (m *Model) Mean() units.Rate { return m.mean }

// Variance returns v(t), for t > 0.
func (m *Model) Variance(t units.Seconds) units.SquareBytes {
	var v units.SquareBytes
	for _, p := range m.parts {
		v += p.scale * units.SquareBytes(p.shape(t))
	}
	return v
}

// Envelope returns an upper bound on v(t) that runs along the crests of its
// ripple. Without a ripple it is v(t).
func (m *Model) Envelope(t units.Seconds) units.SquareBytes {
	var v units.SquareBytes
	for _, p := range m.parts {
		v += p.scale * units.SquareBytes(p.envelope(t))
	}
	return v
}

// Periods returns the period of each ripple in v. The caller must not change them.
func (m *Model) Periods() []units.Seconds { return m.periods }

// Corners returns, in order, the times at which v may have a sharp peak that a
// search would step over. The caller must not change them.
func (m *Model) Corners() []units.Seconds { return m.corners }

// power is x^p for x > 0. It is twice as fast as math.Pow, and the planner
// spends much of its time here.
func power(x, p float64) float64 { return math.Exp(p * math.Log(x)) }
