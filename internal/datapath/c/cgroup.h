// This file finds the cgroup of the node's own packets. Each one that some match names is a sender
// of its own, with an address made from its ID.
#pragma once

#include "match.h"

volatile const bool uses_cgroups;

// CGROUP_PREFIX starts those addresses. It is 100::/64, which is set aside for discarding packets.
#define CGROUP_PREFIX bpf_cpu_to_be64(0x100ULL << 48)
#define DEEPEST_CGROUP 8

// find_cgroup reports whether the packet's socket is in a cgroup that some match names, or below one,
// and puts the address of the innermost in the workspace's endpoint.
// A node that is itself a container does not know how deep its
// own root is, so every level is tried.
SEPARATE int find_cgroup(struct __sk_buff *skb)
{
	struct workspace *w = only_entry(&workspaces);
	if (!w)
		return false;
	struct address *found = &w->endpoint.address;
	found->high = CGROUP_PREFIX;
#pragma unroll
	for (int level = DEEPEST_CGROUP; level > 0; level--) {
		__u64 id = bpf_skb_ancestor_cgroup_id(skb, level);
		found->low = id;
		if (id && bpf_map_lookup_elem(&addresses, found))
			return true;
	}
	return false;
}
