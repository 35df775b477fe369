// This file has the encodings of a packet's priority and its tc_index, through which the programs
// talk to each other and to nftables. Package datapath describes them, and has the same numbers.
#pragma once

#include <stdbool.h>

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "stack.h"

// These are the IDs that mean the same on every link.
enum {
	ID_HOST = 2,
	ID_PODS = 3,
	ID_OVERSIZE = 9,
	ID_BYPASSED = 10,
};

#define HTB_MAJOR 0x7462
#define TAG_PREFIX 0xb
#define STAMP_PREFIX 0xc
#define OWN_PRIORITY_BITS 0xf

static __always_inline bool is_tag(__u32 priority) { return priority >> 28 == TAG_PREFIX; }
static __always_inline bool is_handle(__u32 priority) { return priority >> 16 == HTB_MAJOR; }
static __always_inline bool is_stamp(__u32 priority) { return priority >> 28 == STAMP_PREFIX; }

static __always_inline __u32 make_tag(__u32 id, __u32 sender) { return (__u32)TAG_PREFIX << 28 | sender << 20 | id << 4; }
static __always_inline __u32 id_of_tag(__u32 tag) { return tag >> 4 & 0xffff; }
static __always_inline __u32 sender_of_tag(__u32 tag) { return tag >> 20 & 0xff; }

// A stamp counts time in ticks of 2^13 ns, about 8 µs, and starts again every 137 s.
#define TICK_SHIFT 13
#define TICK_BITS 0xffffff

static __always_inline __u32 make_stamp(__u64 now) { return (__u32)STAMP_PREFIX << 28 | (now >> TICK_SHIFT & TICK_BITS) << 4; }
static __always_inline __u32 ticks_since(__u32 stamp, __u64 now) { return ((now >> TICK_SHIFT) - (stamp >> 4)) & TICK_BITS; }

// The lowest five bits of tc_index are left alone, because Cilium keeps flags there.
#define COLUMN_SHIFT 5
#define COLUMN_BITS (0x3f << COLUMN_SHIFT)
// An inbound packet on its way through the queues has the number of the interface to return to.
#define ORIGIN_SHIFT 11
#define ORIGIN_BITS (7 << ORIGIN_SHIFT)
// UNDELIVERED marks an inbound packet whose receiver is to be noted, should it reach a pod.
#define UNDELIVERED 0x4000
// COUNTED marks a packet that an observed link has counted.
#define COUNTED 0x8000
