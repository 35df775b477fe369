package bpf

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
)

// This file builds the entries of the map in c/class.h, which says what becomes of each class's packets.

func compileClasses(link Link) map[uint32]objectClass {
	classes := map[uint32]objectClass{}
	for _, class := range append([]classifier.Class{
		{ID: datapath.Host, Queue: datapath.Host}, {ID: datapath.Pods, Queue: datapath.Pods}, {ID: datapath.Bypassed, Queue: datapath.Pods},
	}, link.Rules.Classes...) {
		queue := link.Rules.Queue(class.Queue)
		entry := marking(class)
		entry.Column = uint32(slices.Index(link.Meter.IDs, class.ID))
		entry.Leaf = uint32(queue.ID)
		entry.LargestFrame = uint32(queue.LargestFrame)
		entry.PacedLeaf = uint32(link.Lease.Target(queue.ID))
		if queue.Light.ID != 0 {
			entry.Light = compileLight(queue.Light)
		}
		classes[uint32(class.ID)] = entry
	}
	return classes
}

// compileMarks returns the entries for tunnels, which only mark packets.
func compileMarks(links []classifier.Link) map[uint32]objectClass {
	classes := map[uint32]objectClass{}
	for _, link := range links {
		for _, class := range link.Classes {
			if class.Mark != nil {
				classes[uint32(class.ID)] = marking(class)
			}
		}
	}
	return classes
}

func marking(class classifier.Class) objectClass {
	if class.Mark == nil {
		return objectClass{}
	}
	return objectClass{Marks: true, Dscp: uint8(*class.Mark)}
}

func compileLight(light classifier.Light) objectLightRule {
	limits := light.Limits()
	return objectLightRule{
		AllBytes:      byteLimit(limits.AllBytes),
		LargeBytes:    byteLimit(limits.LargeBytes),
		FlowBytes:     byteLimit(limits.FlowBytes),
		SenderPackets: packetLimit(limits.SenderPackets),
		SmallFrame:    uint32(limits.SmallFrame),
		LargestPacket: uint32(limits.LargestPacket),
		LargestFrame:  uint32(light.LargestFrame),
		Leaf:          uint32(light.ID),
	}
}

// costsPerSecond is how many of a limit's units of cost make a second.
const costsPerSecond = 1024 * float64(time.Second)

func byteLimit(limit classifier.ByteLimit) objectLimit {
	return compileLimit(float64(limit.Rate), float64(limit.Burst))
}

func packetLimit(limit classifier.PacketLimit) objectLimit {
	return compileLimit(limit.PerSecond, limit.Burst)
}

// compileLimit takes both numbers in bytes, or both in packets.
func compileLimit(perSecond, burst float64) objectLimit {
	perSecond = max(perSecond, 1)
	// One nanosecond more keeps rounding from taking a packet off the burst.
	return objectLimit{Cost: uint64(costsPerSecond / perSecond), Burst: uint64(max(burst, 1)/perSecond*float64(time.Second)) + 1}
}

func compilePodPorts(node Node) map[objectPodPort]objectAddress {
	ports := map[objectPodPort]objectAddress{}
	for device, addresses := range node.PodPorts {
		for version, isOfVersion := range map[uint64]func(netip.Addr) bool{4: netip.Addr.Is4, 6: netip.Addr.Is6} {
			var address objectAddress
			if i := slices.IndexFunc(addresses, isOfVersion); i >= 0 {
				address = addressOf(addresses[i])
			}
			ports[objectPodPort{Interface: uint64(device), Version: version}] = address
		}
	}
	return ports
}
