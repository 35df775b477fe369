package classifier

import (
	"bufio"
	"os"
	"strings"

	"github.com/google/nftables"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file has the rules for a node on which IPVS serves Services. IPVS gives a reply the Service's
// address and port before postrouting, and sends a request on through the output hook, as if it were
// the node's own.

// HasIPVS reports whether IPVS has any service in this network namespace.
func HasIPVS() bool {
	file, err := os.Open("/proc/thread-self/net/ip_vs")
	if err != nil { // its module is not loaded
		return false
	}
	defer file.Close()
	// The headings take three lines, and each service starts one with its protocol.
	lines := bufio.NewScanner(file)
	for i := 0; lines.Scan(); i++ {
		if i >= 3 && strings.TrimSpace(lines.Text()) != "" {
			return true
		}
	}
	return false
}

// compileIPVS adds the chains that classify replies before IPVS has seen them, and the first rule of
// post. classifiers has each link's chain from compileClassify.
func (r *ruleset) compileIPVS(post *chain, links []Link, classifiers []*chain) {
	early := r.addChain("before_ipvs", nil)
	for i, link := range links {
		for _, name := range link.Interfaces {
			early.add("a link's", leavesBy(name), goTo(classifiers[i]))
		}
	}
	// These lead to no link, so their packets need not be classified at all.
	early.add("to a pod", leavesByKind("veth"), accept())
	early.add("to a Service", leavesBy("lo"), accept())
	for _, classify := range classifiers {
		early.add("perhaps a tunnel", jump(classify))
	}

	forward := r.addChain("forward", nftables.ChainHookForward)
	forward.add("a tag has no room for its priority", hasLargePriority(), accept())
	forward.add("classify", jump(early))
	forward.add("unclassified", lacksAnyTag(), tag(datapath.Pods))

	output := r.addChain("output_before_ipvs", nftables.ChainHookOutput)
	output.stage = aroundIPVS
	output.add("the node's own", hasSocket(), hasTag(datapath.Host), goTo(early))

	// The outer packet of a tunnel has an incoming interface too, but keeps the node's socket.
	request := r.addChain("ipvs_request", nil)
	request.add("the node's own", hasSocket(), returnToCaller())
	request.add("forwarded", untag())
	post.add("perhaps a request that IPVS forwards", hasTag(datapath.Host), cameIn(), jump(request))
}
