package observe

import (
	"math"
	"testing"

	"github.com/tailbound/tailbound/internal/model/units"
)

func TestAHistogramGivesTheQuantilesOfAnExponentialWait(t *testing.T) {
	const mean, growth = 0.002, 1.0625

	var waits Waits
	for from := units.Seconds(1); from > 1e-7; from /= growth {
		share := math.Exp(-float64(from)/mean) - math.Exp(-float64(from)*growth/mean)
		waits.add(Wait{Shortest: from, Longest: from * growth, Bytes: units.Bytes(1e9 * share)})
	}
	for _, share := range []float64{0.5, 0.01, 0.001, 1e-6} {
		assertClose(t, "the quantile", waits.plus(waits).ExceededBy(share), units.Seconds(-mean*math.Log(share)), 0.01)
	}
}

func TestWhichMethodGivesTheMissedShare(t *testing.T) {
	const delay = 4 * bin

	for name, c := range map[string]struct {
		backlog *units.Bytes
		// Of 1000 bytes, the replay found some late, the tap saw some, and of those a share was late.
		replayed, timed units.Bytes
		late            float64
		dropped         uint64
		want            float64
		byTiming        bool
	}{
		"nothing was timed":                {replayed: 100, want: 0.1},
		"timing clears what replay blames": {replayed: 100, timed: 1000, late: 0.01, want: 0.01, byTiming: true},
		"timing sees what replay cannot":   {timed: 1000, late: 0.2, want: 0.2, byTiming: true},
		"drops count too":                  {timed: 500, late: 0.2, dropped: 50, want: 0.6, byTiming: true},
		"the tap was closed for a burst":   {replayed: 100, timed: 200, want: 0.1},
		"a sample finds more":              {replayed: 100, timed: 200, late: 0.3, want: 0.3, byTiming: true},
		"a backlog cannot be timed":        {backlog: new(units.Bytes(1)), replayed: 100, timed: 1000, want: 0.1},
	} {
		link, classes := newTestLink(Objective{Delay: new(delay), Backlog: c.backlog}, unbounded(0, 1))
		tally := classes[0].Current()
		tally.Judged, tally.Missed, tally.Sent, tally.Dropped = 1000, c.replayed, 100-c.dropped, c.dropped
		if c.timed > 0 {
			// Half of the second range is over the delay.
			link.AddWait(0, Wait{Longest: bin, Bytes: units.Bytes(1000 * (1 - 2*c.late))}, c.timed)
			link.AddWait(0, Wait{Shortest: delay - bin, Longest: delay + bin, Bytes: units.Bytes(1000 * 2 * c.late)}, 0)
		}
		got, byTiming := classes[0].MissedShare(*tally)
		assertClose(t, name+": the share", got, c.want, 1e-9)
		if byTiming != c.byTiming {
			t.Errorf("%s: by timing is %v", name, byTiming)
		}
	}
}
