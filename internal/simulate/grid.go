package simulate

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/tailbound/tailbound/internal/units"
)

const (
	// A miss is followed in this many steps, and a run lasts this many misses' time.
	stepsPerTimescale, timescalesPerRun = 64, 128
	// Rarer misses than this are not looked for.
	leastProbability = 1e-7
	// A chosen duration aims at this many misses.
	wantedMisses = 2000
	// These bound memory: the steps of a run, and those summed over sources and queues.
	mostSteps, mostCells = 1 << 21, 1 << 23
	leastPairs           = 16
	mostReplayed         = 4e9
)

// A grid is the steps of an experiment's runs.
type grid struct {
	step units.Seconds
	// A run has a warm-up, and ends with a margin in which its last bytes can leave.
	steps, warmUp, margin int
	// longest is the longest timescale that matters.
	longest units.Seconds
	coarse  bool
	// There are so many pairs of runs, or else one replay of so many steps and parts.
	replay                 bool
	pairs, recorded, parts int
}

func (g grid) measured() int { return g.steps - g.warmUp - g.margin }

func newGrid(e *Experiment) (grid, error) {
	shortest, longest, rarest := e.timescales()
	var wait, period, replayed, bin units.Seconds
	for _, probe := range e.Probes {
		wait = max(wait, probe.Delay)
	}
	cells, sampled := 0, false
	for _, link := range e.Links {
		cells += len(link.Queues)
		wait, period = wait+link.Period, max(period, link.Period)
	}
	for _, source := range e.Sources {
		cells += len(source.Route)
		if trace := source.Trace; trace == nil {
			sampled = true
		} else if replayed, bin = max(replayed, trace.Duration()), min(cmp.Or(bin, trace.Bin), trace.Bin); float64(source.Copies)*float64(len(trace.Bytes)) > mostReplayed {
			return grid{}, fmt.Errorf("%d copies of a trace of %d bins are too many to replay: lower the count, or leave the trace out", source.Copies, len(trace.Bytes))
		}
	}

	g := grid{longest: longest, replay: replayed > 0}
	length, fine := max(timescalesPerRun*longest, 8*wait), shortest/stepsPerTimescale
	most := mostSteps / 8
	if g.replay {
		length, most = replayed+wait, mostSteps
		if !sampled || bin/4 < fine {
			fine = bin / 4
		}
	}
	most = min(most, 1<<(bits.Len(uint(mostCells/cells))-1))
	least := length / units.Seconds(most-4)
	if e.Step > 0 && e.Step < least {
		return grid{}, fmt.Errorf("a step of %.3g s is too short for a run of %.3g s: use %.3g s or more", e.Step, length, 1.01*least)
	}
	g.step = e.inWholePeriods(cmp.Or(e.Step, max(fine, least)), least)
	g.coarse = g.step > shortest/8 && (sampled || g.step > bin)
	g.margin = int(math.Ceil(float64(wait/g.step))) + 2

	if g.replay {
		g.recorded = int(math.Ceil(float64(replayed/g.step) - 1e-6))
		g.steps = g.recorded + g.margin
		// A pacer would take the trace's start for a surge, and its end for a lull.
		if period > 0 && g.recorded > 4*g.margin {
			g.steps, g.warmUp = g.recorded, int(min(32*max(longest, period), replayed/8)/g.step)
		}
		g.parts = min(int(min(max(replayed/(16*longest), 1), 200)), g.measured())
		return g, nil
	}
	g.steps = 1 << bits.Len(uint(max(length/g.step, 64)-1))
	g.warmUp = g.steps / 4
	pair := 2 * g.step * units.Seconds(g.measured())
	pairs := float64(e.Duration / pair)
	if e.Duration == 0 {
		pairs = max(min(float64(wantedMisses*rarest/pair), e.Budget/float64(2*g.steps*len(e.Sources))), leastPairs)
	}
	g.pairs = int(min(math.Ceil(pairs), math.MaxInt32))
	return g, nil
}

// timescales returns the shortest and the longest among the misses that could be
// seen, and the time between the rarest of those.
func (e *Experiment) timescales() (shortest, longest, rarest units.Seconds) {
	probes := slices.DeleteFunc(slices.Clone(e.Probes), func(p Probe) bool { return p.Timescale == 0 })
	slices.SortStableFunc(probes, func(a, b Probe) int { return cmp.Compare(b.Probability, a.Probability) })
	for i, p := range probes {
		if i == 0 || p.Probability >= leastProbability {
			shortest, longest = min(cmp.Or(shortest, p.Timescale), p.Timescale), max(longest, p.Timescale)
		}
		if p.Probability >= leastProbability {
			rarest = max(rarest, p.Timescale/units.Seconds(p.Probability))
		}
	}
	return cmp.Or(shortest, 0.01), cmp.Or(longest, 0.01), rarest
}

// inWholePeriods returns a step near the given one, and no less than the least, that
// divides the shortest of the pacers' periods. Any other is rounded to whole steps.
func (e *Experiment) inWholePeriods(step, least units.Seconds) units.Seconds {
	const leastSteps = 4

	var period units.Seconds
	for _, link := range e.Links {
		if link.Period > 0 {
			period = min(cmp.Or(period, link.Period), link.Period)
		}
	}
	if period < least {
		return step
	}
	steps := min(max(math.Ceil(float64(period/step)-1e-6), leastSteps), math.Floor(float64(period/least)))
	return period / units.Seconds(steps)
}
