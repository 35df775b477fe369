package queue

import (
	"math"

	"github.com/tailbound/tailbound/internal/search"
	"github.com/tailbound/tailbound/internal/units"
)

// DelayAt returns the least delay whose exponent is at least the given one, or
// +Inf if there is none. A timescale from Tail, if known, speeds it up.
func (q *Queue) DelayAt(exponent float64, hint units.Seconds) units.Seconds {
	return units.Seconds(q.quantile(exponent, hint, search.Range{Min: 1e-9, Guess: 1e-3, Max: 1e9}, func(d float64) Threshold {
		return Threshold{Delay: units.Seconds(d)}
	}))
}

// BacklogAt is DelayAt for the backlog.
func (q *Queue) BacklogAt(exponent float64, hint units.Seconds) units.Bytes {
	return units.Bytes(q.quantile(exponent, hint, search.Range{Min: 1e-3, Guess: 1e5, Max: 1e24}, func(x float64) Threshold {
		return Threshold{Backlog: units.Bytes(x)}
	}))
}

// quantile alternates between raising the level until one timescale has the
// exponent, which is cheap, and looking for a timescale that is worse. Each
// level is a lower bound, so the first that survives is the answer. The range's
// minimum counts as zero.
func (q *Queue) quantile(exponent float64, t units.Seconds, levels search.Range, threshold func(float64) Threshold) float64 {
	if !q.Stable() {
		return math.Inf(1)
	}
	least := levels.Min
	levels.Tolerance = 1e-5
	// The nudge grows, so that a search that creeps still ends.
	for level, nudge := least, 2e-5; level <= levels.Max; nudge *= 2 {
		if t > 0 {
			level = search.Least(func(level float64) float64 {
				return math.Sqrt(q.ExponentAt(threshold(level), t)) - math.Sqrt(exponent)
			}, levels)
			if level > least {
				level *= 1 + nudge
			}
			if level > levels.Max {
				break
			}
		}
		worst := q.Tail(threshold(level))
		if worst.Exponent >= exponent {
			if level == least {
				return 0
			}
			return level
		}
		t, levels.Min, levels.Guess = worst.Timescale, level*(1+levels.Tolerance), level
	}
	return math.Inf(1)
}
