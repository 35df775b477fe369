package shaper

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file reads our tree back from the kernel, into the same types that Tree.classes returns.

// rootHandle is the handle of our root qdisc, which tc prints as "7462:".
const rootHandle = datapath.Major << 16

// state is the part of our tree that is installed on an interface.
type state struct {
	hasRoot bool
	classes map[datapath.ID]class
}

// read returns an interface's state. It returns ErrConflict if the interface lacks our root and has
// a qdisc that someone else installed.
func read(dev Device) (state, error) {
	qdiscs, err := datapath.RetryDump(func() ([]netlink.Qdisc, error) { return netlink.QdiscList(dev.link()) })
	if err != nil {
		return state{}, fmt.Errorf("list the qdiscs of %s: %w", dev.Name, err)
	}
	s := state{classes: map[datapath.ID]class{}}
	fifos := map[uint32]fifo{}
	var foreign netlink.Qdisc
	for _, qdisc := range qdiscs {
		attrs := qdisc.Attrs()
		if tbf, ok := qdisc.(*netlink.Tbf); ok {
			fifos[attrs.Parent] = fifoOf(tbf)
		}
		// The qdiscs that the kernel makes by itself have no handle, and may be replaced. An
		// ingress or clsact qdisc sits beside the root, so it is no obstacle either.
		if attrs.Handle != 0 && attrs.Parent != netlink.HANDLE_INGRESS && foreign == nil {
			foreign = qdisc
		}
		s.hasRoot = s.hasRoot || isOurRoot(qdisc)
	}
	if !s.hasRoot {
		if foreign != nil {
			return s, fmt.Errorf("%w: %s has a qdisc that tailbound did not make (%s %x:): %s",
				ErrConflict, dev.Name, foreign.Type(), foreign.Attrs().Handle>>16, remedy(qdiscs))
		}
		return s, nil
	}

	classes, err := listClasses(dev)
	for id, c := range classes {
		htb := htbClass{rate: bytesPerSecond(c.Rate), ceil: bytesPerSecond(c.Ceil), burst: ticks(c.Buffer), cburst: ticks(c.Cbuffer)}
		if c.Level == 0 { // only a leaf uses prio and quantum
			htb.prio, htb.quantum = c.Prio, c.Quantum
		}
		found := class{htb: htb, fifo: fifos[c.Handle]}
		if c.Parent != netlink.HANDLE_ROOT {
			found.parent = datapath.ID(c.Parent)
		}
		s.classes[id] = found
	}
	return s, err
}

// remedy says what to do about an interface's foreign qdiscs.
func remedy(qdiscs []netlink.Qdisc) string {
	const general = "remove it, or name another interface"

	// Cilium's bandwidth manager installs fq, and puts it back if it is only removed.
	if slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == "fq" }) {
		return general + ". If Cilium's bandwidth manager made it, first set Cilium's bandwidthManager.enabled to false"
	}
	return general
}

// fifoOf decodes a TBF qdisc. See unlimitedRate for how splitAbove is stored.
func fifoOf(tbf *netlink.Tbf) fifo {
	if tbf.Rate > unlimitedRate {
		return fifo{splitAbove: uint32(tbf.Rate - unlimitedRate), limit: tbf.Limit}
	}
	burst := float64(tbf.Rate) * (time.Duration(tbf.Buffer) * tick).Seconds()
	return fifo{splitAbove: uint32(math.Round(burst)), limit: tbf.Limit, throttles: true}
}

// InstalledLeaves returns the IDs of our leaf classes on an interface, in no particular order. It
// returns none if the interface does not have our tree.
func InstalledLeaves(dev Device) (leaves []datapath.ID, err error) {
	classes, err := listClasses(dev)
	for id, c := range classes {
		if c.Level == 0 {
			leaves = append(leaves, id)
		}
	}
	return leaves, err
}

func isOurRoot(qdisc netlink.Qdisc) bool {
	return qdisc.Type() == "htb" && qdisc.Attrs().Parent == netlink.HANDLE_ROOT && qdisc.Attrs().Handle == rootHandle
}

// listClasses returns the HTB classes on an interface that have our major number.
func listClasses(dev Device) (map[datapath.ID]*netlink.HtbClass, error) {
	all, err := datapath.RetryDump(func() ([]netlink.Class, error) { return netlink.ClassList(dev.link(), 0) })
	if err != nil {
		return nil, fmt.Errorf("list the classes of %s: %w", dev.Name, err)
	}
	ours := map[datapath.ID]*netlink.HtbClass{}
	for _, c := range all {
		if htb, ok := c.(*netlink.HtbClass); ok && htb.Handle>>16 == datapath.Major {
			ours[datapath.ID(htb.Handle)] = htb
		}
	}
	return ours, nil
}

// Shaped returns the interfaces that have our tree.
func Shaped() ([]Device, error) {
	qdiscs, err := datapath.RetryDump(func() ([]netlink.Qdisc, error) { return netlink.QdiscList(nil) })
	if err != nil {
		return nil, fmt.Errorf("list qdiscs: %w", err)
	}
	var shaped []Device
	for _, qdisc := range qdiscs {
		if !isOurRoot(qdisc) {
			continue
		}
		link, err := netlink.LinkByIndex(qdisc.Attrs().LinkIndex)
		if errors.As(err, new(netlink.LinkNotFoundError)) {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("look up interface %d: %w", qdisc.Attrs().LinkIndex, err)
		}
		shaped = append(shaped, deviceOf(link))
	}
	return shaped, nil
}
