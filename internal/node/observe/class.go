package observe

import (
	"math"

	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file has what is remembered of each class: its recent bins, from which a model is fitted,
// and tallies of what it sent and missed. A Link fills in both.

// Class is what has been seen of one class. It outlasts a change of plan.
type Class struct {
	bin    units.Seconds
	window window
	// tallies has one entry for each interval of the window, with the present interval last.
	tallies []Tally
	// intervals is how many of them the window holds.
	intervals int
	// raised is the share by which the class's misses have raised its margin.
	raised float64
	// objective is that of the present plan, or nil.
	objective *Objective
}

// Tally is what happened to a class during some length of time.
type Tally struct {
	Time    units.Seconds
	Arrived units.Bytes
	// Judged is the bytes that the replay has compared with the objective, and Missed those of them
	// that missed it.
	Judged, Missed units.Bytes
	// Timed is the bytes whose packets were timed. Waits has those that they stand for, and Late is how
	// many of these waited longer than the objective's delay.
	Timed, Late units.Bytes
	Waits       Waits
	// Sent and Dropped count the frames of the class's queue, which other classes may share.
	Sent, Dropped uint64
}

// plus returns the sum of two tallies.
func (t Tally) plus(other Tally) Tally {
	return Tally{
		Time:    t.Time + other.Time,
		Arrived: t.Arrived + other.Arrived,
		Judged:  t.Judged + other.Judged,
		Missed:  t.Missed + other.Missed,
		Timed:   t.Timed + other.Timed,
		Late:    t.Late + other.Late,
		Waits:   t.Waits.plus(other.Waits),
		Sent:    t.Sent + other.Sent,
		Dropped: t.Dropped + other.Dropped,
	}
}

// Rate returns the mean rate of arrivals, or zero if no time has passed.
func (t Tally) Rate() units.Rate {
	if t.Time == 0 {
		return 0
	}
	return t.Arrived.Per(t.Time)
}

// DroppedShare returns the share of the queue's frames that were dropped.
func (t Tally) DroppedShare() float64 { return float64(t.Dropped) / max(1, float64(t.Sent+t.Dropped)) }

// MissedShare returns the share of a tally's bytes that missed the objective or were dropped, and
// whether that figure comes from timing packets or from the replay.
//
// Timing sees what the replay leaves out, so it decides alone where it saw nearly every byte. But it
// cannot see a backlog, or a burst that came while the tap was closed. Then the higher figure counts.
func (c *Class) MissedShare(t Tally) (share float64, byTiming bool) {
	// The tap counts an offloaded packet's headers once, and the meter once for each frame.
	const nearlyAll = 0.9

	dropped := t.DroppedShare()
	replayed := max(float64(t.Missed/max(1, t.Judged)), dropped)
	if t.Timed == 0 || c.objective == nil || c.objective.Delay == nil {
		return replayed, false
	}
	timed := dropped + (1-dropped)*float64(t.Late/t.Waits.total())
	sawAll := c.objective.Backlog == nil && float64(t.Timed) >= nearlyAll*(1-dropped)*float64(t.Judged)
	if sawAll || timed >= replayed {
		return timed, true
	}
	return replayed, false
}

// MissedSince returns the bytes that have missed the objective since the present tally was as given.
// It takes the method that MissedShare takes for the interval so far.
func (c *Class) MissedSince(before Tally) units.Bytes {
	now := c.Current()
	if _, byTiming := c.MissedShare(*now); !byTiming {
		return now.Missed - before.Missed
	}
	dropped := Tally{Sent: now.Sent - before.Sent, Dropped: now.Dropped - before.Dropped}.DroppedShare()
	return now.Late - before.Late + units.Bytes(dropped)*(now.Arrived-before.Arrived)
}

// NewClass returns a class that has sent nothing. Its window covers span, in bins of the given
// length. The caller is to call EndInterval once per interval.
func NewClass(bin, span, interval units.Seconds) *Class {
	return &Class{
		bin:       bin,
		window:    window{maxBins: int(math.Round(float64(span / bin)))},
		tallies:   make([]Tally, 1),
		intervals: max(1, int(math.Round(float64(span/interval)))),
	}
}

// Current returns the tally of the present interval.
func (c *Class) Current() *Tally { return &c.tallies[len(c.tallies)-1] }

// EndInterval starts a new interval. It returns the tally of the one that has ended, and the total
// over the window.
func (c *Class) EndInterval() (last, whole Tally) {
	for _, t := range c.tallies {
		whole = whole.plus(t)
	}
	last = *c.Current()
	c.tallies = append(c.tallies[max(0, len(c.tallies)+1-c.intervals):], Tally{})
	return last, whole
}

// Adapt follows the end of an interval. If the class missed its objective, its margin rises by a tenth,
// up to half as much again as its forecast gives. Otherwise what has been added falls, by half in
// three windows. Adapt reports whether the margin rose.
func (c *Class) Adapt(missed bool) bool {
	const rise, most, windows = 0.1, 0.5, 3

	before := c.raised
	if missed {
		c.raised = min(c.raised+rise, most)
	} else {
		c.raised *= math.Exp2(-1 / float64(windows*c.intervals))
	}
	return c.raised > before
}

// Groups returns, for each class, the index of the first that it bursts together with. The classes must
// be those of one link, whose windows end with the same bin.
func Groups(classes []*Class) []int {
	var bins int
	for _, c := range classes {
		bins = max(bins, c.Samples())
	}
	return traffic.Groups(len(classes), bins, func(i, from int, into []units.Bytes) { classes[i].window.unpack(bins-from, into) })
}

// Samples returns how many bins a model would be fitted to. It is zero if the class has sent
// nothing in the window.
func (c *Class) Samples() int { return min(c.window.bins(), c.window.maxBins) }

// Fitter fits traffic models. It reuses one buffer from class to class, because a window takes four
// times the memory when it is unpacked.
type Fitter struct {
	// Period is the period of the link's pacer, or zero if the link is not paced.
	Period units.Seconds
	buffer []units.Bytes
}

// Fit returns the class's model, calibrated for the probability, and its margin.
func (f *Fitter) Fit(c *Class, probability float64) (table traffic.Table, margin float64, err error) {
	record := c.window.record(c.bin, f.buffer)
	f.buffer = record.Bytes
	table, err = traffic.Calibrate(record, probability)
	if err == nil && f.Period > 0 {
		table = table.RaisedFor(record, f.Period)
	}
	return table, units.Round(traffic.Margin(record, probability) * (1 + c.raised)), err
}
