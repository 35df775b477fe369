// This file takes inbound packets through queues. Linux queues only what leaves an interface, so they
// leave by one end of a veth pair, and from its other end return to the interface that they came by.
//
// The kernel drops what is sent to an interface that is down or gone, and does not tell the program.
// But a packet usually reaches the queue's filter before its processor takes the next. If it has not,
// the detour is in doubt. It may only be that another processor is queueing the packet, as newer kernels
// let it. So the detour counts as broken only if no packet at all then reaches the filter for a while.
// Packets pass unshaped from then on, until a copy of one gets through again.
#pragma once

#include <linux/pkt_cls.h>

#include "match.h"

// queue_device is the index of the end that has the queues. It is zero if the link only observes.
volatile const __u32 queue_device;
// origins has the indexes of the interfaces that packets come by. The first is unused, the second is
// the link's own, and the rest are WireGuard's.
#define MAX_ORIGINS 8
volatile const __u32 origins[MAX_ORIGINS];

// doubted_since is when the doubt arose, on the kernel's monotonic clock. It is zero if there is none.
volatile __u64 doubted_since;
// LONGEST_DOUBT, in nanoseconds, is far longer than a processor waits for the qdisc's lock.
#define LONGEST_DOUBT 1000000

static __always_inline __u32 origin_of(const struct __sk_buff *skb) { return (skb->tc_index & ORIGIN_BITS) >> ORIGIN_SHIFT; }

// detour_works also tries it again if it does not. The copy has no origin, so the queue drops it.
static __always_inline bool detour_works(struct __sk_buff *skb)
{
	__u64 since = doubted_since;
	if (!since || bpf_ktime_get_ns() - since < LONGEST_DOUBT)
		return true;
	if (skb->ifindex == origins[1])
		bpf_clone_redirect(skb, queue_device, 0);
	return !doubted_since;
}

// add_frame_header gives a packet from WireGuard the Ethernet header that a veth needs.
static __always_inline bool add_frame_header(struct __sk_buff *skb, struct workspace *w)
{
	*(__be16 *)w->packet.header.bytes = skb->protocol;
	return !bpf_skb_change_head(skb, ETH_HLEN, 0) && !bpf_skb_store_bytes(skb, 2 * ETH_ALEN, &w->packet.header, sizeof(__be16), 0);
}

// enter_detour returns the verdict for a packet with that tag.
static __always_inline int enter_detour(struct __sk_buff *skb, struct workspace *w, __u32 tag)
{
	__u32 origin = 1;
	if (skb->ifindex != origins[1]) {
#pragma unroll
		for (__u32 i = 2; i < MAX_ORIGINS; i++) {
			if (skb->ifindex == origins[i])
				origin = i;
		}
		if (origin == 1 || !add_frame_header(skb, w))
			return TC_ACT_UNSPEC;
	}
	skb->tc_index |= origin << ORIGIN_SHIFT;
	skb->priority = tag;
	if (w->awaits_queue && !doubted_since)
		doubted_since = bpf_ktime_get_ns();
	w->awaits_queue = true;
	return bpf_redirect(queue_device, 0);
}

// reach_queue is for the queue's filter. It reports whether the packet is one to keep.
static __always_inline bool reach_queue(const struct __sk_buff *skb)
{
	struct workspace *w = only_entry(&workspaces);
	if (w)
		w->awaits_queue = false;
	if (doubted_since) // a write for each packet would slow every processor that reads it
		doubted_since = 0;
	return origin_of(skb) != 0;
}
