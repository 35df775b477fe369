// This file finds out who will receive a packet that is addressed to the node or to a Service. The
// interface comes before any translation, so the answer is learned from the flow's earlier packets:
// from where they were delivered, or else from who sent those that went the other way.
#pragma once

#include "classify.h"

// learns is set on a node that has an ingress link.
volatile const bool learns;

// These two are shared by all of the node's programs. deliveries is by a packet's hash, which outlasts translation.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct endpoint);
} deliveries SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 1);
	__type(key, struct conversation);
	__type(value, struct endpoint);
} conversations SEC(".maps");

// CONFIRM_WITHIN is longer than a packet waits in a queue. If no packet has been delivered where its
// note says by then, the flow is somebody else's now.
#define CONFIRM_WITHIN 5000000000

// remember stores the workspace's endpoint under a key. It writes only what has changed, since many
// processors may share the entry.
static __always_inline void remember(void *map, const void *key, struct workspace *w)
{
	struct endpoint *known = bpf_map_lookup_elem(map, key);
	if (known && is_same(&known->address, &w->endpoint.address) && known->port == w->endpoint.port) {
		if (known->unconfirmed_since)
			known->unconfirmed_since = 0;
		return;
	}
	w->endpoint.unconfirmed_since = 0;
	bpf_map_update_elem(map, key, &w->endpoint, BPF_ANY);
}

static __always_inline bool was_decrypted(struct __sk_buff *skb, struct workspace *w)
{
	return !bpf_skb_get_xfrm_state(skb, 0, &w->ipsec, sizeof(w->ipsec), 0);
}

// note_delivery is for a packet that is about to enter a pod.
static __always_inline void note_delivery(struct __sk_buff *skb)
{
	if (!(skb->tc_index & UNDELIVERED))
		return;
	skb->tc_index &= ~UNDELIVERED;
	struct workspace *w = only_entry(&workspaces);
	// All that IPsec carries in UDP has one hash, whichever pod it is for.
	if (!w || was_decrypted(skb, w) || !parse(skb, &w->packet))
		return;
	w->hash = skb->hash;
	w->endpoint.address = w->packet.destination;
	w->endpoint.port = w->packet.ports.destination;
	if (w->hash)
		remember(&deliveries, &w->hash, w);
}

// conversation_of takes the workspace's packet as an outgoing one. The local address is left out,
// because a plugin's program may yet masquerade it.
static __always_inline const struct conversation *conversation_of(struct workspace *w)
{
	w->conversation = (struct conversation){w->packet.destination, w->packet.ports, w->packet.protocol};
	return &w->conversation;
}

// note_socket is for an outgoing packet. It serves the receivers that note_delivery never sees: the
// node's own services, and pods that a plugin delivers to by bpf_redirect_peer. Their packets still have their socket.
// It reports whether it took a note.
SEPARATE int note_socket(struct __sk_buff *skb)
{
	struct workspace *w = only_entry(&workspaces);
	if (!w || !parse(skb, &w->packet) || !w->packet.has_ports)
		return false;
	const struct conversation *conversation = conversation_of(w);
	bool has_own_source = sender_at(&w->packet.source)->owner == OWNER_NODE;
	if (was_forwarded(skb)) {
		undo_translation(skb, &w->packet, has_own_source);
		w->endpoint.address = w->packet.source;
	} else if (!has_own_source) {
		return false;
	} else if (!uses_cgroups || !find_cgroup(skb)) {
		if (bpf_map_lookup_elem(&conversations, conversation)) // deleting takes a lock
			bpf_map_delete_elem(&conversations, conversation);
		return false;
	}
	w->endpoint.port = w->packet.ports.source;
	remember(&conversations, conversation, w);
	return true;
}

static __always_inline void note_sender(struct __sk_buff *skb)
{
	if (learns && skb->sk)
		note_socket(skb);
}

// adopt gives a packet, which has been turned round, the source that its receiver would answer from.
static __always_inline const volatile struct sender *adopt(struct packet *p, const struct endpoint *receiver)
{
	if (receiver->address.high != CGROUP_PREFIX)
		p->source = receiver->address;
	p->ports.source = receiver->port;
	return sender_at(&receiver->address);
}

// find_receiver is for a packet that has been turned round. addressed is the sender at its source.
static __always_inline const volatile struct sender *find_receiver(struct __sk_buff *skb, struct workspace *w,
								   const volatile struct sender *addressed)
{
	// Without ports it may be a tunnel's, whose one hash stands for many receivers.
	if (!w->packet.has_ports)
		return addressed;
	skb->tc_index |= UNDELIVERED;
	w->hash = bpf_get_hash_recalc(skb);
	struct endpoint *receiver = bpf_map_lookup_elem(&deliveries, &w->hash);
	if (receiver) {
		__u64 now = bpf_ktime_get_ns();
		if (!receiver->unconfirmed_since)
			receiver->unconfirmed_since = now;
		if ((__s64)(now - receiver->unconfirmed_since) < CONFIRM_WITHIN)
			return adopt(&w->packet, receiver);
	}
	receiver = bpf_map_lookup_elem(&conversations, conversation_of(w));
	return receiver ? adopt(&w->packet, receiver) : addressed;
}
