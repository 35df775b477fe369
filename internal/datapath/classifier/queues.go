package classifier

import (
	"encoding/binary"
	"fmt"

	"github.com/google/nftables/expr"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/kernel"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file has the last stage for a packet that leaves by a shaped link with no eBPF programs: its
// tag is replaced with the handle of an HTB leaf.

// compileQueues adds the chain that classifies and marks each packet leaving by a shaped link, and
// then sends it to one of the link's leaves.
func (r *ruleset) compileQueues(name string, link Link, classify, marks *chain, basic bool) *chain {
	c := r.addChain(name, nil)
	c.add("classify", jump(classify))
	if len(marks.rules) > 0 {
		c.add("mark", jump(marks))
	}
	byTag := map[datapath.ID]*chain{}
	// enqueue adds the chain that takes the packets tagged with id to a leaf.
	enqueue := func(id, leaf datapath.ID) {
		queue, chainName := link.Queue(leaf), fmt.Sprintf("%s_%x", name, uint16(id))
		if queue.Light.ID == 0 || basic {
			byTag[id] = r.compileLeaf(chainName, leaf, queue.LargestFrame)
		} else {
			byTag[id] = r.compileFlows(chainName, queue)
		}
	}
	enqueue(datapath.Host, datapath.Host)
	enqueue(datapath.Pods, datapath.Pods)
	for _, class := range link.Classes {
		enqueue(class.ID, class.Queue)
	}
	c.add("the node's own, or a class's", goByTag(r.addTagMap(name+"_queues", byTag)))
	c.add("unclassified, or another link's", goTo(byTag[datapath.Pods]))
	return c
}

// compileLeaf adds a chain that gives packets a leaf's handle. A frame so large that the leaf would
// drop it goes to datapath.Oversize instead. largestFrame is zero if the leaf's limit is not known.
func (r *ruleset) compileLeaf(name string, handle datapath.ID, largestFrame units.Bytes) *chain {
	c := r.addChain(name, nil)
	if largestFrame > 0 && largestFrame < 1<<16 {
		c.add("the MTU has outgrown the queue", mayBeFrameAbove(largestFrame), setHandle(datapath.Oversize), accept())
	}
	c.add("enqueue", setHandle(handle), accept())
	return c
}

// mayBeFrameAbove passes a packet that is larger than the given frame size, if its route's MTU
// allows such frames. On any other route so large a packet must be an offloaded one, which the
// queue will split and not drop.
func mayBeFrameAbove(frame units.Bytes) step {
	// nftables gives a route's MTU only as TCP's maximum segment size. That is less than the MTU by
	// the IP and TCP headers, which take at most this many bytes (with IPv6).
	const headers = 60

	segment := uint16(frame - kernel.FrameHeader - headers)
	return append(longerThan(frame),
		&expr.Rt{Register: register, Key: expr.RtTCPMSS},
		toBigEndian(2),
		compare(expr.CmpOpGt, bigEndian(segment)),
	)
}

// longerThan passes a packet that, with an Ethernet header, is larger than the given frame size.
func longerThan(frame units.Bytes) step {
	length := binary.BigEndian.AppendUint32(nil, uint32(frame-kernel.FrameHeader))
	return step{meta(expr.MetaKeyLEN), toBigEndian(4), compare(expr.CmpOpGt, length)}
}

// toBigEndian converts a number of the given size in the register. The kernel compares byte by
// byte, so "greater than" works only on big-endian numbers.
func toBigEndian(size uint32) expr.Any {
	return &expr.Byteorder{SourceRegister: register, DestRegister: register, Op: expr.ByteorderHton, Len: size, Size: size}
}
