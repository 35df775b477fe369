// This file decides a packet's class. It believes, in this order: the note that was made as the
// packet entered a tunnel, the tag that nftables gave it before its source was translated, and
// its own headers.
#pragma once

#include "cgroup.h"
#include "sender.h"
#include "tunnel.h"

struct verdict {
	__u32 tag;
	// is_wrapped says that the packet is a tunnel's, and that the tag is from the note on its flow.
	bool is_wrapped;
};

// was_forwarded reports whether the packet came in by an interface. A pod's veth clears the
// priority, so any tag on such a packet is ours. A pod on macvlan has no such boundary.
static __always_inline bool was_forwarded(const struct __sk_buff *skb) { return skb->ingress_ifindex != 0; }

// tag_in returns the tag in a priority, or zero. An HTB handle stands for its class's tag: nftables
// writes handles until the agent has told it that these programs run.
static __always_inline __u32 tag_in(__u32 priority)
{
	if (is_tag(priority))
		return priority;
	return is_handle(priority) ? make_tag(priority & 0xffff, 0) : 0;
}

// sender_byte tells senders apart well enough to limit each one's light flows.
static __always_inline __u32 sender_byte(const struct address *source) { return bpf_be64_to_cpu(source->low) * 0x9e3779b97f4a7c15 >> 56; }

// classify_headers returns the tag of a packet, given the sender at its source address.
static __always_inline __u32 classify_headers(const struct __sk_buff *skb, struct workspace *w, const volatile struct sender *sender)
{
	struct packet *p = &w->packet;
	__u32 otherwise = ID_PODS;
	if (sender->owner != OWNER_POD) {
		enum origin origin = undo_translation(skb, p, sender->owner == OWNER_NODE);
		if (origin == ORIGIN_SOCKET || origin == ORIGIN_POD_PORT)
			sender = sender_at(&p->source);
		if (origin == ORIGIN_HIDDEN)
			otherwise = ID_BYPASSED;
		if (sender->owner == OWNER_NODE) {
			if (origin == ORIGIN_SOCKET || !was_forwarded(skb))
				otherwise = ID_HOST;
			else
				sender = &unknown_sender; // it is only masqueraded as the node
		}
	}
	return make_tag(first_match(w, sender) ?: otherwise, sender_byte(&p->source));
}

static __always_inline struct verdict classify(struct __sk_buff *skb)
{
	__u32 tag = tag_in(skb->priority);
	if (tag && was_forwarded(skb))
		return (struct verdict){.tag = tag};

	struct workspace *w = only_entry(&workspaces);
	if (!w || !parse(skb, &w->packet)) {
		// The kernel's own frames, such as ARP's, have no socket. A raw socket can pass IP off as anything.
		return (struct verdict){.tag = make_tag(was_forwarded(skb) || skb->sk ? ID_PODS : ID_HOST, 0)};
	}
	const volatile struct sender *sender = sender_at(&w->packet.source);
	if (sender->owner == OWNER_NODE && !was_forwarded(skb)) {
		__u32 inner = w->packet.protocol == IPPROTO_TCP ? 0 : tag_inside(skb);
		if (inner)
			return (struct verdict){.tag = inner, .is_wrapped = true};
		// nftables has not tried the matches that name cgroups.
		if (uses_cgroups && find_cgroup(skb))
			tag = make_tag(first_match(w, sender_at(&w->endpoint.address)) ?: ID_HOST, 0);
		if (tag)
			return (struct verdict){.tag = tag};
	}
	return (struct verdict){.tag = classify_headers(skb, w, sender)};
}

SEPARATE int tag_of(struct __sk_buff *skb) { return classify(skb).tag; }
