// This is the filter of a packet socket, which sees packets as they leave an interface's qdisc. It
// adds each one's bytes to a histogram, by how long ago it was stamped. Package meter loads it.

#include <linux/if_packet.h>

#include "priority.h"

char program_license[] SEC("license") = "Apache-2.0";

// Each doubling of the wait has 2^STEP_BITS buckets. meter.Waits has the same layout.
#define STEP_BITS 4
#define BUCKETS ((24 - STEP_BITS + 1) << STEP_BITS)

// The first cell counts packets. BUCKETS cells follow for each column. The loader sets the size.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} cells SEC(".maps");

static __always_inline void add(__u32 cell, __u32 amount)
{
	__u64 *counter = lookup(&cells, cell);
	if (counter)
		__sync_fetch_and_add(counter, amount);
}

// bucket_of keeps a number's highest bits, and how far they were shifted down.
static __always_inline __u32 bucket_of(__u32 ticks)
{
	__u32 shift = 0;
#pragma unroll
	for (__u32 step = 16; step > 0; step /= 2) {
		if (ticks >> (shift + step) >= 1 << STEP_BITS)
			shift += step;
	}
	return (shift << STEP_BITS) + (ticks >> shift);
}

SEC("socket")
int tailbound_tap(struct __sk_buff *skb)
{
	if (skb->pkt_type == PACKET_OUTGOING && is_stamp(skb->priority)) {
		__u32 column = (skb->tc_index & COLUMN_BITS) >> COLUMN_SHIFT;
		add(0, 1);
		add(1 + column * BUCKETS + bucket_of(ticks_since(skb->priority, bpf_ktime_get_ns())), skb->len);
	}
	return 0; // the socket itself receives nothing
}
