package bpf

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/tailbound/tailbound/internal/datapath/classifier"
)

// This file works out what the programs of an ingress link need, beyond those of an egress link.

// inbound has the settings of c/inbound.h and c/detour.h.
type inbound struct {
	queues uint32
	// origins has nothing first, then the link's interface, and then those of WireGuard.
	origins                 [8]uint32
	vxlanPorts, genevePorts [4]uint16
}

// inboundOf ignores the tunnels for which there is no room, whose packets then count as the node's own.
// An interface can have only one program, so only one link follows packets through WireGuard.
func inboundOf(link Link, node Node, followsWireGuard bool) inbound {
	in := inbound{queues: uint32(link.Detour.Queues.Index), origins: [8]uint32{1: uint32(link.Device)}}
	for _, tunnel := range node.Tunnels {
		switch {
		case tunnel.Kind == "vxlan":
			addOnce(in.vxlanPorts[:], tunnel.Port)
		case tunnel.Kind == "geneve":
			addOnce(in.genevePorts[:], tunnel.Port)
		case tunnel.Kind == "wireguard" && followsWireGuard:
			addOnce(in.origins[1:], uint32(tunnel.Device))
		}
	}
	return in
}

// addOnce puts a value in the first place that is zero, unless it is there already.
func addOnce[T uint16 | uint32](list []T, value T) {
	if free := slices.Index(list, 0); free >= 0 && !slices.Contains(list, value) {
		list[free] = value
	}
}

// wireGuards returns the indexes of the interfaces that packets come by, other than the link's own.
func (in inbound) wireGuards() (devices []int) {
	for _, device := range in.origins[2:] {
		if device != 0 {
			devices = append(devices, int(device))
		}
	}
	return devices
}

func (in inbound) configure(spec *ebpf.CollectionSpec) error {
	return errors.Join(
		spec.Variables[objectVarQueueDevice].Set(in.queues),
		spec.Variables[objectVarOrigins].Set(in.origins),
		spec.Variables[objectVarFollowsWireguard].Set(len(in.wireGuards()) > 0),
		spec.Variables[objectVarVxlanPorts].Set(in.vxlanPorts),
		spec.Variables[objectVarGenevePorts].Set(in.genevePorts),
	)
}

func turnedRound(classes []classifier.Class) []classifier.Class {
	classes = slices.Clone(classes)
	for i, class := range classes {
		classes[i].Matches = nil
		for _, match := range class.Matches {
			classes[i].Matches = append(classes[i].Matches, match.TurnedRound())
		}
	}
	return classes
}

// doorsOf returns the interfaces by which packets enter the given pods: their bridges, or else their own
// ports. A pod's address is published only once its network plugin has finished, so no plugin can find
// a qdisc of ours in its way.
func doorsOf(pods []netip.Addr, node Node) (doors []int) {
	for port, addresses := range node.PodPorts {
		if !slices.ContainsFunc(addresses, func(a netip.Addr) bool { return slices.Contains(pods, a) }) {
			continue
		}
		if bridge, isBridged := node.Bridges[port]; isBridged {
			port = bridge
		}
		doors = append(doors, port)
	}
	slices.Sort(doors)
	return slices.Compact(doors)
}
