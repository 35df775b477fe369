// Package classifier keeps an nftables table that sets each packet's priority to
// the HTB class that should take it. It works in the network namespace of the
// calling thread.
package classifier

import (
	"net/netip"

	"github.com/tailbound/tailbound/internal/datapath"
)

// Link is the classes of one shaped interface, in order of matching.
type Link struct {
	// Interfaces are the shaped one, then any through which packets reach it.
	Interfaces []string
	Classes    []Class
	// Relabel gives each class's packets the priority of its Queue, in place of its own.
	Relabel bool
}

// Class takes the packets that satisfy any of its matches.
type Class struct {
	Name string
	// ID is the class's own, the same on every link of the node.
	ID datapath.ID
	// Queue is the leaf that takes its packets on this link.
	Queue datapath.ID
	// Mark is the code point to write, if any.
	Mark    *DSCP
	Matches []Match
}

// DSCP is a Differentiated Services code point, from 0 to 63.
type DSCP uint8

// Sender is where a packet must come from.
type Sender int

const (
	// Anyone is the node or anything that it forwards for.
	Anyone Sender = iota
	// Host is the node's own sockets.
	Host
	// Pods is the addresses in Match.Pods.
	Pods
)

// Match is satisfied when all of its parts are. An empty list allows anything,
// except for Pods.
type Match struct {
	Sender             Sender
	Pods               []netip.Addr
	Destinations       []netip.Prefix
	Ports, SourcePorts []PortRange
	DSCP               []DSCP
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
