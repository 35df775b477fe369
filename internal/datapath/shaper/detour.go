package shaper

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file keeps the veth pairs that hold ingress links' queues. An IFB device would be the usual
// choice, but packets that come back from one skip the programs of the network plugin.

// A Detour is the pair that one interface's inbound packets pass through.
type Detour struct {
	// Queues is the end that has the tree. Its MTU is that of the interface, which the tree is sized for.
	Queues Device
	// Back is the index of the other end.
	Back int
}

// These are the names of the two ends, given the interface's index. Every release knows them by these.
const queuesName, backName = "tb-in-%x", "tb-back-%x"

// DetourName returns the name of the end that has, or would have, an interface's inbound queues.
func DetourName(of Device) string { return fmt.Sprintf(queuesName, of.Index) }

func isDetour(name string) bool {
	var of Device
	_, _ = fmt.Sscanf(name, queuesName, &of.Index) // the comparison fails for any other name
	return name == DetourName(of)
}

// FindDetour returns the end that has an interface's inbound queues, or an ErrNoDevice.
func FindDetour(of Device) (Device, error) { return FindDevice(DetourName(of)) }

// EnsureDetour makes an interface's detour, or brings it up again, and reports whether that took any change.
func EnsureDetour(of Device) (detour Detour, changed bool, err error) {
	// The largest MTU lets through whatever the interface has received.
	const mtu = 65535

	if err := checkDetourable(of); err != nil {
		return Detour{}, false, err
	}
	names := []string{DetourName(of), fmt.Sprintf(backName, of.Index)}
	if _, err := FindDetour(of); errors.Is(err, ErrNoDevice) {
		pair := netlink.NewVeth(netlink.NewLinkAttrs())
		pair.Name, pair.PeerName, pair.MTU = names[0], names[1], mtu
		if err := netlink.LinkAdd(pair); err != nil {
			return Detour{}, false, wrapError(err, "veth", "add the interface "+names[0])
		}
		changed = true
	}
	var ends [2]netlink.Link
	for i, name := range names {
		if ends[i], err = netlink.LinkByName(name); err != nil {
			return Detour{}, changed, fmt.Errorf("find the interface %s: %w", name, err)
		}
		if ends[i].Attrs().Flags&net.FlagUp == 0 {
			changed = true
			_ = netlink.LinkSetIP6AddrGenMode(ends[i], nl.IN6_ADDR_GEN_MODE_NONE) // it fails on a node without IPv6
			if err := netlink.LinkSetUp(ends[i]); err != nil {
				return Detour{}, changed, fmt.Errorf("bring the interface %s up: %w", name, err)
			}
		}
	}
	return Detour{Queues: Device{Name: names[0], Index: ends[0].Attrs().Index, MTU: of.MTU}, Back: ends[1].Attrs().Index}, changed, nil
}

// checkDetourable refuses the interfaces whose packets carry something that a detour would lose: a
// tunnel's key, or the translation that a bridge has already made.
func checkDetourable(dev Device) error {
	link, err := netlink.LinkByIndex(dev.Index)
	if err != nil {
		return fmt.Errorf("find the interface %s: %w", dev.Name, err)
	}
	if !slices.Contains([]string{"device", "veth", "bond", "team", "vlan"}, link.Type()) || link.Attrs().EncapType != "ether" {
		return fmt.Errorf("%w: what comes in by %s cannot be shaped: set spec.interface to the Ethernet interface, bond or VLAN below it",
			datapath.ErrUnsupported, dev.Name)
	}
	return nil
}

// RemoveDetoursExcept deletes every detour but the named ones, and returns the names of those it deleted.
func RemoveDetoursExcept(keep []string) (removed []string, err error) {
	links, err := datapath.RetryDump(netlink.LinkList)
	for _, link := range links {
		name := link.Attrs().Name
		if !isDetour(name) || link.Type() != "veth" || slices.Contains(keep, name) {
			continue
		}
		if deleteErr := netlink.LinkDel(link); deleteErr != nil {
			err = errors.Join(err, fmt.Errorf("delete the interface %s: %w", name, deleteErr))
		} else {
			removed = append(removed, name)
		}
	}
	return removed, err
}
