package monitor

import (
	"time"

	"github.com/tailbound/tailbound/internal/model/units"
)

// A floodWatch notices senders that do not back off from an ingress link. The queue that matters is
// then upstream, where the node can neither see nor order it.
type floodWatch struct {
	// These are for the second that is being counted.
	elapsed time.Duration
	arrived units.Bytes
	// previous is the rate of the second before, if that was over the limit.
	previous units.Rate
	// highest is for the present interval.
	highest units.Rate
}

func (f *floodWatch) addBin(length time.Duration, columns []units.Bytes, capacity units.Rate) {
	// TCP finds the capacity by sending a little more than that.
	const tolerated = 1.1

	for _, bytes := range columns {
		f.arrived += bytes
	}
	f.elapsed += length
	if f.elapsed < time.Second {
		return
	}
	rate := f.arrived.Per(seconds(f.elapsed))
	if rate <= tolerated*capacity {
		rate = 0
	} else if f.previous > 0 {
		f.highest = max(f.highest, f.previous, rate)
	}
	*f = floodWatch{previous: rate, highest: f.highest}
}

// endInterval returns the highest rate of a flood since the last call, or zero if there was none.
func (f *floodWatch) endInterval() (highest units.Rate) {
	highest, f.highest = f.highest, 0
	return highest
}
