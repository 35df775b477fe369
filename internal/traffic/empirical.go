package traffic

import (
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/units"
)

// Scale is the deviation of the rate averaged over an interval.
type Scale struct {
	Interval units.Seconds
	StdDev   units.Rate
}

// Empirical interpolates a table of scales, which must be in increasing order.
// Between them v is linear on logarithmic axes, and below the first it is
// proportional to t. Above the last it grows as t^2H, with H the slope of the
// last two octaves held within 0.5 to 0.95.
func Empirical(mean units.Rate, scales []Scale) Model {
	if !slices.ContainsFunc(scales, func(s Scale) bool { return s.StdDev > 0 }) {
		return Model{mean: mean}
	}
	curve := newLogCurve(scales)
	growth := Growth{Memory: Measured, Reach: scales[len(scales)-1].Interval}
	m := smooth(mean, 1, growth, curve.variance)
	for _, s := range scales {
		m.corners = append(m.corners, s.Interval)
	}
	return m
}

// logCurve is ln v as a piecewise linear function of ln t.
type logCurve struct {
	times, variances []float64
	slopes           []float64 // to the right of each time
	firstSlope       float64   // to the left of the first
}

func newLogCurve(scales []Scale) logCurve {
	// A zero has no logarithm, and a millionth of a byte is as good.
	const leastDeviation = 1e-6

	c := logCurve{firstSlope: 1}
	for i, s := range scales {
		c.times = append(c.times, math.Log(float64(s.Interval)))
		c.variances = append(c.variances, 2*math.Log(max(float64(s.StdDev.For(s.Interval)), leastDeviation)))
		if i > 0 {
			c.slopes = append(c.slopes, (c.variances[i]-c.variances[i-1])/max(c.times[i]-c.times[i-1], 1e-15))
		}
	}
	last := len(scales) - 1
	c.slopes = append(c.slopes, 1)
	if last > 0 {
		from := max(c.times[0], c.times[last]-math.Log(4))
		slope := (c.variances[last] - c.at(from)) / max(c.times[last]-from, 1e-15)
		c.slopes[last] = min(max(slope, 2*0.5), 2*0.95)
	}
	return c
}

func (c *logCurve) variance(t units.Seconds) float64 { return math.Exp(c.at(math.Log(float64(t)))) }

func (c *logCurve) at(logTime float64) float64 {
	next, _ := slices.BinarySearch(c.times, logTime)
	if next == 0 {
		return c.variances[0] + c.firstSlope*(logTime-c.times[0])
	}
	return c.variances[next-1] + c.slopes[next-1]*(logTime-c.times[next-1])
}
