// This file reads and writes a packet's headers. It copies them with helpers, because older kernels
// let a program point into a packet only if its loader has the capability PERFMON.
#pragma once

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "stack.h"

// An address is an IPv6 one, or an IPv4 one in the form ::ffff:a.b.c.d.
struct address {
	__be64 high, low;
};

struct ports {
	__be16 source, destination;
};

// A packet has the fields that a match can test.
struct packet {
	struct address source, destination;
	struct ports ports;
	// transport is the offset of what follows the IP header.
	__u32 transport;
	__u8 version, protocol, dscp;
	// has_ports is false for a protocol without them, and for any fragment but the first.
	bool has_ports;
	// header is the one that is being read.
	union {
		struct iphdr ipv4;
		struct ipv6hdr ipv6;
		struct {
			__u8 next, length;
			__be16 fragment;
		} extension;
		__u8 bytes[40];
		__be64 words[5];
	} header;
};

static __always_inline bool is_ipv4(const struct __sk_buff *skb) { return skb->protocol == bpf_htons(ETH_P_IP); }
static __always_inline bool is_ipv6(const struct __sk_buff *skb) { return skb->protocol == bpf_htons(ETH_P_IPV6); }

static __always_inline __be64 joined(__be32 first, __be32 second)
{
	return bpf_cpu_to_be64((__u64)bpf_ntohl(first) << 32 | bpf_ntohl(second));
}

static __always_inline struct address mapped(__be32 ipv4) { return (struct address){0, joined(bpf_htonl(0xffff), ipv4)}; }

static __always_inline bool is_same(const struct address *a, const struct address *b) { return !((a->high ^ b->high) | (a->low ^ b->low)); }
static __always_inline bool is_unspecified(const struct address *a) { return !(a->high | (a->low & ~mapped(0).low)); }

// wire_bytes returns the size of the frames that a packet will become, each with its own headers.
static __always_inline __u32 wire_bytes(const struct __sk_buff *skb)
{
	// Older kernels leave a tunnel's inner headers out of wire_len. The headers are at least what is
	// left of the packet after as many full payloads as it has frames, and usually just that.
	__u32 frames = skb->gso_segs, payload = frames * skb->gso_size;
	__u32 least = frames > 1 && skb->len > payload ? payload + frames * (skb->len - payload) : skb->len;
	return least > skb->wire_len ? least : skb->wire_len;
}

// load copies from an offset in the IP header, so it works with any link layer, or none.
static __always_inline bool load(const struct __sk_buff *skb, __u32 offset, void *into, __u32 size)
{
	return bpf_skb_load_bytes_relative(skb, offset, into, size, BPF_HDR_START_NET) == 0;
}

static __always_inline void parse_ports(const struct __sk_buff *skb, __u32 offset, struct packet *p)
{
	p->transport = offset;
	if (p->protocol == IPPROTO_TCP || p->protocol == IPPROTO_UDP || p->protocol == IPPROTO_SCTP)
		p->has_ports = load(skb, offset, &p->ports, sizeof(p->ports));
}

static __always_inline bool parse_ipv4(const struct __sk_buff *skb, __u32 start, struct packet *p)
{
	const __be16 fragment_offset = bpf_htons(0x1fff);

	struct iphdr *header = &p->header.ipv4;
	if (!load(skb, start, header, sizeof(*header)))
		return false;
	p->version = 4;
	p->source = mapped(header->saddr);
	p->destination = mapped(header->daddr);
	p->protocol = header->protocol;
	p->dscp = header->tos >> 2;
	if (!(header->frag_off & fragment_offset))
		parse_ports(skb, start + header->ihl * 4, p);
	return true;
}

// MAX_EXTENSIONS is how many of IPv6's extension headers may come before the ports.
#define MAX_EXTENSIONS 4

static __always_inline bool parse_ipv6(const struct __sk_buff *skb, __u32 start, struct packet *p)
{
	const __be16 fragment_offset = bpf_htons(0xfff8);

	struct ipv6hdr *header = &p->header.ipv6;
	if (!load(skb, start, header, sizeof(*header)))
		return false;
	p->version = 6;
	const __be64 *words = p->header.words;
	p->source = (struct address){words[1], words[2]};
	p->destination = (struct address){words[3], words[4]};
	p->dscp = header->priority << 2 | header->flow_lbl[0] >> 6;
	p->protocol = header->nexthdr;

	__u32 offset = start + sizeof(*header);
#pragma unroll
	for (int i = 0; i < MAX_EXTENSIONS; i++) {
		__u8 kind = p->protocol;
		if (kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING && kind != IPPROTO_FRAGMENT && kind != IPPROTO_DSTOPTS)
			break;
		if (!load(skb, offset, &p->header.extension, sizeof(p->header.extension)) ||
		    (kind == IPPROTO_FRAGMENT && p->header.extension.fragment & fragment_offset))
			return true;
		offset += (p->header.extension.length + 1) * 8; // a fragment header has zero there, and is 8 bytes long
		p->protocol = p->header.extension.next;
	}
	parse_ports(skb, offset, p);
	return true;
}

// parse_at fills in a packet from the header at an offset, and returns false if that is not IP.
static __always_inline bool parse_at(const struct __sk_buff *skb, __u32 start, __be16 ethertype, struct packet *p)
{
	p->has_ports = false;
	if (ethertype == bpf_htons(ETH_P_IP))
		return parse_ipv4(skb, start, p);
	return ethertype == bpf_htons(ETH_P_IPV6) && parse_ipv6(skb, start, p);
}

static __always_inline bool parse(const struct __sk_buff *skb, struct packet *p) { return parse_at(skb, 0, skb->protocol, p); }

// ip_offset returns where the IP header starts in the frame, or -1. The helpers that write count
// from there, and a program is not told the length of the link layer's header. Ethernet's is tried,
// and none at all. With any other, such as a second VLAN tag's, the bytes will differ.
static __always_inline int ip_offset(const struct __sk_buff *skb)
{
	__u64 wanted[2] = {}, found[2] = {};
	if (!load(skb, 0, wanted, sizeof(wanted)))
		return -1;
#pragma unroll
	for (int offset = ETH_HLEN; offset >= 0; offset -= ETH_HLEN) {
		if (!bpf_skb_load_bytes(skb, offset, found, sizeof(found)) && found[0] == wanted[0] && found[1] == wanted[1])
			return offset;
	}
	return -1;
}

// set_dscp rewrites the code point, and keeps the ECN bits beside it.
static __always_inline void set_dscp(struct __sk_buff *skb, __u32 dscp)
{
	__be16 before OWN_WORD = 0;
	if (!(is_ipv4(skb) || is_ipv6(skb)) || !load(skb, 0, &before, sizeof(before)))
		return;
	__u32 shift = is_ipv4(skb) ? 2 : 6;
	__be16 after OWN_WORD = bpf_htons((bpf_ntohs(before) & ~(0x3f << shift)) | dscp << shift);
	if (after == before)
		return;
	int offset = ip_offset(skb);
	if (offset < 0 || bpf_skb_store_bytes(skb, offset, &after, sizeof(after), 0))
		return;
	if (is_ipv4(skb))
		bpf_l3_csum_replace(skb, offset + __builtin_offsetof(struct iphdr, check), before, after, sizeof(after));
}
