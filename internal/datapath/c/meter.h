// This file counts each class's bytes in a ring of time bins, which package meter drains.
#pragma once

#include "priority.h"

// The loader sets these. bins is a power of two.
volatile const __u64 bin_nanoseconds = 1;
volatile const __u32 bins, columns;

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} ring SEC(".maps");

static __always_inline void count(__u32 column, __u32 bytes, __u64 now)
{
	__u32 cell = (now / bin_nanoseconds & (bins - 1)) * columns + column;
	__u64 *counter = lookup(&ring, cell);
	if (counter)
		__sync_fetch_and_add(counter, bytes);
}
