package observe

import (
	"cmp"
	"slices"

	"github.com/tailbound/tailbound/internal/model/units"
)

// A Wait is some bytes that waited from Shortest to Longest. They are taken to be spread evenly over that range.
type Wait struct {
	Shortest, Longest units.Seconds
	Bytes             units.Bytes
}

// over returns how many of the bytes waited longer than the delay.
func (w Wait) over(delay units.Seconds) units.Bytes {
	return w.Bytes * units.Bytes(min(max((w.Longest-delay)/(w.Longest-w.Shortest), 0), 1))
}

// Waits is a histogram, from the shortest wait to the longest. Its ranges are equal or do not overlap.
type Waits []Wait

func (ws *Waits) add(wait Wait) {
	i, found := slices.BinarySearchFunc(*ws, wait, func(a, b Wait) int { return cmp.Compare(a.Shortest, b.Shortest) })
	if found {
		(*ws)[i].Bytes += wait.Bytes
	} else {
		*ws = slices.Insert(*ws, i, wait)
	}
}

func (ws Waits) plus(other Waits) Waits {
	sum := slices.Clone(ws)
	for _, wait := range other {
		sum.add(wait)
	}
	return sum
}

func (ws Waits) total() (bytes units.Bytes) {
	for _, wait := range ws {
		bytes += wait.Bytes
	}
	return bytes
}

// ExceededBy returns the wait that the given share of the bytes exceeded, or zero if there are none.
func (ws Waits) ExceededBy(share float64) units.Seconds {
	left := ws.total() * units.Bytes(share)
	for _, wait := range slices.Backward(ws) {
		if wait.Bytes > left {
			return wait.Longest - (wait.Longest-wait.Shortest)*units.Seconds(left/wait.Bytes)
		}
		left -= wait.Bytes
	}
	return 0
}
