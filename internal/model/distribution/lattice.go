package distribution

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tailbound/tailbound/internal/model/units"
)

// A Term is one of the independent amounts in a Lattice. It counts as Cap wherever it is more.
type Term struct {
	// Cells are in order, and their radii are ignored. The amount is Shift + Scale × a cell's centre.
	Cells      []Cell
	Shift, Cap units.Bytes
	Scale      float64
}

// Term returns the distribution as a term with no cap yet.
func (d *Distribution) Term() Term {
	d.bodyOnce.Do(func() { d.body = withLowestMerged(d.cells) })
	return Term{Cells: d.body, Scale: 1}
}

// withLowestMerged merges the cells of the lowest sixth of the probability into one. Their spread
// hardly affects the upper tail of a sum, and would waste a lattice's points.
func withLowestMerged(cells []Cell) []Cell {
	const lowest = 1.0 / 6

	var merged Cell
	var count int
	for ; count < len(cells)-1 && merged.Probability+cells[count].Probability <= lowest; count++ {
		merged.Probability += cells[count].Probability
		merged.Centre += units.Bytes(cells[count].Probability) * cells[count].Centre
	}
	if count < 2 {
		return cells
	}
	merged.Centre /= units.Bytes(merged.Probability)
	return slices.Concat([]Cell{merged}, cells[count:])
}

// Least returns the smallest amount, before the cap.
func (t *Term) Least() units.Bytes { return t.Shift + units.Bytes(t.Scale)*t.Cells[0].Centre }

// Most returns the largest amount, before the cap.
func (t *Term) Most() units.Bytes {
	return t.Shift + units.Bytes(t.Scale)*t.Cells[len(t.Cells)-1].Centre
}

// A Lattice is the tail of a sum of terms, worked out at evenly spaced points. An amount between two
// points is split between them so that its mean is kept. That adds a little variance, so the tail errs
// upward. The zero Lattice is ready for Sum, and reuses its memory.
type Lattice struct {
	// least and most are the extremes of the sum. The first point is at least.
	least, most, step units.Bytes
	// tail has, for each point, the probability of that point or a later one. excess has the sum of
	// tail from each point on, with half the weight on the first.
	tail, excess    []float64
	sum, next, term []float64
}

// Sum makes the lattice that of the terms' sum. Its tail is right up to the amount reach, and too
// high beyond.
func (l *Lattice) Sum(terms []Term, reach units.Bytes) {
	// Each term adds its own error, so more terms need more points.
	const leastPoints, pointsPerTerm = 22, 1

	l.least, l.most = 0, 0
	for i := range terms {
		l.least += min(terms[i].Least(), terms[i].Cap)
		l.most += min(terms[i].Most(), terms[i].Cap)
	}
	points := leastPoints + pointsPerTerm*len(terms)
	l.step = (max(min(reach, l.most), l.least) - l.least) / units.Bytes(points-2)
	if l.step == 0 {
		return
	}
	if len(l.sum) != points {
		l.sum, l.next, l.term = make([]float64, points), make([]float64, points), make([]float64, points+1)
		l.tail, l.excess = make([]float64, points+1), make([]float64, points+1)
	}
	clear(l.sum)
	l.sum[0] = 1
	used := 1     // the points from here on are still zero
	beyond := 0.0 // the probability past the last point
	for i := range terms {
		width := l.place(&terms[i])
		clear(l.next)
		// passed is the probability of the points that an offset carries past the last one.
		var passed float64
		for offset, p := range l.term[:width] {
			if offset > 0 {
				passed += l.sum[points-offset]
			}
			if p > 0 {
				n := min(used, points-offset)
				floats.AddScaled(l.next[offset:offset+n], p, l.sum[:n])
				beyond += p * passed
			}
		}
		l.sum, l.next = l.next, l.sum
		used = min(used+width-1, points)
	}
	l.tail[points], l.excess[points] = beyond, 0
	for i := points - 1; i >= 0; i-- {
		l.tail[i] = l.tail[i+1] + l.sum[i]
		l.excess[i] = l.excess[i+1] + (l.tail[i]+l.tail[i+1])/2
	}
}

// place spreads a term over l.term, as steps above its least amount. The last entry takes all that is
// further. It returns how many entries are in use.
func (l *Lattice) place(t *Term) int {
	clear(l.term)
	least := min(t.Least(), t.Cap)
	last := len(l.term) - 1
	origin, slope := float64((t.Shift-least)/l.step), t.Scale/float64(l.step)
	furthest := float64((t.Cap - least) / l.step)
	if furthest > float64(last) {
		furthest = float64(last)
	}
	// The cells at the cap or past the last point are added up first, from the smallest.
	cells, capped := t.Cells, 0.0
	for len(cells) > 0 && origin+slope*float64(cells[len(cells)-1].Centre) >= furthest {
		capped += cells[len(cells)-1].Probability
		cells = cells[:len(cells)-1]
	}
	term := l.term
	var index int
	for i := range cells {
		at := origin + slope*float64(cells[i].Centre)
		index = int(at)
		upper := cells[i].Probability * (at - float64(index))
		term[index] += cells[i].Probability - upper
		term[index+1] += upper
	}
	if capped > 0 {
		index = min(int(furthest), last-1)
		upper := capped * (furthest - float64(index))
		term[index] += capped - upper
		term[index+1] += upper
	}
	return index + 2
}

// MeanTail returns the probability that the sum exceeds an amount that is spread evenly from low to high.
func (l *Lattice) MeanTail(low, high units.Bytes) float64 {
	switch {
	case high < l.least:
		return 1
	case low >= l.most:
		return 0
	case l.step == 0:
		return 1 - Cell{Centre: (low + high) / 2, Radius: (high - low) / 2}.ShareAbove(l.most)
	}
	// Each point's probability is taken to lie evenly within half a step of it, so the tail is linear
	// between those edges. from and to count the edges.
	from, to := float64((low-l.least)/l.step)+0.5, float64((high-l.least)/l.step)+0.5
	if to-from < 1e-6 {
		tail, _ := l.at(from)
		return tail
	}
	_, first := l.at(from)
	_, second := l.at(to)
	return max(0, first-second) / (to - from)
}

// at returns the tail at a position that counts edges, and its integral from there to the last edge.
func (l *Lattice) at(position float64) (tail, excess float64) {
	last := len(l.tail) - 1
	switch {
	case position <= 0:
		return 1, l.excess[0] - position
	case position >= float64(last):
		return l.tail[last], l.tail[last] * (float64(last) - position)
	}
	i := int(position)
	rest := float64(i+1) - position
	tail = l.tail[i+1] + rest*(l.tail[i]-l.tail[i+1])
	return tail, l.excess[i+1] + rest*(tail+l.tail[i+1])/2
}
