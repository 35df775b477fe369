package shaper

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// ErrNoDevice means that the interface is not there, or not yet.
var ErrNoDevice = errors.New("interface not found")

// Device is a network interface.
type Device struct {
	Name       string
	Index, MTU int
	// Tunnel marks a device whose packets may go on to leave by any other.
	Tunnel bool
}

func deviceOf(link netlink.Link) Device {
	plain := []string{"device", "veth", "bond", "team", "bridge", "vlan", "macvlan", "ipvlan", "ipoib"}
	return Device{Name: link.Attrs().Name, Index: link.Attrs().Index, MTU: link.Attrs().MTU, Tunnel: !slices.Contains(plain, link.Type())}
}

func (d Device) link() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: d.Index}}
}

// FindDevice returns the named interface or, given no name, that of the default
// route: IPv4's if there is one, and otherwise IPv6's.
func FindDevice(name string) (Device, error) {
	var link netlink.Link
	var err error
	if name != "" {
		link, err = netlink.LinkByName(name)
	} else {
		link, err = defaultRouteLink()
	}
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return Device{}, fmt.Errorf("%w: the node has none named %q", ErrNoDevice, name)
	}
	if err != nil {
		return Device{}, err
	}
	return deviceOf(link), nil
}

func defaultRouteLink() (netlink.Link, error) {
	for _, family := range []int{netlink.FAMILY_V4, netlink.FAMILY_V6} {
		// A filter with no destination matches the default routes of the main table.
		routes, err := consistently(func() ([]netlink.Route, error) {
			return netlink.RouteListFiltered(family, &netlink.Route{Type: unix.RTN_UNICAST}, netlink.RT_FILTER_DST|netlink.RT_FILTER_TYPE)
		})
		if err != nil {
			return nil, fmt.Errorf("list routes: %w", err)
		}
		if len(routes) == 0 {
			continue
		}
		best := slices.MinFunc(routes, func(a, b netlink.Route) int { return a.Priority - b.Priority })
		for _, hop := range best.MultiPath {
			if best.LinkIndex != 0 && best.LinkIndex != hop.LinkIndex {
				return nil, fmt.Errorf("%w: the default route uses several: give each a link that names it in spec.interface", ErrNoDevice)
			}
			best.LinkIndex = hop.LinkIndex
		}
		return netlink.LinkByIndex(best.LinkIndex)
	}
	return nil, fmt.Errorf("%w: the node has no default route: name one in spec.interface", ErrNoDevice)
}

// RoutedAs returns the names under which packets are routed to the interface: its
// own, and those of the bridges, bonds and VLANs above it.
func RoutedAs(dev Device) ([]string, error) {
	links, err := consistently(netlink.LinkList)
	if err != nil {
		return nil, fmt.Errorf("list interfaces: %w", err)
	}
	masters := map[int]int{}
	for _, link := range links {
		masters[link.Attrs().Index] = link.Attrs().MasterIndex
	}
	names, stack := []string{dev.Name}, []int{dev.Index}
	for i := 0; i < len(stack); i++ {
		for _, link := range links {
			attrs := link.Attrs()
			rides := attrs.ParentIndex == stack[i] && attrs.NetNsID < 0 && slices.Contains([]string{"vlan", "macvlan", "ipvlan"}, link.Type())
			if (rides || attrs.Index == masters[stack[i]]) && !slices.Contains(stack, attrs.Index) {
				names, stack = append(names, attrs.Name), append(stack, attrs.Index)
			}
		}
	}
	return names, nil
}
