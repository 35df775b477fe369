// This file finds the first match that a packet satisfies, at a cost that does not grow with the
// number of matches. They are numbered in order. Each field of the packet is looked up once, which
// gives the set of the matches that allow its value. The first match that is in all those sets wins.
#pragma once

#include "packet.h"
#include "priority.h"

// MAX_WORDS holds the most matches that a link can have: 16 in each of 32 classes.
#define MAX_WORDS 8

// A match_set has one bit for each match.
struct match_set {
	__u64 words[MAX_WORDS];
};

enum __attribute__((packed)) field {
	FIELD_DESTINATION,
	FIELD_PORT,
	FIELD_SOURCE_PORT,
	FIELD_DSCP,
	FIELD_SOURCE,
};

// A field_key is a value of one field, or a range of them that share their first bits.
struct field_key {
	// bits is how many of the following ones count.
	__u32 bits;
	enum field field;
	// kind is an address's IP version, a port's protocol, or a code point.
	__u8 kind;
	__u16 unused;
	// value is an address, or starts with a port.
	struct address value;
};

enum __attribute__((packed)) owner {
	OWNER_UNKNOWN,
	// OWNER_POD is a pod that some match selects or, on an ingress link, any pod.
	OWNER_POD,
	OWNER_NODE,
};

// A sender is what is known of a source address.
struct sender {
	// allowed has the matches that allow it.
	struct match_set allowed;
	enum owner owner;
};

// The loader sets these. The verifier then drops the code for words and fields that no match uses.
volatile const __u32 used_words;
// used_fields has one bit for each enum field.
volatile const __u32 used_fields;
// unknown_sender is for every address that has no entry.
volatile const struct sender unknown_sender;
// verdicts has the ID of each match's class.
volatile const __u16 verdicts[MAX_WORDS * 64];

// The loader sets the sizes of the maps that have none here.
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, struct address);
	__type(value, struct sender);
} addresses SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LPM_TRIE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, struct field_key);
	__type(value, struct match_set);
} fields SEC(".maps");

// An endpoint is the end of a flow that is on this node. The address may be a cgroup's.
struct endpoint {
	struct address address;
	// unconfirmed_since is when it was first used after it was last seen to be right, or zero.
	__u64 unconfirmed_since;
	__be16 port;
};

// A conversation is a flow as the wire has it, less the local address.
struct conversation {
	struct address remote;
	struct ports ports;
	__u32 protocol;
};

// A workspace has what is known of the packet that a processor is classifying, and room for keys and values.
struct workspace {
	struct packet packet;
	struct field_key key;
	// candidates are the matches that allow all the fields so far. Keeping them here, and not as
	// pointers, spares the verifier following every combination of fields.
	struct match_set candidates;
	struct conversation conversation;
	struct endpoint endpoint;
	__u32 hash;
	struct bpf_xfrm_state ipsec;
	// awaits_queue is true from when the processor sends a packet into the detour, until it next runs the queue's filter.
	bool awaits_queue;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct workspace));
} workspaces SEC(".maps");

static __always_inline const volatile struct sender *sender_at(const struct address *address)
{
	const volatile struct sender *found = bpf_map_lookup_elem(&addresses, address);
	return found ?: &unknown_sender;
}

// narrow drops the candidates that do not allow a value.
static __always_inline void narrow(struct workspace *w, enum field field, __u8 kind, struct address value)
{
	if (!(used_fields & 1 << field))
		return;
	w->key = (struct field_key){.bits = 8 * (sizeof(w->key) - sizeof(w->key.bits)), .field = field, .kind = kind, .value = value};
	const struct match_set *allowing = bpf_map_lookup_elem(&fields, &w->key);
	if (!allowing)
		return;
#pragma unroll
	for (__u32 i = 0; i < MAX_WORDS; i++)
		w->candidates.words[i] &= allowing->words[i];
}

static __always_inline void narrow_by_port(struct workspace *w, enum field field, __be16 port)
{
	// No match names the protocol zero.
	__u8 protocol = w->packet.has_ports ? w->packet.protocol : 0;
	narrow(w, field, protocol, (struct address){.high = bpf_cpu_to_be64((__u64)bpf_ntohs(port) << 48)});
}

// lowest_bit returns the number of the lowest bit that is set. eBPF has no instruction for that,
// so it counts the bits below.
static __always_inline __u32 lowest_bit(__u64 word)
{
	__u64 n = (word & -word) - 1;
	barrier_var(n); // or the compiler would recognise this, and ask for that instruction
	n -= n >> 1 & 0x5555555555555555;
	n = (n & 0x3333333333333333) + (n >> 2 & 0x3333333333333333);
	return ((n + (n >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

// first_candidate returns the ID of the class of the first candidate that allows the workspace's packet, or zero.
SEPARATE int first_candidate(void)
{
	struct workspace *w = only_entry(&workspaces);
	if (!w)
		return 0;
	const struct packet *p = &w->packet;
	narrow(w, FIELD_DESTINATION, p->version, p->destination);
	narrow(w, FIELD_SOURCE, p->version, p->source);
	narrow_by_port(w, FIELD_PORT, p->ports.destination);
	narrow_by_port(w, FIELD_SOURCE_PORT, p->ports.source);
	narrow(w, FIELD_DSCP, p->dscp, (struct address){});

#pragma unroll
	for (__u32 i = 0; i < MAX_WORDS; i++) {
		if (i >= used_words)
			break;
		__u64 word = w->candidates.words[i];
		if (word)
			return *at(verdicts, i * 64 + lowest_bit(word));
	}
	return 0;
}

// first_match returns the ID of the packet's class, or zero.
static __always_inline __u32 first_match(struct workspace *w, const volatile struct sender *sender)
{
#pragma unroll
	for (__u32 i = 0; i < MAX_WORDS; i++)
		w->candidates.words[i] = sender->allowed.words[i];
	return first_candidate();
}
