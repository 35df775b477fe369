// The agent lacks the capability PERFMON, which makes the stack slow and awkward. The kernel puts a
// speculation barrier after most writes to it, at several nanoseconds each. So what every packet needs
// is kept in maps and global arrays instead. And Linux 5.10 and 6.1 refuse a program that writes part of
// an 8-byte word of the stack after it has stored a number at the start of that word. So a small
// variable whose address is taken gets a word to itself, and is written once.
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#define OWN_WORD __attribute__((aligned(8)))

// The verifier checks a function that is SEPARATE once, and not on every path that leads to it. Without
// that, older ones give up on these programs. It may take only the packet and numbers, and must return an int.
#define SEPARATE __attribute__((noinline))

// lookup is for a map with 32-bit keys. Both halves of the word have the key, so byte order does not matter.
static __always_inline void *lookup(void *map, __u32 key)
{
	__u64 word = (__u64)key << 32 | key;
	return bpf_map_lookup_elem(map, &word);
}

static const __u32 zero = 0;

// only_entry is for an array with one entry.
static __always_inline void *only_entry(void *map) { return bpf_map_lookup_elem(map, &zero); }

// unknown_zero is never written, but the verifier cannot tell.
volatile __u64 unknown_zero;

// at returns an entry of a global array, whose length must be a power of two. The verifier insists that
// an index has the same bounds on every path, so it is left to know nothing of this one but its mask.
#define at(array, index) (&(array)[((index) ^ unknown_zero) & (sizeof(array) / sizeof(*(array)) - 1)])
