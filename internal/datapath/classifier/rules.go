package classifier

import (
	"net/netip"
	"slices"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file has Rules, which is how a caller describes the classification that it wants. Both the
// nftables table and the programs of package bpf are built from it.

// Rules describe the whole table, for every link of the node.
type Rules struct {
	// Links are those for egress. The table has no part in the others, except to list the interfaces
	// with their queues in InboundOnTrial.
	Links          []Link
	InboundOnTrial []string
	// PriorityReaders names the interfaces that would treat a packet differently if it had a tag. A
	// link that only observes sends them none. See shaper.PriorityReaders.
	PriorityReaders []string
	// Basic leaves out the rules that need optional kernel modules: those that sort light flows,
	// and those that count what enters an opaque tunnel. See NeedsBasicRules.
	Basic bool
	// IPVS is true if the node has IPVS services, whose translations the rules must get ahead of.
	IPVS bool
	// CarryingTunnels names the tunnels through which eBPF programs carry each packet's class.
	CarryingTunnels []string
}

// Link describes how to classify the packets that pass one interface in one direction.
type Link struct {
	Direction datapath.Direction
	// Interfaces starts with the link's own interface. The rest are the bridges, bonds and VLANs
	// through which packets reach it.
	Interfaces []string
	// Classes are in order of matching: a packet belongs to the first that it matches.
	Classes []Class
	// Pods has the addresses of all the node's pods, for an ingress link.
	Pods []netip.Addr
	// Observe marks a link with no queues. Its packets leave with the priority that they came with.
	Observe bool
	// HasPrograms says that eBPF programs run on the interface. The table then only tags packets, and
	// the programs do the rest. A link that observes needs them to take the tags off.
	HasPrograms bool
	// Queues gives the frame limit and the light leaf of each queue. A queue that is not listed is
	// sent all its packets, with no further test.
	Queues []Queue
	// OnTrial marks a plan that has not yet been shown to leave the API server reachable. It
	// changes no rule, and is only recorded for the function OnTrial to read.
	OnTrial bool
}

// Cgroups returns those that the link's matches name.
func (l Link) Cgroups() (paths []string) {
	for _, class := range l.Classes {
		for _, match := range class.Matches {
			paths = append(paths, match.Cgroups...)
		}
	}
	return paths
}

// Queue returns the queue with the given ID. One that is not listed has no limit and no light leaf.
func (l Link) Queue(id datapath.ID) Queue {
	if i := slices.IndexFunc(l.Queues, func(q Queue) bool { return q.ID == id }); i >= 0 {
		return l.Queues[i]
	}
	return Queue{ID: id}
}

// Queue is one leaf of a link.
type Queue struct {
	ID datapath.ID
	// LargestFrame is the size above which the queue drops a frame, or zero if that is not known.
	LargestFrame units.Bytes
	// Light is zero for a queue that does not keep light flows apart.
	Light Light
}

// Light describes the leaf that takes a queue's light flows. See compileFlows.
type Light struct {
	ID           datapath.ID
	LargestFrame units.Bytes
	// Rate is the most that the light flows may send together.
	Rate units.Rate
}

// Class takes the packets that satisfy any of its matches.
type Class struct {
	Name string
	// ID identifies the class in tags. It is the same on every link of the node.
	ID datapath.ID
	// Queue is the leaf that takes its packets on this link.
	Queue datapath.ID
	// Mark is the code point to write, if any.
	Mark    *DSCP
	Matches []Match
}

// DSCP is a Differentiated Services code point, from 0 to 63.
type DSCP uint8

// Sender is where a packet must come from or, on an ingress link, go to.
type Sender int

const (
	// Anyone allows the node itself and anything that it forwards for.
	Anyone Sender = iota
	// Host allows only the node's own sockets.
	Host
	// Pods allows only the source addresses in Match.Pods.
	Pods
)

// Match is satisfied when all of its fields are, and a list is satisfied by any of its entries. An
// empty list allows anything. The exception is Pods: it applies only if Sender is Pods, and then an
// empty list allows nothing.
type Match struct {
	Sender Sender
	Pods   []netip.Addr
	// Cgroups narrows Host to the sockets in or below these, which are paths from the hierarchy's root.
	// Only eBPF tests that, so to nftables such a match allows nothing.
	Cgroups               []string
	Sources, Destinations []netip.Prefix
	// Ports are destination ports.
	Ports, SourcePorts []PortRange
	DSCP               []DSCP
}

// TurnedRound returns the match for packets that go the other way.
func (m Match) TurnedRound() Match {
	m.Sources, m.Destinations = m.Destinations, m.Sources
	m.SourcePorts, m.Ports = m.Ports, m.SourcePorts
	return m
}

// Protocol is an IP protocol number.
type Protocol uint8

// The protocols whose headers start with two ports.
const (
	TCP  Protocol = 6
	UDP  Protocol = 17
	SCTP Protocol = 132
)

// PortRange is the ports from First to Last of one protocol.
type PortRange struct {
	Protocol    Protocol
	First, Last uint16
}
