package shaper

import (
	"fmt"
	"math"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file reads what the agent needs to check that a link's declared capacity is plausible: the
// traffic and the speed of the interface, and the capacity that is already installed.

// Carried returns the bytes that each interface has sent and received since it was created.
func Carried() (map[datapath.Side]units.Bytes, error) {
	links, err := datapath.RetryDump(netlink.LinkList)
	if err != nil {
		return nil, fmt.Errorf("list interfaces: %w", err)
	}
	carried := make(map[datapath.Side]units.Bytes, 2*len(links))
	for _, link := range links {
		if attrs := link.Attrs(); attrs.Statistics != nil {
			carried[datapath.Side{Device: attrs.Index, Direction: datapath.Egress}] = units.Bytes(attrs.Statistics.TxBytes)
			carried[datapath.Side{Device: attrs.Index, Direction: datapath.Ingress}] = units.Bytes(attrs.Statistics.RxBytes)
		}
	}
	return carried, nil
}

// Speed returns the line speed of a physical interface or a bond, or zero if that is not known. It
// returns zero for other kinds, because a veth or a tunnel reports a fictitious speed.
func Speed(dev Device) units.Rate {
	link, err := netlink.LinkByIndex(dev.Index)
	if err != nil || link.Type() != "device" && link.Type() != "bond" {
		return 0
	}
	return ReportedSpeed(dev)
}

// ReportedSpeed returns the speed that the driver reports through ethtool, or zero if it reports
// none.
func ReportedSpeed(dev Device) units.Rate {
	megabits, err := new(ethtool.EthtoolCmd).CmdGet(dev.Name)
	// Drivers report an unknown speed as -1, in either 32 or 16 bits.
	if err != nil || megabits == math.MaxUint32 || megabits == math.MaxUint16 {
		return 0
	}
	return units.BitsPerSecond(1e6 * float64(megabits))
}

// InstalledCapacity returns the capacity of our tree on an interface, or zero if it has no tree.
func InstalledCapacity(dev Device) (units.Rate, error) {
	classes, err := datapath.RetryDump(func() ([]netlink.Class, error) { return netlink.ClassList(dev.link(), 0) })
	for _, class := range classes {
		if htb, ok := class.(*netlink.HtbClass); ok && htb.Handle == datapath.Link.Handle() {
			return units.Rate(htb.Ceil), nil
		}
	}
	return 0, err
}
