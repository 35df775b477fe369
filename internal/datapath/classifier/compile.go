package classifier

import (
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file lays out the table: which chains there are, and how a packet moves through them. It
// makes no system calls. For link number N, the main chains are:
//
//	output       tags what the node itself sends, to tell it from what it forwards
//	postrouting  sends a packet to linkN if it leaves by that link, and otherwise to scope
//	linkN        tags the packet (tags.go) and, if no eBPF program will, picks its queue (queues.go)
//	classifyN    goes to matchN, unless the packet has been classified
//	matchN       tags the packet with the first class that it matches (matches.go)
//	marks        writes the class's DSCP
//	scope        returns if the packet may yet reach a link, and otherwise goes to release
//	release      restores the packet's own priority
//
// The first argument of chain.add becomes the rule's comment in the kernel. Changing that text
// makes an upgraded agent rewrite the table's rules.

// A ruleset is the whole content of the table, as it should be.
type ruleset struct {
	chains []*chain
	sets   []*set
}

type chain struct {
	name string
	// hook is nil for a chain that is reached only from other chains.
	hook *nftables.ChainHook
	// stage orders the chains that share a hook.
	stage stage
	rules []rule
}

// A stage is how far after netfilter's mangle priority a chain runs. All of them come after
// destination NAT and before source NAT.
type stage int32

const (
	// classifying is the default.
	classifying stage = iota
	// aroundIPVS runs once that has tagged the node's own packets. See compileIPVS.
	aroundIPVS
)

func (s stage) priority() *nftables.ChainPriority {
	return new(*nftables.ChainPriorityMangle + nftables.ChainPriority(s))
}

type rule struct {
	// note is the readable part of the rule's comment.
	note  string
	exprs []expr.Any
}

func (r *ruleset) addChain(name string, hook *nftables.ChainHook) *chain {
	c := &chain{name: name, hook: hook, stage: classifying}
	r.chains = append(r.chains, c)
	return c
}

// add appends a rule. The kernel runs its steps in order, and moves on to the next rule at the
// first test that fails.
func (c *chain) add(note string, steps ...step) {
	c.rules = append(c.rules, rule{note: note, exprs: slices.Concat(steps...)})
}

// compile returns the table for the rules. A packet is classified in postrouting, because a veth
// and IPv4 forwarding both reset the priority before that. This is after a Service's address
// translation and before masquerading. If the packet leaves by a tunnel it is classified on the way
// in, and its outer packet keeps the class.
func compile(rules Rules) *ruleset {
	r := &ruleset{}
	links := rules.Links
	r.compileTrials(rules)
	if len(links) == 0 {
		return r
	}
	release := r.compileRelease()
	scope := r.compileScope(rules, release)
	r.compileOutput(links, scope)
	marks := r.compileMarks(links)

	post := r.addChain("postrouting", nftables.ChainHookPostrouting)
	var classifiers, queues []*chain
	for i, link := range links {
		matches := r.compileMatches(fmt.Sprintf("match%d", i), link)
		classify := r.compileClassify(fmt.Sprintf("classify%d", i), matches)
		classifiers = append(classifiers, classify)
		switch name := fmt.Sprintf("link%d", i); {
		case link.Observe:
			queues = append(queues, r.compileObserved(name, classify))
		case link.HasPrograms:
			queues = append(queues, r.compileTagged(name, matches, classify, marks, rules.Basic))
		default:
			queues = append(queues, r.compileQueues(name, link, classify, marks, rules.Basic))
		}
	}
	if rules.IPVS {
		r.compileIPVS(post, links, classifiers)
	}
	for i, link := range links {
		post.add("the link's interface", leavesBy(link.Interfaces[0]), goTo(queues[i]))
	}
	for i, link := range links {
		for _, upper := range link.Interfaces[1:] {
			if link.Observe && slices.Contains(rules.PriorityReaders, upper) {
				post.add("it would read the tag", leavesBy(upper), goTo(release))
			} else {
				post.add("above the link's interface", leavesBy(upper), goTo(queues[i]))
			}
		}
	}
	// What remains leaves by no link's interface. If it comes back from scope, it may be entering a
	// tunnel. The link that the outer packet will take is not known yet, so each link's matches are
	// tried in turn.
	post.add("scope", jump(scope))
	for _, classify := range classifiers {
		post.add("perhaps a tunnel", jump(classify))
	}
	post.add("mark", jump(marks))
	post.add("unclassified", lacksAnyTag(), tag(datapath.Pods))
	if !rules.Basic {
		r.compileOpaqueTunnels(post, rules)
	}
	return r
}

// compileRelease adds the chain that ends classification for a packet that is not ours to queue. It
// removes a tag, which restores the packet's own priority. A handle or a stamp does not have that
// priority, so it is cleared.
func (r *ruleset) compileRelease() *chain {
	c := r.addChain("release", nil)
	c.add("take the tag off", hasAnyTag(), untag())
	c.add("from a shaped tunnel", hasOurHandle(), clearPriority())
	c.add("from a shaped tunnel", hasStamp(), clearPriority())
	c.add("not ours", accept())
	return c
}

// compileScope adds the chain that releases packets which cannot reach a link's interface. They
// must not keep a tag, because on other interfaces too a priority can select a qdisc's band or a
// VLAN's class of service. The chain returns to its caller for the rest: packets for a link's
// interface, and packets for a virtual device that may be a tunnel or lead to one.
func (r *ruleset) compileScope(rules Rules, release *chain) *chain {
	c := r.addChain("scope", nil)
	for _, link := range rules.Links {
		for _, name := range link.Interfaces {
			if link.Observe {
				c.add("a tag has no room for its priority", leavesBy(name), hasLargePriority(), lacksAnyTag(), accept())
			}
			c.add("a link's", leavesBy(name), returnToCaller())
		}
	}
	for _, kind := range []string{"veth", "bond", "vlan"} {
		c.add("not a tunnel", leavesByKind(kind), goTo(release))
	}
	// If every link only observes, no packet may be treated differently, even on its way into a
	// tunnel.
	if !slices.ContainsFunc(rules.Links, func(link Link) bool { return !link.Observe }) {
		c.add("a tag has no room for its priority", hasLargePriority(), lacksAnyTag(), accept())
		for _, name := range rules.PriorityReaders {
			c.add("it would read the tag", leavesBy(name), goTo(release))
		}
	}
	c.add("perhaps a tunnel", leavesByVirtualDevice(), returnToCaller())
	c.add("hardware or loopback", goTo(release))
	return c
}

// compileOutput adds the chain that tags what the node itself sends as datapath.Host. It overwrites
// any priority that a socket set, because a packet whose priority is the root qdisc's handle would
// skip shaping.
//
// A tunnel's outer packets pass here too, and must keep the tag of their inner packet. They are
// told apart by two facts: they are never TCP, and those that carry a pod's packet have no socket.
func (r *ruleset) compileOutput(links []Link, scope *chain) {
	c := r.addChain("output", nftables.ChainHookOutput)
	// A Service's translation may still change the outgoing interface. So the present one is
	// consulted only for a packet whose priority a tag would destroy.
	c.add("a priority that a tag cannot keep", hasLargePriority(), jump(scope))
	c.add("not a tunnel", isProtocol(TCP), tag(datapath.Host), accept())
	c.add("has been by a shaped interface", hasOurHandle(), jump(r.compileRetag(links)))
	// A class that can match the node's own packets keeps its tag even if there is a socket, since
	// the outer packet may still belong to the socket that sent the inner one.
	for _, class := range DistinctClasses(links) {
		if slices.ContainsFunc(class.Matches, func(m Match) bool { return m.Sender != Pods }) {
			c.add("tunnelled "+class.Name, hasTag(class.ID), accept())
		}
	}
	c.add("from a socket", hasSocket(), tag(datapath.Host), accept())
	c.add("tunnelled from a pod", hasAnyTag(), accept())
	c.add("from the kernel", tag(datapath.Host))
}

// compileRetag adds the chain that turns a handle back into a tag. IPsec wraps a packet after it
// has been routed to the interface, and the outer packet then starts again with the inner one's
// handle.
func (r *ruleset) compileRetag(links []Link) *chain {
	c := r.addChain("retag", nil)
	c.add("the node's own", hasHandle(datapath.Host), replaceWithTag(datapath.Host), returnToCaller())
	for _, class := range DistinctClasses(links) {
		c.add(class.Name, hasHandle(class.ID), replaceWithTag(class.ID), returnToCaller())
	}
	for _, link := range links {
		for _, queue := range link.Queues {
			if queue.Light.ID != 0 {
				c.add("a light flow", hasHandle(queue.Light.ID), replaceWithTag(queue.ID), returnToCaller())
			}
		}
	}
	c.add("unclassified", replaceWithTag(datapath.Pods))
	return c
}

// compileMarks adds the chain that writes each class's DSCP. Links that only observe mark nothing.
func (r *ruleset) compileMarks(links []Link) *chain {
	c := r.addChain("marks", nil)
	shaped := slices.DeleteFunc(slices.Clone(links), func(link Link) bool { return link.Observe })
	for _, class := range DistinctClasses(shaped) {
		if class.Mark != nil {
			for _, f := range families {
				c.add(class.Name, hasTag(class.ID), f.is(), f.setDSCP(*class.Mark))
			}
		}
	}
	return c
}

// DistinctClasses returns each class once, although several links may list it.
func DistinctClasses(links []Link) []Class {
	var classes []Class
	for _, link := range links {
		for _, class := range link.Classes {
			if !slices.ContainsFunc(classes, func(c Class) bool { return c.ID == class.ID }) {
				classes = append(classes, class)
			}
		}
	}
	return classes
}
