// Package datapath defines the numbers that the parts of the kernel datapath share. Each part is a
// package below this one:
//
//   - classifier describes the classes. Its nftables rules tag the packets that pass netfilter,
//     before their source is translated. On a node without eBPF they also choose each one's queue.
//   - bpf has the eBPF programs, whose source is in the directory c. They classify the packets that
//     went around netfilter, count all of them, and choose their queues. hook attaches them.
//   - shaper keeps an HTB qdisc (Linux's hierarchical token bucket scheduler), which has the queues.
//   - meter reads what the programs have counted, and times packets as they leave the qdisc.
//   - pacer resets the HTB rates of a Linear or Predictive link once a period.
//
// The parts talk through a packet's priority (skb->priority). It holds a class's ID as a tag
// (ID.Tag) or, for HTB to read by itself, as a handle (ID.Handle). Start with ID, then read the
// classifier and the shaper. docs/design/datapath.md describes the whole.
package datapath

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"
)

// ErrUnsupported marks a failure that no retry will fix: the kernel lacks a feature, the process
// lacks a capability, or the plan is out of range.
var ErrUnsupported = errors.New("unsupported")

// Major is the major number of our root qdisc's handle, "tb" in ASCII. It identifies an HTB tree as
// ours. It also keeps the priorities that we set from naming a class of another qdisc.
const Major = 0x7462

// ID is the minor number of an HTB class. HTB sends a packet whose priority equals a leaf's Handle
// straight to that leaf, so no tc filter is needed.
type ID uint16

// These IDs have the same meaning on every link. Traffic classes are numbered from firstClass to
// lastClass, by ClassIDs.
const (
	// Link is the top class of the tree. Its rate is the link's capacity.
	Link ID = 1
	// Host takes the node's own unclassified traffic, and all that is not IP.
	Host ID = 2
	// Pods takes unclassified traffic that the node forwards.
	Pods ID = 3
	// Common takes the classes that share one queue under FIFO.
	Common ID = 4
	// HostGroup is the parent of Host and HostLight.
	HostGroup ID = 5
	// HostLight takes the node's own light flows: those, such as DNS, that send so little that they
	// should not wait behind a download.
	HostLight ID = 6
	// PodsGroup and PodsLight are the same for Pods.
	PodsGroup ID = 7
	PodsLight ID = 8
	// Oversize takes the frames that the other queues would drop, when the MTU has been
	// raised and no agent has resized them yet.
	Oversize ID = 9
	// Bypassed is no HTB class. It stands for pods' packets whose sender cannot be told, which the
	// meter counts apart and Pods takes.
	Bypassed ID = 10

	firstClass ID = 0x10
	lastClass  ID = 0xfffe
)

// Handle returns the ID as a tc handle or a packet priority.
func (id ID) Handle() uint32 { return Major<<16 | uint32(id) }

// A tag is the priority of a classified packet that has not reached its queue:
//
//	bits 31-28  TagPrefix
//	bits 27-20  a hash of its sender, or zero
//	bits 19-4   the class's ID
//	bits 3-0    the packet's own priority
//
// The packet's own priority can therefore be restored. Linux's default qdiscs read only the lowest
// four bits, so they treat a tagged packet as they would have without the tag. c/priority.h has the
// same layout.
const (
	// OwnPriorityBits masks the priority that the packet had before it was tagged, from 0 to 15.
	OwnPriorityBits uint32 = 0xf
	// SenderBits masks what tells one sender's light flows from another's, once both are masqueraded.
	SenderBits uint32 = 0x0ff00000
	// PrefixBits masks the bits that equal TagPrefix in every tag.
	PrefixBits uint32 = 0xf0000000
	TagPrefix  uint32 = 0xb0000000
	// StampPrefix starts the priority of a packet that an eBPF program has queued. The time follows it.
	StampPrefix uint32 = 0xc0000000
	// TagBits masks the prefix and the ID, which are the bits that ID.Tag determines.
	TagBits = ^(OwnPriorityBits | SenderBits)
	// ClassBits masks the bits of a tag that are not all zero for a traffic class, and are for any other ID.
	ClassBits = uint32(^(firstClass - 1)) << 4
)

// Tag returns the ID as a tag, for a packet whose own priority is zero.
func (id ID) Tag() uint32 { return TagPrefix | uint32(id)<<4 }

// IDOfTag is the inverse of ID.Tag.
func IDOfTag(tag uint32) ID { return ID(tag >> 4) }

// String returns the handle as tc prints it.
func (id ID) String() string { return fmt.Sprintf("%x:%x", Major, uint16(id)) }

// ClassIDs numbers the traffic classes of a node. An ID is a hash of the name, so a class keeps its
// queue through edits and restarts although no state is stored. If two names collide, the one that
// sorts later takes the next free number.
func ClassIDs(names []string) map[string]ID {
	const span = uint32(lastClass - firstClass + 1)

	ids := map[string]ID{}
	taken := map[ID]bool{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		hash := fnv.New32a()
		hash.Write([]byte(name))
		offset := hash.Sum32() % span
		for taken[firstClass+ID(offset)] {
			offset = (offset + 1) % span
		}
		id := firstClass + ID(offset)
		ids[name] = id
		taken[id] = true
	}
	return ids
}

// A Direction is the way in which packets pass an interface.
type Direction uint8

// The directions. The zero value is Egress.
const (
	Egress Direction = iota
	Ingress
)

// A Side is one direction of the interface with the index Device.
type Side struct {
	Device    int
	Direction Direction
}
