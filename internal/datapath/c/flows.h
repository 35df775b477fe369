// This file chooses among a queue's leaves. It sorts light flows from heavy ones by the same limits
// as light.go in package classifier, which explains them. It runs under the qdisc's lock, so its
// state needs no other.
#pragma once

#include "class.h"
#include "packet.h"

// HEAVY_FOR is how long a flow stays heavy after its last excess, in nanoseconds.
#define HEAVY_FOR 1000000000
#define FLOW_SLOTS 8192
#define SENDER_SLOTS 256
// COLUMN_SLOTS has room for 32 classes, the node's own traffic, unclassified pods and bypassed ones.
#define COLUMN_SLOTS 64

// Each field named "due" is the state of a limit.
struct flow {
	__u64 due, heavy_until;
	__u32 hash;
};

struct queue_state {
	__u64 all_bytes_due, large_bytes_due;
};

struct flow flows[FLOW_SLOTS], spare_flow;
// These are by column, and the second has SENDER_SLOTS for each.
struct queue_state queue_states[COLUMN_SLOTS];
__u64 senders_due[COLUMN_SLOTS * SENDER_SLOTS];

// exceeds charges an amount to a limit, unless that would exceed it.
static __always_inline bool exceeds(const struct limit *limit, __u64 *due, __u64 amount, __u64 now)
{
	__u64 next = (*due > now ? *due : now) + (amount * limit->cost >> 10);
	if (next > now + limit->burst)
		return true;
	*due = next;
	return false;
}

// frame_size returns the size of the frames that a packet will become. len counts their headers only once.
static __always_inline __u32 frame_size(const struct __sk_buff *skb)
{
	__u32 frames = skb->gso_segs;
	return frames > 1 ? skb->gso_size + (wire_bytes(skb) - skb->len) / (frames - 1) : skb->len;
}

// flow_of returns the packet's flow. If a heavy flow has its slot, it returns a blank one, and the
// packet is judged by the other limits alone.
static __always_inline struct flow *flow_of(struct __sk_buff *skb, __u64 now)
{
	__u32 hash = bpf_get_hash_recalc(skb);
	struct flow *flow = at(flows, hash);
	if (flow->hash == hash)
		return flow;
	if (flow->heavy_until > now)
		flow = &spare_flow;
	*flow = (struct flow){.hash = hash};
	return flow;
}

// exceeds_queue charges a packet to the limits that it shares with other flows.
static __always_inline bool exceeds_queue(const struct class *class, __u32 size, __u32 sender, __u64 now)
{
	const struct light_rule *rule = &class->light;
	struct queue_state *queue = at(queue_states, class->column);
	if (size > rule->small_frame) {
		if (exceeds(&rule->large_bytes, &queue->large_bytes_due, size, now))
			return true;
	} else if (exceeds(&rule->sender_packets, at(senders_due, class->column * SENDER_SLOTS + sender), 1, now)) {
		return true;
	}
	return exceeds(&rule->all_bytes, &queue->all_bytes_due, size, now);
}

static __always_inline bool is_light(struct __sk_buff *skb, const struct class *class, __u32 sender, __u64 now)
{
	const struct light_rule *rule = &class->light;
	struct flow *flow = flow_of(skb, now);
	bool is_heavy = flow->heavy_until > now;
	__u32 size = skb->len;

	bool excess;
	if (size > rule->small_frame) {
		excess = is_heavy || size > rule->largest_packet || frame_size(skb) > rule->largest_frame;
	} else {
		excess = exceeds(&rule->flow_bytes, &flow->due, size, now);
		if (is_heavy && !excess)
			return false;
	}
	if (!excess && !exceeds_queue(class, size, sender, now))
		return true;
	flow->heavy_until = now + HEAVY_FOR;
	return false;
}

// lease has the time until which packets go to paced leaves. See meter.Lease.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} lease SEC(".maps");

static __always_inline bool lease_lasts(__u64 now)
{
	const __u64 *expiry = only_entry(&lease);
	return expiry && now < *expiry;
}

static __always_inline __u32 choose_leaf(struct __sk_buff *skb, const struct class *class, __u32 sender, __u64 now)
{
	if (class->light.leaf && is_light(skb, class, sender, now))
		return class->light.leaf;
	// The leaf would drop such a frame. That happens if the MTU is raised while no agent runs.
	if (class->largest_frame && skb->len > class->largest_frame && frame_size(skb) > class->largest_frame)
		return ID_OVERSIZE;
	return class->paced_leaf && lease_lasts(now) ? class->paced_leaf : class->leaf;
}
