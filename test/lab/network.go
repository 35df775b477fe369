package lab

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/internal/model/units"
)

// This file builds the network that the tests send packets through. Each box is a namespace, and
// each line a veth pair:
//
//	[pod] eth0 ── veth0 ┐
//	[pod] eth0 ── veth1 ┴ cni0 [node] eth0 ── eth0 [peer]
//
// The node's eth0 is the interface that tailbound shapes. A VXLAN tunnel to the peer runs over it
// too.

// The interfaces of a Network's node. A pod's own is also called Uplink.
const (
	Uplink       = "eth0"
	SecondUplink = "eth1"
	Bridge       = "cni0"
	Tunnel       = "vxlan0"
)

var (
	addr = netip.MustParseAddr

	gateway4, gateway6 = addr("10.244.0.1"), addr("fd00:244::1")

	// PeerByTunnel4 reaches the peer through VXLAN over the uplink.
	PeerByTunnel4 = addr("10.245.0.2")
	// PeerByTunnel6 does the same for IPv6.
	PeerByTunnel6 = addr("fd00:245::2")
	// PeerBySecondUplink reaches the peer after AddSecondUplink.
	PeerBySecondUplink = addr("198.51.100.2")
)

// Network is a node that masquerades for pods on a bridge, and a peer at the far
// end of its uplink.
type Network struct {
	Node, Peer *Host
	// pods are on the bridge: pods[i] is behind the node's port "veth<i>". bare has the others.
	pods, bare []*Host
}

// NewNetwork builds a network with no pods yet.
func NewNetwork() (n *Network, err error) {
	n = &Network{}
	if n.Node, err = newHost(addr("192.0.2.1"), addr("2001:db8::1")); err != nil {
		return nil, err
	}
	if n.Peer, err = newHost(addr("192.0.2.2"), addr("2001:db8::2")); err != nil {
		return nil, err
	}
	return n, errors.Join(
		n.Node.Do(func() error {
			bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
			bridge.Name = Bridge
			// Without a fixed address, the bridge would take one from its ports, and change it as
			// pods join.
			bridge.HardwareAddr = []byte{2, 0, 0, 0, 0, 1}
			return errors.Join(
				sysctl("ipv4/ip_forward", "1"),
				sysctl("ipv6/conf/all/forwarding", "1"),
				netlink.LinkAdd(bridge),
				masquerade(),
			)
		}),
		n.Node.configure(Bridge, gateway4, gateway6),
		n.AddUplink(),
		n.Node.addTunnel(n.Peer, addr("10.245.0.1"), addr("fd00:245::1")),
		n.Peer.addTunnel(n.Node, PeerByTunnel4, PeerByTunnel6),
	)
}

// AddUplink joins the node to the peer, as NewNetwork does. Tests that delete the
// uplink call it again.
func (n *Network) AddUplink() error {
	return errors.Join(
		n.Node.connect(Uplink, n.Peer, Uplink),
		n.Node.configure(Uplink, n.Node.V4, n.Node.V6),
		n.Peer.configure(Uplink, n.Peer.V4, n.Peer.V6),
		n.Node.routeByDefault(n.Peer.V4, n.Peer.V6),
	)
}

// AddSecondUplink joins the node to the peer by a second veth pair.
func (n *Network) AddSecondUplink() error {
	return errors.Join(
		n.Node.connect(SecondUplink, n.Peer, SecondUplink),
		n.Node.configure(SecondUplink, PeerBySecondUplink.Prev()),
		n.Peer.configure(SecondUplink, PeerBySecondUplink),
	)
}

// addTunnel adds this host's end of a VXLAN tunnel to another host, with the given addresses.
func (h *Host) addTunnel(to *Host, addrs ...netip.Addr) error {
	return errors.Join(h.Do(func() error {
		vxlan := &netlink.Vxlan{LinkAttrs: netlink.NewLinkAttrs(), VxlanId: 1, Group: to.V4.AsSlice(), Port: 4789}
		vxlan.Name = Tunnel
		vxlan.MTU = 1450 // leaves room for the outer headers
		return netlink.LinkAdd(vxlan)
	}), h.configure(Tunnel, addrs...))
}

func cniTable() *nftables.Table {
	return &nftables.Table{Name: "cni", Family: nftables.TableFamilyINet}
}

// masquerade adds the source NAT that a network plugin would, for packets from the bridge.
func masquerade() error {
	conn, err := nftables.New()
	if err != nil {
		return err
	}
	table := conn.AddTable(cniTable())
	conn.AddRule(&nftables.Rule{
		Table: table,
		Chain: conn.AddChain(&nftables.Chain{
			Table: table, Name: "nat", Type: nftables.ChainTypeNAT,
			Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource,
		}),
		Exprs: []expr.Any{
			&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: 1},
			&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: []byte(Bridge + "\x00")},
			&expr.Masq{},
		},
	})
	return conn.Flush()
}

