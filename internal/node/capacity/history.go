package capacity

import (
	"time"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/units"
)

const (
	// The history has a reading about every historySpacing, for historyLength.
	historyLength  = time.Minute
	historySpacing = 4 * time.Second
	// sampleWindow is how long traffic is watched just before a capacity is judged, to see a
	// sender that has only just started.
	sampleWindow = 100 * time.Millisecond
)

// History is how much each of a node's interfaces has sent and received lately. The zero History is empty.
type History struct {
	// readings are oldest first.
	readings []reading
	// latest is from the last call of Update.
	latest reading
	// sample has no readings if none is wanted, one while it is being taken, and two for the one
	// pass in which it is complete.
	sample []reading
}

type reading struct {
	at      time.Time
	carried map[datapath.Side]units.Bytes
}

// Update reads the interfaces' counters. It must be called at the start of each pass.
func (h *History) Update(now time.Time) error {
	carried, err := shaper.Carried()
	if err == nil {
		h.add(reading{now, carried})
	}
	return err
}

func (h *History) add(r reading) {
	h.latest = r
	switch {
	case len(h.sample) == 2:
		h.sample = nil
	case len(h.sample) == 1 && r.at.Sub(h.sample[0].at) >= sampleWindow:
		h.sample = append(h.sample, r)
	}
	if len(h.readings) == 0 || r.at.Sub(h.readings[len(h.readings)-1].at) >= historySpacing {
		h.readings = append(h.readings, r)
	}
	for r.at.Sub(h.readings[0].at) > historyLength {
		h.readings = h.readings[1:]
	}
}

// Mean returns an interface's rate over as much of the last minute as is known.
func (h *History) Mean(side datapath.Side) units.Rate { return meanRate(h.readings, side) }

// present returns an interface's rate over the last sampleWindow. If that has not been sampled, it
// starts a sample, and returns how long to wait for it.
func (h *History) present(side datapath.Side, now time.Time) (rate units.Rate, wait time.Duration) {
	if len(h.sample) == 2 {
		return meanRate(h.sample, side), 0
	}
	if len(h.sample) == 0 {
		h.sample = []reading{h.latest}
	}
	return 0, max(time.Millisecond, sampleWindow-now.Sub(h.sample[0].at))
}

// meanRate goes from the first reading that has the interface to the last.
func meanRate(readings []reading, side datapath.Side) units.Rate {
	for _, first := range readings {
		last := readings[len(readings)-1]
		if before, known := first.carried[side]; known && last.at.After(first.at) {
			return max(0, last.carried[side]-before).Per(units.Seconds(last.at.Sub(first.at).Seconds()))
		}
	}
	return 0
}
