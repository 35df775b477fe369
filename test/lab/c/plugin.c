// This program stands in for those of Cilium and Calico. As theirs do, it sends a packet straight to
// another interface, around netfilter, and ends the chain for all others.

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

char program_license[] SEC("license") = "Apache-2.0";

// target is the index of the interface to send to.
volatile const __u32 target;
// If translates is set, UDP packets first get one of these sources, and the port after their own.
volatile const bool translates;
volatile const __u8 source4[4], source6[16];
// If diverts is set, the target is a tunnel, and far_end is the Ethernet address at its other end.
volatile const bool diverts;
volatile const __u8 far_end[ETH_ALEN];

// translate replaces the address at an offset, and adds a step to the port at another in the UDP header.
static __always_inline void translate(struct __sk_buff *skb, __u32 at, __u32 udp, __u32 port_at, int step, void *to, __u32 size)
{
	const __u32 checksum = udp + __builtin_offsetof(struct udphdr, check);

	__u8 from[16];
	__be16 port;
	if (bpf_skb_load_bytes(skb, at, from, size) || bpf_skb_load_bytes(skb, udp + port_at, &port, sizeof(port)))
		return;
	__u32 difference = bpf_csum_diff((__be32 *)from, size, to, size, 0);
	__be16 next = bpf_htons(bpf_ntohs(port) + step);
	bpf_skb_store_bytes(skb, at, to, size, 0);
	bpf_skb_store_bytes(skb, udp + port_at, &next, sizeof(next), 0);
	bpf_l4_csum_replace(skb, checksum, 0, difference, BPF_F_PSEUDO_HDR | BPF_F_MARK_MANGLED_0);
	bpf_l4_csum_replace(skb, checksum, port, next, BPF_F_MARK_MANGLED_0 | sizeof(port));
	if (size == sizeof(source4))
		bpf_l3_csum_replace(skb, ETH_HLEN + __builtin_offsetof(struct iphdr, check), 0, difference, 0);
}

// pod4 and pod6 are the addresses of the pod behind target.
volatile const __u8 pod4[4], pod6[16];

// deliver runs on the uplink's ingress. It undoes that translation for UDP packets to the port
// 7001, and hands them straight to the pod, past its veth's hooks, as Cilium does.
SEC("tc")
int deliver(struct __sk_buff *skb)
{
	const __u32 masqueraded_port = 7001;

	bool is_ipv4 = skb->protocol == bpf_htons(ETH_P_IP);
	__u32 udp = ETH_HLEN + (is_ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr));
	__be16 port;
	if (bpf_skb_load_bytes(skb, udp + sizeof(port), &port, sizeof(port)) || port != bpf_htons(masqueraded_port))
		return TC_ACT_OK;
	__u8 to[16] __attribute__((aligned(4)));
#pragma unroll
	for (int i = 0; i < 16; i++)
		to[i] = is_ipv4 ? pod4[i % 4] : pod6[i];
	if (is_ipv4)
		translate(skb, ETH_HLEN + __builtin_offsetof(struct iphdr, daddr), udp, sizeof(port), -1, to, 4);
	else
		translate(skb, ETH_HLEN + __builtin_offsetof(struct ipv6hdr, daddr), udp, sizeof(port), -1, to, 16);
	return bpf_redirect_peer(target, 0);
}

SEC("tc")
int plugin(struct __sk_buff *skb)
{
	bool is_ipv4 = skb->protocol == bpf_htons(ETH_P_IP);
	__u32 protocol_at = is_ipv4 ? __builtin_offsetof(struct iphdr, protocol) : __builtin_offsetof(struct ipv6hdr, nexthdr);
	__u8 protocol;
	// What the node itself sends has no incoming interface. ICMPv6 is how a pod finds its gateway.
	if (!skb->ingress_ifindex || (!is_ipv4 && skb->protocol != bpf_htons(ETH_P_IPV6)) ||
	    bpf_skb_load_bytes(skb, ETH_HLEN + protocol_at, &protocol, sizeof(protocol)) || protocol == IPPROTO_ICMPV6)
		return TC_ACT_OK;

	// A packet that is leaving already has a route. On older kernels bpf_redirect_neigh would leak
	// that, and the namespace could then never be deleted.
	if (diverts) {
		__u8 to[ETH_ALEN];
#pragma unroll
		for (int i = 0; i < ETH_ALEN; i++)
			to[i] = far_end[i];
		return bpf_skb_store_bytes(skb, 0, to, sizeof(to), 0) ? TC_ACT_SHOT : bpf_redirect(target, 0);
	}
	if (translates && protocol == IPPROTO_UDP) {
		__u8 to[16] __attribute__((aligned(4)));
#pragma unroll
		for (int i = 0; i < 16; i++)
			to[i] = is_ipv4 ? source4[i % 4] : source6[i];
		if (is_ipv4)
			translate(skb, ETH_HLEN + __builtin_offsetof(struct iphdr, saddr), ETH_HLEN + sizeof(struct iphdr), 0, 1, to, 4);
		else
			translate(skb, ETH_HLEN + __builtin_offsetof(struct ipv6hdr, saddr), ETH_HLEN + sizeof(struct ipv6hdr), 0, 1, to, 16);
	}
	return bpf_redirect_neigh(target, NULL, 0, 0);
}
