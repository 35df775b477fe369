package bpf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	rawnetlink "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
)

// This file reads what the programs must know of the node's network.

// Node is one reading of it.
type Node struct {
	// Addresses are the node's own.
	Addresses []netip.Addr
	Tunnels   []Tunnel
	// PodPorts has the addresses behind each interface that leads to a pod, by its index. It has none
	// for a bridge of such interfaces.
	PodPorts map[int][]netip.Addr
	// Bridges has the Linux bridge that each of those is a port of, if any.
	Bridges map[int]int
	// Cgroups has those that the links name and that exist, by their paths. Read leaves it to the caller.
	Cgroups map[string]cgroup.ID
}

// A Tunnel is an interface that wraps packets in the kernel.
type Tunnel struct {
	Name, Kind string
	// Device is its index.
	Device int
	// Port is the UDP port of a VXLAN or Geneve tunnel.
	Port uint16
}

func tunnelOf(device netlink.Link) Tunnel {
	tunnel := Tunnel{Name: device.Attrs().Name, Kind: device.Type(), Device: device.Attrs().Index}
	switch device := device.(type) {
	case *netlink.Vxlan:
		tunnel.Port = uint16(device.Port)
	case *netlink.Geneve:
		tunnel.Port = device.Dport
	}
	return tunnel
}

// tunnelKinds keep a packet's hash as they wrap it. A TUN device hands the packet to a process, which cannot.
var tunnelKinds = []string{
	"vxlan", "geneve", "wireguard", "xfrm", "ipip", "sit", "ip6tnl", "gre", "gretap", "ip6gre", "ip6gretap", "vti", "vti6", "bareudp",
}

// CanCarry reports whether the programs carry each packet's class through a kind of interface.
func CanCarry(kind string) bool { return slices.Contains(tunnelKinds, kind) }

// A NodeReader remembers pods' addresses, which take a request for each pod. The zero value is ready to use.
type NodeReader struct {
	ports map[int]podPort
}

type podPort struct {
	firstSeen time.Time
	addresses []netip.Addr
}

// Read returns the node as it is now.
func (r *NodeReader) Read(now time.Time) (node Node, err error) {
	devices, devicesErr := datapath.RetryDump(netlink.LinkList)
	addresses, addressesErr := datapath.RetryDump(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, netlink.FAMILY_ALL) })
	if err := errors.Join(devicesErr, addressesErr); err != nil {
		return Node{}, fmt.Errorf("list interfaces and addresses: %w", err)
	}
	// DHCP and IPv6's search for duplicate addresses send from no address at all.
	node.Addresses = []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
	for _, address := range addresses {
		if addr, ok := netip.AddrFromSlice(address.IP); ok {
			node.Addresses = append(node.Addresses, addr.Unmap())
		}
	}
	isBridge := map[int]bool{}
	for _, device := range devices {
		if device.Attrs().Flags&net.FlagUp != 0 && CanCarry(device.Type()) {
			node.Tunnels = append(node.Tunnels, tunnelOf(device))
		}
		isBridge[device.Attrs().Index] = device.Type() == "bridge"
	}
	node.Bridges = map[int]int{}
	for _, device := range devices {
		if attrs := device.Attrs(); isBridge[attrs.MasterIndex] {
			node.Bridges[attrs.Index] = attrs.MasterIndex
		}
	}
	node.PodPorts = r.readPodPorts(devices, now)
	return node, nil
}

func (r *NodeReader) readPodPorts(devices []netlink.Link, now time.Time) map[int][]netip.Addr {
	// A network plugin makes a pod's interface first, and adds its addresses one by one.
	const settling = 30 * time.Second

	before, found := r.ports, map[int][]netip.Addr{}
	r.ports = map[int]podPort{}
	for _, device := range devices {
		attrs := device.Attrs()
		if attrs.NetNsID < 0 || device.Type() != "veth" && device.Type() != "netkit" {
			continue
		}
		port, known := before[attrs.Index]
		if !known {
			port.firstSeen = now
		}
		if len(port.addresses) == 0 || now.Sub(port.firstSeen) < settling {
			port.addresses, _ = peerAddresses(attrs) // without them, the meter counts what it cannot tell apart
		}
		r.ports[attrs.Index] = port
		found[attrs.Index] = port.addresses
		if attrs.MasterIndex != 0 {
			found[attrs.MasterIndex] = nil
		}
	}
	return found
}

// peerAddresses returns the global addresses at the far end of a pair, which is in another network
// namespace. Asking by the namespace's ID takes only NET_ADMIN, where entering it would take SYS_ADMIN.
func peerAddresses(device *netlink.LinkAttrs) (addresses []netip.Addr, err error) {
	conn, err := rawnetlink.Dial(unix.NETLINK_ROUTE, &rawnetlink.Config{Strict: true}) // or the kernel would ignore the ID
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	header := nl.NewIfAddrmsg(unix.AF_UNSPEC)
	namespace := nl.NewRtAttr(unix.IFA_TARGET_NETNSID, binary.NativeEndian.AppendUint32(nil, uint32(device.NetNsID)))
	replies, err := conn.Execute(rawnetlink.Message{
		Header: rawnetlink.Header{Type: unix.RTM_GETADDR, Flags: rawnetlink.Request | rawnetlink.Dump},
		Data:   slices.Concat(header.Serialize(), namespace.Serialize()),
	})
	for _, reply := range replies {
		if len(reply.Data) < unix.SizeofIfAddrmsg || int(nl.DeserializeIfAddrmsg(reply.Data).Index) != device.ParentIndex {
			continue
		}
		attributes, _ := rawnetlink.UnmarshalAttributes(reply.Data[unix.SizeofIfAddrmsg:]) // a reply that does not parse has no address
		var own netip.Addr
		for _, attribute := range attributes {
			// Where there are both, IFA_ADDRESS is that of the other end.
			if attribute.Type == unix.IFA_LOCAL || attribute.Type == unix.IFA_ADDRESS && !own.IsValid() {
				own, _ = netip.AddrFromSlice(attribute.Data)
			}
		}
		if own.IsGlobalUnicast() {
			addresses = append(addresses, own)
		}
	}
	return addresses, err
}
