// This file carries a packet's class through a tunnel. WireGuard clears all that is attached to a
// packet except the hash of its flow. So the class is noted under that hash as the packet enters the
// tunnel, and looked up when the outer packet reaches a link. The packet itself is not changed.
#pragma once

#include "packet.h"
#include "priority.h"

struct tunnelled_flow {
	// tag is that of the flow's latest packet.
	__u64 tag;
	// tunnel is the index of the interface that the flow entered first.
	__u64 tunnel;
	// noted_at is on the kernel's monotonic clock, in nanoseconds.
	__u64 noted_at;
	// counted is how many bytes an observed link counted before they entered the tunnel.
	__s64 counted;
};

// tunnelled_flows is shared by all of the node's programs.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 16384);
	__type(key, __u32);
	__type(value, struct tunnelled_flow);
} tunnelled_flows SEC(".maps");

// NOTE_LIFETIME is longer than a packet stays in a tunnel. After it, a socket whose route no longer
// takes the tunnel is classified afresh.
#define NOTE_LIFETIME 1000000000

static __always_inline struct tunnelled_flow *flow_of_hash(__u32 hash) { return lookup(&tunnelled_flows, hash); }

// tag_inside returns the tag of the packet that this one wraps, or zero. The packet must be one that the node made.
static __always_inline __u32 tag_inside(const struct __sk_buff *skb)
{
	const struct tunnelled_flow *flow = flow_of_hash(skb->hash);
	if (!flow || flow->tunnel == skb->ifindex || (__s64)(bpf_ktime_get_ns() - flow->noted_at) > NOTE_LIFETIME)
		return 0;
	return flow->tag;
}

// note_flow records the tag of a packet that is entering a tunnel.
static __always_inline void note_flow(struct __sk_buff *skb, __u32 tag)
{
	__u32 hash OWN_WORD = bpf_get_hash_recalc(skb);
	// Tunnels forget the hash of a packet without ports, unless it has been set like this.
	bpf_set_hash(skb, hash);

	__u64 now = bpf_ktime_get_ns();
	struct tunnelled_flow *flow = flow_of_hash(hash);
	if (!flow) {
		bpf_map_update_elem(&tunnelled_flows, &hash, &(struct tunnelled_flow){.tag = tag, .tunnel = skb->ifindex, .noted_at = now}, BPF_ANY);
		return;
	}
	flow->tag = tag;
	flow->tunnel = skb->ifindex;
	flow->noted_at = now;
}

// note_counted records that a packet which is entering a tunnel has been counted.
static __always_inline void note_counted(const struct __sk_buff *skb)
{
	struct tunnelled_flow *flow = flow_of_hash(skb->hash);
	if (flow)
		__sync_fetch_and_add(&flow->counted, wire_bytes(skb));
}

// uncounted returns how many of an outer packet's bytes have yet to be counted.
static __always_inline __u32 uncounted(const struct __sk_buff *skb)
{
	__u32 bytes = wire_bytes(skb);
	struct tunnelled_flow *flow = flow_of_hash(skb->hash);
	if (!flow)
		return bytes;
	__s64 counted = flow->counted;
	if (counted <= 0)
		return bytes;
	if (counted > bytes)
		counted = bytes;
	__sync_fetch_and_add(&flow->counted, -counted);
	return bytes - counted;
}
