package lab

import (
	"errors"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/internal/model/units"
)

// AddUpstream turns the peer into a switch with a deep queue towards the node, and returns a host
// behind it. The peer's own sockets would not do, since the kernel slows a local sender down.
func (n *Network) AddUpstream(line units.Rate, queue time.Duration) (*Host, error) {
	far, err := newHost(addr("203.0.113.10"), addr("2001:db8:9::10"))
	if err != nil {
		return nil, err
	}
	n.bare = append(n.bare, far)
	gateway4, gateway6 := addr("203.0.113.1"), addr("2001:db8:9::1")
	return far, errors.Join(
		n.Peer.connect("far", far, Uplink),
		n.Peer.configure("far", gateway4, gateway6),
		far.configure(Uplink, far.V4, far.V6),
		far.routeByDefault(gateway4, gateway6),
		n.Peer.Change(Uplink, func(link netlink.Link) error {
			// A burst of a few frames makes it split offloaded packets, as a wire does.
			burst := uint32(max(4*FullFrame, line.For(0.0005)))
			root := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT}
			limit := uint32(line.For(units.Seconds(queue.Seconds())))
			return errors.Join(
				sysctl("ipv4/ip_forward", "1"), sysctl("ipv6/conf/all/forwarding", "1"),
				netlink.QdiscAdd(&netlink.Tbf{
					QdiscAttrs: root, Rate: uint64(line), Limit: limit, Buffer: netlink.Xmittime(uint64(line), burst),
				}),
			)
		}),
	)
}
