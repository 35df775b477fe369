// These are the programs that classify and count packets. Package bpf loads them, and says where
// each runs.
//
// The agent lacks the capability PERFMON, so the verifier also follows the branches that a processor
// could only mispredict. Before Linux 6.17 it refuses a program if one of those reads through NULL. So
// each pointer is tested once, where it is looked up, and a stand-in takes the place of NULL after that.

#include <linux/pkt_cls.h>

#include "classify.h"
#include "detour.h"
#include "flows.h"
#include "inbound.h"
#include "meter.h"

char program_license[] SEC("license") = "Apache-2.0";

// HAND_ON passes a packet to the next program on the hook. TC_ACT_OK would skip the network plugin's.
#define HAND_ON TC_ACT_UNSPEC

// tailbound_tag runs first on a shaped interface. It sees packets before a network plugin's program
// translates them, and leaves none with a priority by which it could choose its own queue.
SEC("tc")
int tailbound_tag(struct __sk_buff *skb)
{
	note_sender(skb);
	__u32 priority = skb->priority;
	__u32 tag = tag_of(skb);
	// A handle from nftables stays one. An agent that may not use eBPF cannot detach this program, and
	// needs handles to reach HTB. The handle of the root itself would skip shaping.
	if (tag == tag_in(priority) && id_of_tag(tag) != 0)
		return HAND_ON;
	// The lowest bits are all that Linux's default qdiscs read, should ours be deleted by hand.
	skb->priority = (tag & ~OWN_PRIORITY_BITS) | (priority & OWN_PRIORITY_BITS);
	return HAND_ON;
}

// tailbound_queue is the filter of our HTB qdisc. It runs after every other program, and only for
// packets that really are to leave by the interface, so it counts each of them once.
SEC("tc")
int tailbound_queue(struct __sk_buff *skb)
{
	if (queue_device && !reach_queue(skb))
		return TC_ACT_SHOT;
	// There is no tag if another program has gone ahead of tailbound_tag, or overwritten the priority.
	__u32 tag = tag_in(skb->priority) ?: (__u32)tag_of(skb);
	const struct class *class = class_of(tag);
	if (!class)
		return HAND_ON;

	__u64 now = bpf_ktime_get_ns();
	count(class->column, wire_bytes(skb), now);
	if (class->marks)
		set_dscp(skb, class->dscp);
	skb->tc_classid = choose_leaf(skb, class, sender_of_tag(tag), now);
	skb->priority = make_stamp(now);
	skb->tc_index = (skb->tc_index & ~COLUMN_BITS) | class->column << COLUMN_SHIFT;
	return TC_ACT_OK;
}

// tailbound_watch runs first on an observed interface. It counts packets, and gives each its own
// priority back.
SEC("tc")
int tailbound_watch(struct __sk_buff *skb)
{
	note_sender(skb);
	struct verdict verdict = classify(skb);
	if (is_tag(skb->priority))
		skb->priority &= OWN_PRIORITY_BITS;
	const struct class *class = class_of(verdict.tag);
	if (!class)
		return HAND_ON;

	// A later program may yet send the packet into a tunnel, as Cilium's does for WireGuard. It then
	// comes by again, and only the tunnel's headers are new.
	count(class->column, verdict.is_wrapped ? uncounted(skb) : wire_bytes(skb), bpf_ktime_get_ns());
	skb->tc_index |= COUNTED;
	return HAND_ON;
}

// tailbound_wrap runs first on a tunnel, and notes the class of each packet that enters it.
SEC("tc")
int tailbound_wrap(struct __sk_buff *skb)
{
	note_sender(skb);
	struct verdict verdict = classify(skb);
	// A packet that has been through one tunnel has its note already.
	if (!verdict.is_wrapped)
		note_flow(skb, verdict.tag);
	if (skb->tc_index & COUNTED) {
		note_counted(skb);
		skb->tc_index &= ~COUNTED;
	}
	const struct class *class = class_of(verdict.tag);
	if (class && class->marks)
		set_dscp(skb, class->dscp);
	return HAND_ON;
}

// tailbound_enter runs first on what comes in by an ingress link's interface. A shaped packet comes by
// twice, and the plugin's programs see it only the second time.
SEC("tc")
int tailbound_enter(struct __sk_buff *skb)
{
	if (origin_of(skb)) {
		skb->tc_index &= ~ORIGIN_BITS;
		return HAND_ON;
	}
	struct workspace *w = only_entry(&workspaces);
	if (!w || (queue_device && !detour_works(skb)))
		return HAND_ON;
	__u32 tag = classify_inbound(skb, w);
	if (!tag)
		return HAND_ON;
	if (queue_device)
		return enter_detour(skb, w, tag);
	const struct class *class = class_of(tag);
	if (class)
		count(class->column, wire_bytes(skb), bpf_ktime_get_ns());
	return HAND_ON;
}

// tailbound_back runs at the far end of the detour.
SEC("tc")
int tailbound_back(struct __sk_buff *skb)
{
	__u32 origin = origin_of(skb);
	return origin ? bpf_redirect(*at(origins, origin), BPF_F_INGRESS) : TC_ACT_SHOT;
}

// tailbound_note runs on what enters a pod, or a bridge of pods, on a node with an ingress link.
SEC("tc")
int tailbound_note(struct __sk_buff *skb)
{
	note_delivery(skb);
	return HAND_ON;
}

// tailbound_learn runs on what leaves by an ingress link's interface, if no egress link has a program there.
SEC("tc")
int tailbound_learn(struct __sk_buff *skb)
{
	note_sender(skb);
	return HAND_ON;
}