// HideSenders has a firewall clear the priority of the IPv4 packets that the node has masqueraded.
// Nothing then says which pod sent them.
func (n *Network) HideSenders() (undo func() error, err error) {
	table := &nftables.Table{Name: "hiding", Family: nftables.TableFamilyIPv4}
	change := func(edit func(*nftables.Conn)) error {
		return n.Node.Do(func() error {
			conn := new(nftables.Conn)
			edit(conn)
			return conn.Flush()
		})
	}
	return func() error { return change(func(conn *nftables.Conn) { conn.DelTable(table) }) }, change(func(conn *nftables.Conn) {
		conn.AddRule(&nftables.Rule{
			Table: conn.AddTable(table),
			Chain: conn.AddChain(&nftables.Chain{
				Table: table, Name: "last", Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPrioritySELinuxLast,
			}),
			Exprs: []expr.Any{
				&expr.Immediate{Register: 1, Data: make([]byte, 4)},
				&expr.Meta{Key: expr.MetaKeyPRIORITY, Register: 1, SourceRegister: true},
			},
		})
	})
}

// FlushRuleset deletes all of the node's nftables tables.
func (n *Network) FlushRuleset() error {
	return n.Node.Do(func() error {
		conn := new(nftables.Conn)
		conn.FlushRuleset()
		return conn.Flush()
	})
}

// RoutePods ends the masquerading, and has the peer route to the pods instead.
func (n *Network) RoutePods() error {
	return errors.Join(n.Peer.routeByDefault(n.Node.V4, n.Node.V6), n.Node.Do(func() error {
		conn := new(nftables.Conn)
		conn.DelTable(conn.AddTable(cniTable())) // deleting a missing table would fail, so add it first
		return conn.Flush()
	}))
}

// AddPod puts a dual-stack pod on the bridge.
func (n *Network) AddPod() (*Host, error) {
	v4, v6 := gateway4, gateway6
	if len(n.pods) > 0 {
		v4, v6 = n.pods[len(n.pods)-1].V4, n.pods[len(n.pods)-1].V6
	}
	pod, err := newHost(v4.Next(), v6.Next())
	if err != nil {
		return nil, err
	}
	port := fmt.Sprintf("veth%d", len(n.pods))
	n.pods = append(n.pods, pod)
	return pod, errors.Join(
		n.Node.connect(port, pod, Uplink),
		n.Node.Change(port, func(link netlink.Link) error {
			bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: Bridge}}
			return errors.Join(netlink.LinkSetMaster(link, bridge), netlink.LinkSetUp(link))
		}),
		pod.configure(Uplink, pod.V4, pod.V6),
		pod.routeByDefault(gateway4, gateway6),
	)
}

// AddBarePod returns a pod with only a loopback interface, for a real CNI plugin to connect.
func (n *Network) AddBarePod() (*Host, error) {
	pod, err := newHost(netip.Addr{}, netip.Addr{})
	if err == nil {
		n.bare = append(n.bare, pod)
	}
	return pod, err
}

// SetMTU sets the MTU of every interface between the present pods and the peer.
func (n *Network) SetMTU(mtu int) error {
	set := func(link netlink.Link) error { return netlink.LinkSetMTU(link, mtu) }
	err := errors.Join(n.Node.Change(Uplink, set), n.Peer.Change(Uplink, set))
	for i, pod := range n.pods {
		err = errors.Join(err, pod.Change(Uplink, set), n.Node.Change(fmt.Sprintf("veth%d", i), set))
	}
	return errors.Join(err, n.Node.Change(Bridge, set))
}

// AddPlainQueue gives the uplink one shared queue, as a link has without tailbound. It sends at the
// given rate, and holds the given number of full frames.
func (n *Network) AddPlainQueue(rate units.Rate, frames int) error {
	const burstTicks = 1_000_000 / 64 // 1 ms in the kernel's ticks of 64 ns, the same burst as tailbound allows
	return n.Node.Change(Uplink, func(link netlink.Link) error {
		return netlink.QdiscAdd(&netlink.Tbf{
			QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT},
			Rate:       uint64(rate), Buffer: burstTicks, Limit: uint32(frames * int(FullFrame)),
		})
	})
}

// Close releases the namespaces. The kernel deletes each once no socket or process is left in it.
func (n *Network) Close() (err error) {
	for _, h := range slices.Concat(n.pods, n.bare, []*Host{n.Node, n.Peer}) {
		err = errors.Join(err, h.namespace.Close())
	}
	return err
}
