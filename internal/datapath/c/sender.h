// This file finds out who sent a packet whose source address may have been translated, as Open
// vSwitch and flowtables do. Such paths skip the node's IP stack, so the packet still belongs to
// the socket that sent it, and still names the interface that it came in by.
#pragma once

#include "match.h"

// These are the values of Linux's AF_INET and AF_INET6, whose header is not for eBPF.
#define FAMILY_IPV4 2
#define FAMILY_IPV6 10

// A pod_port is one of the node's interfaces that leads to a pod, and an IP version.
struct pod_port {
	__u64 interface, version;
};

// pod_ports has the address behind each. That is zero for a bridge, which has many pods behind it.
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 8192);
	__type(key, struct pod_port);
	__type(value, struct address);
} pod_ports SEC(".maps");

enum origin {
	// ORIGIN_HEADER says that nothing is known beyond what the packet says.
	ORIGIN_HEADER,
	// ORIGIN_SOCKET says that it has a socket, and came by no pod's port.
	ORIGIN_SOCKET,
	ORIGIN_POD_PORT,
	// ORIGIN_HIDDEN says that some pod sent it, and nothing tells which.
	ORIGIN_HIDDEN,
};

// has_inet_socket reports whether the packet belongs to an IPv4 or IPv6 socket, and gives that one's port.
static __always_inline bool has_inet_socket(const struct __sk_buff *skb, __be16 *port)
{
	const struct bpf_sock *socket = skb->sk;
	if (!socket || (socket->family != FAMILY_IPV4 && socket->family != FAMILY_IPV6))
		return false;
	*port = bpf_htons(socket->src_port);
	return true;
}

static __always_inline struct address address_of_socket(const volatile struct __sk_buff *skb)
{
	const struct bpf_sock *socket = skb->sk;
	if (!socket)
		return (struct address){};
	if (skb->protocol != bpf_htons(ETH_P_IP))
		return (struct address){joined(socket->src_ip6[0], socket->src_ip6[1]), joined(socket->src_ip6[2], socket->src_ip6[3])};
	__be32 ipv4 = socket->src_ip4;
	barrier_var(ipv4); // or the compiler would merge two reads by arithmetic on the pointer, which the verifier forbids
	return mapped(ipv4);
}

// undo_translation gives the packet the source that its sender wrote, and says how it knows.
// has_own_source says that the present source is an address of the node.
static __always_inline enum origin undo_translation(const struct __sk_buff *skb, struct packet *p, bool has_own_source)
{
	__be16 source_port = p->ports.source;
	bool has_socket = has_inet_socket(skb, &source_port);
	if (!has_socket && !has_own_source)
		return ORIGIN_HEADER;

	// The port is the better witness. An unconnected UDP socket may have no address, and a pod can bind
	// one to any address that it likes.
	enum origin origin = ORIGIN_SOCKET;
	struct address source = {};
	const struct address *behind = bpf_map_lookup_elem(&pod_ports, &(struct pod_port){skb->ingress_ifindex, is_ipv4(skb) ? 4 : 6});
	if (behind) {
		origin = ORIGIN_POD_PORT;
		source = *behind;
	}
	if (is_unspecified(&source)) {
		if (!has_own_source)
			return ORIGIN_HEADER;
		if (has_socket)
			source = address_of_socket(skb);
		if (is_unspecified(&source))
			return origin == ORIGIN_POD_PORT ? ORIGIN_HIDDEN : ORIGIN_HEADER;
	}
	if (!is_same(&source, &p->source)) {
		p->source = source;
		p->ports.source = source_port;
	}
	return origin;
}
