// Package shaper keeps an HTB tree on a network interface, through netlink. It
// works in the network namespace of the calling thread.
//
// One parent class holds the capacity. The leaves have a negligible rate of
// their own, so that they all borrow from the parent at one level: HTB's prio is
// then a strict rank, and its quantum a weight. A leaf's own rate is served
// before any borrower, so it is used for reservations only.
package shaper

import (
	"fmt"
	"math"
	"time"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/units"
)

// Tree is how to share one interface.
type Tree struct {
	Capacity units.Rate
	// Packet is the largest packet sent whole. It is raised to one frame.
	Packet units.Bytes
	// Leaves must include datapath.Host, which takes whatever has no other.
	Leaves []Leaf
}

// Leaf is one queue.
type Leaf struct {
	ID datapath.ID
	// Rank is from 0, served first, to 7.
	Rank uint32
	// Weight is relative to the others of the rank.
	Weight float64
	// Reserved and Limit are zero if there are none.
	Reserved, Limit units.Rate
	Buffer          units.Bytes
	// Paced, unless zero, is the ID of a second queue like it, whose rate Valves sets.
	Paced datapath.ID
}

// ticks is time as the kernel's schedulers count it.
type ticks uint32

const (
	tick = 64 * time.Nanosecond

	negligibleRate bytesPerSecond = 1

	// A frame may carry this much besides its payload: VLAN tags, or a long
	// hardware header. A leaf would drop one that exceeded its burst.
	largestHeader = 64
)

// bytesPerSecond is a rate as the kernel counts it.
type bytesPerSecond uint64

// wholeRate rounds up, so that HTB never grants less than the plan promised.
func wholeRate(r units.Rate) bytesPerSecond { return bytesPerSecond(math.Ceil(float64(r))) }

func wholeTicks(d time.Duration) ticks { return ticks(min((d+tick-1)/tick, math.MaxUint32)) }

// A class is an HTB class and its queue, exactly as the kernel reports them.
type class struct {
	htb  htbClass
	fifo fifo
}

type htbClass struct {
	rate, ceil    bytesPerSecond
	burst, cburst ticks // how far it may run ahead of rate and of ceil
	prio, quantum uint32
}

// A fifo is a TBF qdisc that never throttles. What it adds to a plain queue is
// that it splits offloaded packets larger than its burst.
type fifo struct {
	rate  bytesPerSecond
	burst ticks
	limit uint32
}

// newFIFO picks the rate that makes the burst exactly one tick. That is far above
// any link's, and it lets the burst be read back, which the kernel gives as a time.
func newFIFO(burst, limit uint32) fifo {
	return fifo{rate: bytesPerSecond(burst) * bytesPerSecond(time.Second/tick), burst: 1, limit: limit}
}

// classes returns the kernel's state for the tree on an interface of that MTU.
func (t Tree) classes(mtu int) (map[datapath.ID]class, error) {
	capacity, limitBurst := wholeRate(t.Capacity), wholeTicks(datapath.LimitBurst)
	packet := math.Ceil(max(float64(t.Packet), float64(mtu+datapath.FrameHeader)))
	splitAbove := max(packet, float64(mtu+largestHeader))

	least, total := map[uint32]float64{}, map[uint32]float64{}
	var paced float64
	for _, leaf := range t.Leaves {
		if leaf.Paced != 0 {
			paced++
		}
		if w, seen := least[leaf.Rank]; !seen || leaf.Weight < w {
			least[leaf.Rank] = leaf.Weight
		}
		total[leaf.Rank] += leaf.Weight
	}
	classes := map[datapath.ID]class{
		datapath.Link: {htb: htbClass{rate: capacity, ceil: capacity, burst: limitBurst, cburst: limitBurst}},
	}
	for _, leaf := range t.Leaves {
		// A quantum smaller than a packet would be overdrawn, and skew the shares.
		quantum := math.Round(packet * leaf.Weight / least[leaf.Rank])
		buffer := math.Ceil(max(float64(leaf.Buffer), splitAbove))
		if fits := quantum <= math.MaxInt32 && buffer <= datapath.LargestBuffer; !fits {
			return nil, fmt.Errorf("%w: queue %v needs a quantum of %.0f and a buffer of %.0f bytes, and the kernel allows 2Gi and 4G",
				datapath.ErrUnsupported, leaf.ID, quantum, buffer)
		}
		htb := htbClass{
			rate: negligibleRate, burst: wholeTicks(time.Second),
			ceil: capacity, prio: leaf.Rank, quantum: uint32(quantum),
		}
		if leaf.Reserved > 0 {
			htb.rate, htb.burst = wholeRate(leaf.Reserved), wholeTicks(datapath.ReservedBurst)
		}
		if leaf.Limit > 0 {
			htb.ceil = min(wholeRate(leaf.Limit), capacity)
		}
		htb.cburst = t.burstFor(units.Bytes(packet * (1 + (total[leaf.Rank]-leaf.Weight)/least[leaf.Rank])))
		classes[leaf.ID] = class{htb: htb, fifo: newFIFO(uint32(splitAbove), uint32(buffer))}
		if frame := uint32(mtu + largestHeader); leaf.Paced != 0 {
			// It sends single frames: a larger packet, sent at a low rate, would block it for long.
			htb.quantum, htb.cburst = frame, t.burstFor(units.Bytes(paced*float64(frame)))
			classes[leaf.Paced] = class{htb: htb, fifo: newFIFO(frame, uint32(buffer))}
		}
	}
	return classes, nil
}

// burstFor returns how far a queue may run ahead of its limit, given a round of its rank.
func (t Tree) burstFor(round units.Bytes) ticks {
	return wholeTicks(datapath.LimitBurst + time.Duration(min(datapath.LimitRounds*round.At(t.Capacity), 60)*units.Seconds(time.Second)))
}

// keepPacedRates makes the wanted classes agree with whatever rates the pacer has set.
func (t Tree) keepPacedRates(wanted, installed map[datapath.ID]class) {
	for _, leaf := range t.Leaves {
		if old, exists := installed[leaf.Paced]; exists && leaf.Paced != 0 {
			c := wanted[leaf.Paced]
			c.htb.ceil = old.htb.ceil
			wanted[leaf.Paced] = c
		}
	}
}
