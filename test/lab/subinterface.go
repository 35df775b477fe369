package lab

import (
	"errors"

	"github.com/vishvananda/netlink"
)

// This file has pods whose interface hangs on the node's uplink. They are on the peer's own network,
// and the node does not route for them.

// AddMacvlanPod adds a pod with a macvlan interface.
func (n *Network) AddMacvlanPod() (*Host, error) {
	return n.addOnUplink(func(attrs netlink.LinkAttrs) netlink.Link {
		return &netlink.Macvlan{LinkAttrs: attrs, Mode: netlink.MACVLAN_MODE_BRIDGE}
	})
}

// AddIPVlanPod adds a pod with an ipvlan interface. In the mode L3, its packets pass the node's
// netfilter as if the node had sent them.
func (n *Network) AddIPVlanPod(mode netlink.IPVlanMode) (*Host, error) {
	return n.addOnUplink(func(attrs netlink.LinkAttrs) netlink.Link { return &netlink.IPVlan{LinkAttrs: attrs, Mode: mode} })
}

func (n *Network) addOnUplink(device func(netlink.LinkAttrs) netlink.Link) (*Host, error) {
	v4, v6 := addr("192.0.2.100"), addr("2001:db8::100")
	for range n.bare {
		v4, v6 = v4.Next(), v6.Next()
	}
	pod, err := newHost(v4, v6)
	if err != nil {
		return nil, err
	}
	n.bare = append(n.bare, pod)
	return pod, errors.Join(
		n.Node.Change(Uplink, func(parent netlink.Link) error {
			attrs := netlink.NewLinkAttrs()
			attrs.Name, attrs.ParentIndex, attrs.Namespace = "net1", parent.Attrs().Index, netlink.NsFd(pod.namespace.Fd())
			return netlink.LinkAdd(device(attrs))
		}),
		pod.configure("net1", v4, v6),
	)
}
