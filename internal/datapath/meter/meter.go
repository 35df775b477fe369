// Package meter reads what the eBPF programs measure of a link. It works in the network namespace of
// the calling thread.
//
// The programs of package bpf add each packet's length to a Ring, before any qdisc, so it has
// arrivals and not departures. The ring is an array of time bins that this process has mapped into
// its own memory. Each bin has one counter, called a column, for each class. The programs also stamp
// each packet with the time, and a Timer (timer.go) reads that as the packet leaves the qdisc.
//
// The programs outlive the process. They then count into a ring that nobody reads, and stop sending
// packets to paced queues when the Lease (lease.go) runs out.
package meter

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/cilium/ebpf"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
)

// The ring covers at least ringSpan, unless that would take more than maxBins. Its length limits how
// late a call to Drain may be.
const (
	ringSpan = 4 * time.Second
	maxBins  = 1 << 15
)

// Config says what to count.
type Config struct {
	// IDs each get a column, in order.
	IDs []datapath.ID
	// Resolution is the length of one bin.
	Resolution time.Duration
}

// Bins returns the length of the ring. It is a power of two, so that a program can wrap around with a mask.
func (c Config) Bins() int { return min(1<<bits.Len(uint(ringSpan/c.Resolution-1)), maxBins) }

// A Ring has the bytes that have lately arrived. Only one goroutine at a time may read it.
type Ring struct {
	config Config
	*counters
	// next is the first bin that has not been drained, counted from the clock's zero.
	next int64
}

// NewRing returns an empty ring. Its error wraps datapath.ErrUnsupported if the kernel lacks a
// feature or the process a capability.
func NewRing(c Config) (*Ring, error) {
	cells, err := newCounters("tailbound_ring", c.Bins()*len(c.IDs))
	if err != nil {
		return nil, Explain(fmt.Errorf("make the meter's ring: %w", err))
	}
	r := &Ring{config: c, counters: cells}
	r.next = r.now()
	return r, nil
}

// Config returns what the ring counts.
func (r *Ring) Config() Config { return r.config }

// Map returns the map for a program to count into.
func (r *Ring) Map() *ebpf.Map { return r.array }

// Discard forgets all counts, resumes from the present bin, and returns the length of the time that
// is thereby unmeasured.
func (r *Ring) Discard() (lost time.Duration) {
	for i := range r.length {
		r.take(i)
	}
	now := r.now()
	lost = time.Duration(now-r.next) * r.config.Resolution
	r.next = now
	return lost
}

// now returns the number of the present bin, counted from the clock's zero.
func (r *Ring) now() int64 { return int64(datapath.Now() / r.config.Resolution) }

// start returns the index of a bin's first column.
func (r *Ring) start(bin int64) int { return int(bin%int64(r.config.Bins())) * len(r.config.IDs) }

// Drain calls visit once for each finished bin, in order, and clears the bin for reuse. The slice
// of columns is valid only during the call.
//
// The counts cannot be trusted if Drain is called so late that the ring may have wrapped. It then
// visits nothing, and returns what Discard does.
func (r *Ring) Drain(visit func(start time.Duration, columns []units.Bytes)) (lost time.Duration) {
	// A packet may have read the clock and not yet been counted, so the latest finished bin is left
	// for the next call.
	const settling = 1

	now := r.now()
	if now-r.next > int64(r.config.Bins())*7/8 {
		return r.Discard()
	}
	columns := make([]units.Bytes, len(r.config.IDs))
	for ; r.next < now-settling; r.next++ {
		start := r.start(r.next)
		for i := range columns {
			columns[i] = units.Bytes(r.take(start + i))
		}
		visit(time.Duration(r.next)*r.config.Resolution, columns)
	}
	return 0
}

// Pending returns the totals of the bins that have not been drained, including the present one, and
// the time that those bins cover. It clears nothing.
func (r *Ring) Pending() (columns []units.Bytes, over time.Duration) {
	columns = make([]units.Bytes, len(r.config.IDs))
	now := r.now()
	for bin := r.next; bin <= now; bin++ {
		start := r.start(bin)
		for i := range columns {
			columns[i] += units.Bytes(r.peek(start + i))
		}
	}
	return columns, time.Duration(now+1-r.next) * r.config.Resolution
}
