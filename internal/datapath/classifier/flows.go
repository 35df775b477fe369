package classifier

import (
	"fmt"
	"math"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/model/units"
)

// This file applies LightLimits with nftables' rate limits, on a link with no eBPF programs. A limit
// on bytes there always allows a second's worth at once. So large packets are limited by their number
// instead. That would be too strict for small ones, whose sizes differ far more.

const (
	// heavyFor is how long a flow stays heavy after its last excess. Going back and forth
	// between the two queues would reorder its packets.
	heavyFor = time.Second
	// maxFlows bounds the size of each dynamic set. While one is full, new flows are judged without
	// it.
	maxFlows = 1 << 14
)

// compileFlows adds the chains that choose between a queue's two leaves, and returns the first.
//
// Each chain is built before those that go to it, so a packet meets them in the reverse of the order here.
func (r *ruleset) compileFlows(name string, queue Queue) *chain {
	limits := queue.Light.Limits()
	heavyFlows := r.dynamicSet("heavy_flows", nftables.TypeMark)

	heavyLeaf := r.compileLeaf(name+"_heavy", queue.ID, queue.LargestFrame)
	// A packet that exceeds any limit comes here, which makes its flow heavy for a while.
	excess := r.addChain(name+"_excess", nil)
	excess.add("remember the flow", flowHash(), update(heavyFlows))
	excess.add("heavy", goTo(heavyLeaf))

	// Every light packet passes this limit on their total rate.
	light := r.addChain(name+"_light", nil)
	light.add("too much light traffic", step{overBytes(limits.AllBytes.Rate)}, goTo(excess))
	light.add("enqueue", setHandle(queue.Light.ID), accept())

	// Large packets share a limit of their own. One from a flow that is heavy keeps it so.
	large := r.addChain(name+"_large", nil)
	large.add("still heavy", flowHash(), step{lookUp(heavyFlows)}, goTo(excess))
	large.add("the MTU has outgrown the queue", mayBeFrameAbove(queue.Light.LargestFrame), goTo(excess))
	large.add("too many large packets", step{overPackets(limits.LargeBytes.inPackets(limits.LargestPacket))}, goTo(excess))
	large.add("light", goTo(light))

	c := r.addChain(name, nil)
	c.add("too large", longerThan(limits.LargestPacket), goTo(excess))
	c.add("large", longerThan(limits.SmallFrame), goTo(large))
	// Small packets are limited for each flow and for each sender. A set's element keeps the limit
	// that it was created with, so the rate is part of the set's name, and a new rate gets new
	// sets.
	prefix := fmt.Sprintf("%s_at_%.0f", name, queue.Light.Rate)
	flows := r.dynamicSet(prefix+"_flows", nftables.TypeMark)
	c.add("a fast flow", flowHash(), update(flows, overBytes(limits.FlowBytes.Rate)), goTo(excess))
	c.add("heavy for now", flowHash(), step{lookUp(heavyFlows)}, goTo(heavyLeaf))
	for _, f := range families {
		source := step{payload(expr.PayloadBaseNetworkHeader, f.source, f.keyType.Bytes)}
		senders := r.dynamicSet(prefix+"_senders"+f.suffix, f.keyType)
		c.add("a fast sender", f.is(), source, update(senders, overPackets(limits.SenderPackets)), goTo(excess))
	}
	c.add("light", goTo(light))
	return c
}

// flowHash loads a key that identifies the flow: the kernel's hash of the addresses, the protocol
// and the ports.
func flowHash() step {
	return step{&expr.Hash{Type: expr.HashTypeSym, DestRegister: register, Modulus: math.MaxInt32}}
}

// update adds the key that was just loaded to a dynamic set, or renews its timeout. If a limit is
// given, each key gets its own copy, and the step passes only if that copy does.
func update(s *set, limit ...expr.Any) step {
	return step{&expr.Dynset{
		SrcRegKey: register,
		SetName:   s.name,
		Operation: unix.NFT_DYNSET_OP_UPDATE,
		Timeout:   heavyFor,
		Exprs:     limit,
	}}
}

// overBytes passes the packets that exceed a rate.
func overBytes(rate units.Rate) expr.Any {
	// The kernel multiplies the rate by the nanoseconds in a second, which must fit in 64 bits.
	const maxRate = 1e10
	return &expr.Limit{Type: expr.LimitTypePktBytes, Over: true, Unit: expr.LimitTimeSecond, Rate: uint64(min(max(rate, 1), maxRate))}
}

// overPackets passes the packets that exceed a limit.
func overPackets(limit PacketLimit) expr.Any {
	// The kernel counts a packet's time in whole nanoseconds, so a higher rate would be too coarse.
	const maxRate = 1e8
	return &expr.Limit{
		Type: expr.LimitTypePkts, Over: true, Unit: expr.LimitTimeSecond,
		Rate: uint64(min(max(limit.PerSecond, 1), maxRate)), Burst: uint32(min(max(limit.Burst, 1), maxRate)),
	}
}
