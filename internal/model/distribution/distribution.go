// Package distribution holds the probability distribution of an amount of data, in a bounded size,
// and adds independent amounts. It is for tails that a mean and a variance cannot describe: those of
// a few sources, and of recorded traffic.
//
// Start with Distribution in this file. A Histogram (histogram.go) makes one, and Plus (sum.go) adds
// two. Bands (bands.go) is a form for amounts that rise and fall together, and for storage. A Lattice
// (lattice.go) is a rougher sum that is quick enough for the inside of a search.
package distribution

import (
	"math"
	"sync"

	"github.com/tailbound/tailbound/internal/model/units"
)

// A Cell spreads a probability evenly from Centre − Radius to Centre + Radius. A radius of zero is
// one exact amount, such as what a source sends at its peak.
type Cell struct {
	Centre, Radius units.Bytes
	Probability    float64
}

// A Distribution is a mixture of a few dozen cells. It never changes, and is safe for concurrent use.
type Distribution struct {
	// cells are in order of their centres. They may overlap.
	cells    []Cell
	mean     units.Bytes
	variance units.SquareBytes
	// lump is the size of a typical departure from the mean, among those that happen at all. It is far
	// above the standard deviation for an amount that is nearly always zero.
	lump units.Bytes

	// These are worked out when they are first needed. body is the cells with the lowest of them merged into one.
	bodyOnce, bandsOnce sync.Once
	body                []Cell
	bands               *Bands
}

// Constant returns the distribution of an amount that does not vary.
func Constant(amount units.Bytes) *Distribution {
	return ofCells([]Cell{{Centre: amount, Probability: 1}})
}

// ofCells takes cells that are in order, and scales their probabilities to a total of 1.
func ofCells(cells []Cell) *Distribution {
	d := &Distribution{cells: cells}
	d.mean, d.variance = moments(cells)
	var total float64
	for _, c := range cells {
		total += c.Probability
	}
	var departure units.Bytes
	for i := range cells {
		c := &cells[i]
		c.Probability /= total
		departure += units.Bytes(c.Probability) * max(c.Centre-d.mean, d.mean-c.Centre, c.Radius/2)
	}
	if departure > 0 {
		d.lump = units.Bytes(d.variance) / departure
	}
	return d
}

// moments returns the mean and the variance of cells whose probabilities need not add up to 1.
func moments(cells []Cell) (units.Bytes, units.SquareBytes) {
	var total, first, second float64
	for _, c := range cells {
		total += c.Probability
		first += c.Probability * float64(c.Centre)
	}
	mean := units.Bytes(first / total)
	for _, c := range cells {
		second += c.Probability * float64((c.Centre-mean).Squared()+c.variance())
	}
	return mean, units.SquareBytes(second / total)
}

func (c Cell) variance() units.SquareBytes { return c.Radius.Squared() / 3 }

// ShareAbove returns the part of the cell that lies above an amount, from 0 to 1.
func (c Cell) ShareAbove(amount units.Bytes) float64 {
	switch {
	case amount >= c.Centre+c.Radius:
		return 0
	case amount <= c.Centre-c.Radius:
		return 1
	}
	return float64((c.Centre + c.Radius - amount) / (2 * c.Radius))
}

// Cells returns the cells in order of their centres. The caller must not change them.
func (d *Distribution) Cells() []Cell { return d.cells }

// Mean returns the mean amount.
func (d *Distribution) Mean() units.Bytes { return d.mean }

// Variance returns the amount's variance.
func (d *Distribution) Variance() units.SquareBytes { return d.variance }

// Tail returns the probability of more than an amount.
func (d *Distribution) Tail(amount units.Bytes) float64 {
	var tail float64
	for _, c := range d.cells {
		tail += c.Probability * c.ShareAbove(amount)
	}
	return tail
}

// Quantile returns, to within a cell, the amount that is exceeded with the given probability.
func (d *Distribution) Quantile(tail float64) units.Bytes {
	for i := len(d.cells) - 1; i > 0; i-- {
		c := d.cells[i]
		if tail < c.Probability {
			return c.Centre + c.Radius*units.Bytes(1-2*tail/c.Probability)
		}
		tail -= c.Probability
	}
	return d.cells[0].Centre
}

// Scaled returns the distribution of the amount times a factor that is not negative.
func (d *Distribution) Scaled(factor float64) *Distribution {
	cells := make([]Cell, len(d.cells))
	for i, c := range d.cells {
		cells[i] = Cell{Centre: c.Centre * units.Bytes(factor), Radius: c.Radius * units.Bytes(factor), Probability: c.Probability}
	}
	return ofCells(cells)
}

// NormalTail returns the probability that a standard normal variable exceeds z.
func NormalTail(z float64) float64 { return math.Erfc(z/math.Sqrt2) / 2 }
