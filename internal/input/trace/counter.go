package trace

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tailbound/tailbound/internal/input/phrase"
)

// This file recognises a running counter, and mends its readings. A counter falls for three reasons.
// It wraps, and then the traffic is known. It is reset, and then that interval is unknown. Or some
// readings are stray, and then the jump back to the true count is not traffic.

// A trend counts how a series' values change.
type trend struct{ rises, falls int }

func (t *trend) count(from, to float64) {
	switch {
	case to > from:
		t.rises++
	case to < from:
		t.falls++
	}
}

// eachChange calls visit with each reading and the one before. It skips zeros as well as missing
// values, since pollers write zero when they fail.
func eachChange(points []point, visit func(from, to float64)) {
	last := math.NaN()
	for _, p := range points {
		if p.value > 0 {
			visit(last, p.value)
			last = p.value
		}
	}
}

// A counterModel is what a series' values show of it, if it is a counter.
type counterModel struct {
	// trend does not count the falls that are wraps.
	trend
	wraps int
	// modulus is the value at which the counter wraps, and busiest is the most that one interval can
	// plausibly add to it.
	modulus, busiest float64
}

func modelOf(points []point) counterModel {
	m := counterModel{modulus: 1 << 32}
	rises := make([]float64, 0, min(len(points), pointsToDecide))
	eachChange(points, func(from, to float64) {
		if to >= 1<<32 {
			m.modulus = 1 << 64
		}
		if to > from && len(rises) < cap(rises) {
			rises = append(rises, to-from)
		}
	})
	if len(rises) > 0 {
		slices.Sort(rises)
		m.busiest = 8 * rises[len(rises)*9/10]
	}
	eachChange(points, func(from, to float64) {
		if m.isWrap(from, to) {
			m.wraps++
		} else {
			m.count(from, to)
		}
	})
	return m
}

// isWrap reports whether one interval could have taken the counter past its limit. A very small fall
// is more likely a stale reading, however busy the counter is.
func (m counterModel) isWrap(from, to float64) bool {
	added := to + m.modulus - from
	return to < from && to > 0 && added <= m.busiest && added < 0.97*m.modulus
}

// isPlainlyCounter reports whether the values can only be a running total. Traffic itself falls
// about as often as it rises.
func (m counterModel) isPlainlyCounter() bool { return m.rises >= max(20*(m.falls+1), 3*m.wraps) }

// mayBeCounter reports whether the values rise too often to pass for traffic without a question.
func (m counterModel) mayBeCounter() bool { return m.rises >= max(6*(m.falls+1), 2*m.wraps) }

// detectCounter checks the unit against how the values behave. Amounts that hardly ever fall are
// taken for a counter if the unit came from the file. A unit that the user gave is never changed:
// the result is then an error or a note.
func (s *series) detectCounter(m counterModel, step time.Duration) error {
	fromUser, declared := s.Unit.known(), s.unit.kind == counter
	fallsOften := m.rises < 3*m.falls || 2*m.rises < 3*m.wraps
	guessed := s.unit.kind == amount && !fromUser
	switch {
	case declared && fallsOften && fromUser:
		return fmt.Errorf("%s: falls %s, which is too often for a counter: give another --unit, or poll a wider counter",
			s.title, phrase.Count(m.falls+m.wraps, "time"))
	case declared && fallsOften:
		return fmt.Errorf("%s: is named as a running total, but falls %s: give --unit with %s",
			s.title, phrase.Count(m.falls+m.wraps, "time"), unitAdvice)
	case declared:
	case guessed && m.isPlainlyCounter():
		s.note("the values hardly ever fall, so they are a running counter: if each is an interval's own, give --unit %s", s.unit.symbol)
		s.unit = s.unit.as(counter)
	case guessed && m.mayBeCounter() && step >= time.Second:
		return fmt.Errorf("%s: mostly rises, but does not show for sure what it holds: %s", s.title, s.unit.readings())
	case s.unit.kind == rate && !fromUser && m.isPlainlyCounter(): // as when a panel of rates is given a raw counter
		return fmt.Errorf("%s: is written as a rate, but hardly ever falls: %s", s.title, s.unit.readings())
	case m.mayBeCounter() || m.falls == 0 && m.rises > 0:
		s.note("the values hardly ever fall: if they are a running counter, this model is wrong, so give --unit counter")
	}
	return nil
}

// mendCounter marks stray readings as missing, and returns the model that says which of the
// remaining falls are wraps.
func (s *series) mendCounter() counterModel {
	s.dropZeros()
	m := modelOf(s.points)
	var strays int
	before := -1 // the last reading that stands
	for i, p := range s.points {
		if math.IsNaN(p.value) {
			continue
		}
		if before >= 0 && p.value < s.points[before].value && !m.isWrap(s.points[before].value, p.value) {
			for j, end := s.straysAround(before, i); j < end; j++ {
				s.points[j].value = math.NaN()
				strays++
			}
		}
		if !math.IsNaN(s.points[i].value) {
			before = i
		}
	}
	if strays > 0 {
		s.note("left out %s, after which the counter carried on as before", phrase.Count(strays, "stray reading"))
	}
	m = modelOf(s.points)
	if m.wraps > 0 {
		s.note("the counter wraps %s, which was allowed for; two wraps in one interval would not show", phrase.Count(m.wraps, "time"))
	}
	return m
}

// straysAround returns the range of stray readings that explains a fall between two points, which is
// empty for a reset. Either the counter dipped and soon jumps back up, or it had just jumped up and
// now falls back. If both fit, the one with fewer readings is taken.
func (s *series) straysAround(before, after int) (start, end int) {
	const maxStrays = 500

	high, low := s.points[before].value, s.points[after].value
	isJump := func(from, to float64) bool { return to-from >= (high-low)/2 }
	lastLow, firstHigh := low, high
	for n := 1; n <= maxStrays; n++ {
		if i := after + n; i < len(s.points) && !math.IsNaN(s.points[i].value) {
			value := s.points[i].value
			if value >= high && lastLow < high && isJump(lastLow, value) {
				return after, i
			}
			lastLow = value
		}
		if i := before - n; i >= 0 && !math.IsNaN(s.points[i].value) {
			value := s.points[i].value
			if value <= low && value > 0 && firstHigh > low && isJump(value, firstHigh) {
				return i + 1, before + 1
			}
			firstHigh = value
		}
	}
	return 0, 0
}

// dropZeros marks a counter's zeros as missing where they are failed polls, however many there are.
// They are, if the counter afterwards carries on from its earlier value.
func (s *series) dropZeros() {
	last, zerosFrom := math.NaN(), -1
	for i, p := range s.points {
		switch {
		case p.value == 0 && zerosFrom < 0:
			zerosFrom = i
		case p.value > 0:
			// At the very start, the sign is a jump of more than all that the counter gains afterwards.
			atStart := math.IsNaN(last) && i < len(s.points)-1 && 2*p.value > s.points[len(s.points)-1].value
			for j := zerosFrom; zerosFrom >= 0 && j < i && (atStart || p.value >= last); j++ {
				s.points[j].value = math.NaN()
			}
			last, zerosFrom = p.value, -1
		}
	}
}
