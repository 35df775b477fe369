// Package datapath holds what the classifier and the shaper agree on: the
// numbers by which one hands a packet to the other, and the bursts that a plan
// must allow for.
package datapath

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"
	"time"
)

const (
	// LimitBurst is how far the link, or a queue, may run ahead of its limit.
	// With less, a late timer would cost throughput.
	LimitBurst = time.Millisecond
	// LimitRounds is how many rounds of its rank a queue may save up for besides.
	// It waits one for its turn, and that turn may be the short end of a quantum.
	// With fewer it falls short of its limit.
	LimitRounds = 2
	// ReservedBurst is how far a queue may run ahead of its reserved rate. It is
	// short because such a burst goes before even the first rank.
	ReservedBurst = 250 * time.Microsecond
	// LargestBuffer is the most bytes that a queue can hold, with room to spare in
	// the kernel's 32 bits.
	LargestBuffer = 4_000_000_000
	// FrameHeader is what Ethernet adds to the MTU, as the shaper counts it.
	FrameHeader = 14
)

// ErrUnsupported marks a failure that no retry will mend: the kernel lacks a
// feature, the process lacks a capability, or the plan is out of range.
var ErrUnsupported = errors.New("unsupported")

// Major is the handle of our root qdisc, "tb" in ASCII. It is how we know a
// tree for ours, and it keeps our priorities from meaning anything to another's.
const Major = 0x7462

// ID is the minor number of an HTB class. A packet whose priority is the ID's
// Handle goes to that class with no filter.
type ID uint16

// The fixed IDs. Classes have the rest.
const (
	// Link is the parent class, which holds the capacity.
	Link ID = 1
	// Host takes the node's own unclassified traffic, and all that is not IP.
	Host ID = 2
	// Pods takes unclassified traffic that the node forwards.
	Pods ID = 3
	// Common takes the classes that share one queue under FIFO.
	Common ID = 4

	firstClass ID = 0x10
	lastClass  ID = 0xfffe
)

// Handle returns the ID as a tc handle or a packet priority.
func (id ID) Handle() uint32 { return Major<<16 | uint32(id) }

// String returns the handle as tc prints it.
func (id ID) String() string { return fmt.Sprintf("%x:%x", Major, uint16(id)) }

// ClassIDs numbers the classes of a node. An ID comes from the name, so that a
// class keeps its queue through edits and restarts with no state stored. If two
// names collide, the later one takes the next free number.
func ClassIDs(names []string) map[string]ID {
	const span = uint32(lastClass - firstClass + 1)

	ids, taken := map[string]ID{}, map[ID]bool{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		hash := fnv.New32a()
		hash.Write([]byte(name))
		offset := hash.Sum32() % span
		for taken[firstClass+ID(offset)] {
			offset = (offset + 1) % span
		}
		id := firstClass + ID(offset)
		ids[name], taken[id] = id, true
	}
	return ids
}
