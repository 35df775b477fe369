package queue

import (
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

// mostRipples is how many a search follows. More make a great many minima, each of
// them close to the envelope, which is on the safe side.
const mostRipples = 8

// A terrain is what a search for the timescale must look out for in the traffic of
// a queue and its neighbours.
type terrain struct {
	variance varianceOf
	// period is that of the finest ripple to follow, or zero.
	period                       units.Seconds
	ownCorners, neighbourCorners []units.Seconds
}

func (q *Queue) knownTerrain() *terrain {
	if q.terrain != nil {
		return q.terrain
	}
	t := &terrain{variance: (*traffic.Model).Variance, ownCorners: thinned(q.Traffic.Corners())}
	periods := slices.Clone(q.Traffic.Periods())
	for _, n := range q.Neighbours {
		if n.Traffic != nil {
			t.neighbourCorners = append(t.neighbourCorners, n.Traffic.Corners()...)
			periods = append(periods, n.Traffic.Periods()...)
		}
	}
	slices.Sort(t.neighbourCorners)
	t.neighbourCorners = thinned(slices.Compact(t.neighbourCorners))
	if len(periods) > mostRipples {
		t.variance = (*traffic.Model).Envelope
	} else if len(periods) > 0 {
		t.period = slices.Min(periods)
	}
	q.terrain = t
	return t
}

// thinned keeps the corners that are most spread out, if there are more than one table
// can have. They then come from many parts, and none is sharp in the sum.
func thinned(corners []units.Seconds) []units.Seconds {
	const most = 64

	if len(corners) <= most {
		return corners
	}
	return apart(slices.Clone(corners), units.Seconds(math.Pow(float64(corners[len(corners)-1]/corners[0]), 1.0/most)))
}

// apart drops from sorted times those within a ratio of the last one kept.
func apart(times []units.Seconds, ratio units.Seconds) []units.Seconds {
	kept := times[:0]
	for _, at := range times {
		if len(kept) == 0 || at > ratio*kept[len(kept)-1] {
			kept = append(kept, at)
		}
	}
	return kept
}

// corners returns the times at which the cost may have a sharp minimum, leaving
// out those within a percent of another. Neighbours' windows are longer than the
// queue's own by the delay.
func (t *terrain) corners(delay units.Seconds) []units.Seconds {
	all := slices.Clone(t.ownCorners)
	for _, window := range t.neighbourCorners {
		if window > delay {
			all = append(all, window-delay)
		}
	}
	slices.Sort(all)
	return apart(all, 1.01)
}
