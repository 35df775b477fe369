// This file has what the programs know of each class.
#pragma once

#include "priority.h"

// A limit allows a rate, after a burst. It is kept as the time at which all that it has let through
// would have been sent at that rate.
struct limit {
	// cost is the time for one byte or one packet, in 1024ths of a nanosecond.
	__u64 cost;
	// burst is in nanoseconds.
	__u64 burst;
};

// A light_rule says which of a queue's packets are light. flows.h applies it.
struct light_rule {
	struct limit all_bytes, large_bytes, flow_bytes, sender_packets;
	// Sizes are in bytes, of a whole frame.
	__u32 small_frame, largest_packet, largest_frame;
	// leaf is zero for a queue that does not keep light flows apart.
	__u32 leaf;
};

struct class {
	struct light_rule light;
	// column is where the meter counts it.
	__u32 column;
	// leaf takes its packets, unless they are larger than largest_frame, which is zero if unknown.
	__u32 leaf, largest_frame;
	// paced_leaf takes them instead while the pacer's lease lasts. It is zero if there is none.
	__u32 paced_leaf;
	bool marks;
	__u8 dscp;
};

// classes is by ID.
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 1024);
	__type(key, __u32);
	__type(value, struct class);
} classes SEC(".maps");

// class_of counts another link's class, or one that has just been removed, as unclassified.
static __always_inline const struct class *class_of(__u32 tag)
{
	const struct class *class = lookup(&classes, id_of_tag(tag));
	return class ?: lookup(&classes, ID_PODS);
}
