// This file classifies a packet that is coming in. It turns the packet round, and then treats the
// receiver as a sender. The loader has turned the matches round likewise.
#pragma once

#include <linux/if_packet.h>

#include "receiver.h"

#define MAX_TUNNEL_PORTS 4
// These are the UDP ports of the node's tunnels, in the machine's byte order.
volatile const __u16 vxlan_ports[MAX_TUNNEL_PORTS], geneve_ports[MAX_TUNNEL_PORTS];
// follows_wireguard says that the link also has what comes out of the node's WireGuard interfaces.
volatile const bool follows_wireguard;

#define UDP_HEADER 8

static __always_inline bool is_among(__be16 port, const volatile __u16 *ports)
{
	__u16 wanted = bpf_ntohs(port);
	return wanted && (wanted == ports[0] || wanted == ports[1] || wanted == ports[2] || wanted == ports[3]);
}

static __always_inline bool is_udp(const struct packet *p) { return p->protocol == IPPROTO_UDP && p->has_ports; }

// is_wireguard reports whether a packet starts as WireGuard's messages of data do.
static __always_inline bool is_wireguard(const struct __sk_buff *skb, struct packet *p)
{
	const __u8 *start = p->header.bytes;
	return follows_wireguard && is_udp(p) && load(skb, p->transport + UDP_HEADER, &p->header, 4) && start[0] == 4 &&
	       !(start[1] | start[2] | start[3]);
}

// unwrap replaces a tunnel's packet with the one inside, and reports whether it did. The tunnel's own
// interface would be easier, but a detour from there would lose the key that plugins read.
static __always_inline bool unwrap(const struct __sk_buff *skb, struct packet *p)
{
	const __u32 tunnel_header = 8;

	__u32 start = p->transport;
	__be16 ethertype = bpf_htons(p->protocol == IPPROTO_IPIP ? ETH_P_IP : ETH_P_IPV6);
	if (p->protocol != IPPROTO_IPIP && p->protocol != IPPROTO_IPV6) {
		if (!is_udp(p))
			return false;
		start += UDP_HEADER;
		if (is_among(p->ports.destination, geneve_ports)) {
			if (!load(skb, start, &p->header, 1))
				return false;
			start += (p->header.bytes[0] & 0x3f) * 4; // its options
		} else if (!is_among(p->ports.destination, vxlan_ports)) {
			return false;
		}
		start += tunnel_header + ETH_HLEN;
		if (!load(skb, start - sizeof(ethertype), &p->header, sizeof(ethertype)))
			return false;
		ethertype = *(__be16 *)p->header.bytes;
	}
	return parse_at(skb, start, ethertype, p);
}

static __always_inline void turn_round(struct packet *p)
{
	struct address source = p->source;
	p->source = p->destination;
	p->destination = source;
	p->ports = (struct ports){p->ports.destination, p->ports.source};
}

// classify_inbound returns a packet's tag, or zero if it is to pass uncounted.
static __always_inline __u32 classify_inbound(struct __sk_buff *skb, struct workspace *w)
{
	struct packet *p = &w->packet;
	// A packet that IPsec has decrypted comes by a second time. A detour would lose the proof of that,
	// and on older kernels any mark. What is not IP, such as ARP, is too little to matter, and too vital to risk.
	if (skb->mark || was_decrypted(skb, w) || !parse(skb, p))
		return 0;
	const volatile struct sender *receiver = sender_at(&p->destination);
	if (receiver->owner == OWNER_NODE) {
		if (is_wireguard(skb, p))
			return 0;
		if (unwrap(skb, p))
			receiver = sender_at(&p->destination);
	}
	turn_round(p);
	if (receiver->owner != OWNER_POD)
		receiver = find_receiver(skb, w, receiver);
	bool is_for_node = receiver->owner == OWNER_NODE || skb->pkt_type == PACKET_BROADCAST || skb->pkt_type == PACKET_MULTICAST;
	return make_tag(first_match(w, receiver) ?: is_for_node ? ID_HOST : ID_PODS, sender_byte(&p->source));
}
