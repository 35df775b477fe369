package classifier

import (
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"github.com/tailbound/tailbound/internal/datapath"
)

// A ruleset is the whole content of the table.
type ruleset struct {
	chains []*chain
	sets   []*set
}

type chain struct {
	name string
	// hook is nil for a chain that is only jumped to.
	hook  *nftables.ChainHook
	rules []rule
}

type rule struct {
	note  string
	exprs []expr.Any
}

func (r *ruleset) addChain(name string, hook *nftables.ChainHook) *chain {
	c := &chain{name: name, hook: hook}
	r.chains = append(r.chains, c)
	return c
}

func (c *chain) add(note string, steps ...step) {
	c.rules = append(c.rules, rule{note: note, exprs: slices.Concat(steps...)})
}

// compile lays out the table. A packet is classified in postrouting, after a
// Service's translation and before masquerading. If it leaves by a tunnel it is
// classified on the way in, and its outer packet keeps the class.
func compile(links []Link) *ruleset {
	r := &ruleset{}
	scope := r.compileScope(links)
	r.compileOutput(links, scope)
	marks := r.compileMarks(links)

	post := r.addChain("postrouting", nftables.ChainHookPostrouting)
	var matches, queues []*chain
	for i, link := range links {
		matches = append(matches, r.compileMatches(fmt.Sprintf("match%d", i), link))
		queues = append(queues, r.compileQueues(fmt.Sprintf("link%d", i), link, matches[i], marks))
		post.add("shaped", leavesBy(link.Interfaces[0]), goTo(queues[i]))
	}
	for i, link := range links {
		for _, upper := range link.Interfaces[1:] {
			post.add("above a shaped interface", leavesBy(upper), goTo(queues[i]))
		}
	}
	post.add("scope", jump(scope))
	for _, match := range matches {
		post.add("perhaps a tunnel", jump(match))
	}
	post.add("mark", jump(marks))
	post.add("the node's own, or classified", hasOurPriority(), accept())
	post.add("unclassified", setPriority(datapath.Pods))
	return r
}

// compileScope lets go of packets that cannot reach a shaped interface, since a
// priority picks a band or a VLAN's class on other interfaces too. It returns for
// the rest: any virtual device of another kind may be a tunnel, or lead to one.
func (r *ruleset) compileScope(links []Link) *chain {
	release := r.addChain("release", nil)
	release.add("undo the node's mark", hasOurPriority(), clearPriority())
	release.add("not ours", accept())

	c := r.addChain("scope", nil)
	for _, link := range links {
		for _, name := range link.Interfaces {
			c.add("shaped", leavesBy(name), giveBack())
		}
	}
	for _, kind := range []string{"veth", "bond", "vlan"} {
		c.add("not a tunnel", leavesByKind(kind), goTo(release))
	}
	c.add("perhaps a tunnel", leavesByVirtualDevice(), giveBack())
	c.add("hardware or loopback", goTo(release))
	return c
}

// compileOutput marks what the node itself sends, overwriting any priority that a
// socket set: the root's own handle would skip shaping. A tunnel's outer packets
// pass here too, and must keep their class. They are never TCP, and those that
// carry a pod's packet have no socket.
func (r *ruleset) compileOutput(links []Link, scope *chain) {
	c := r.addChain("output", nftables.ChainHookOutput)
	// The interface may yet change with a Service's translation, so only a packet
	// with a priority to lose is judged by it.
	c.add("a priority of its own", hasAnyPriority(), jump(scope))
	c.add("not a tunnel", isProtocol(TCP), setPriority(datapath.Host), accept())
	for _, class := range distinctClasses(links) {
		if slices.ContainsFunc(class.Matches, func(m Match) bool { return m.Sender != Pods }) {
			c.add("tunnelled "+class.Name, hasPriority(class.ID), accept())
		}
	}
	c.add("from a socket", hasSocket(), setPriority(datapath.Host), accept())
	c.add("tunnelled from a pod", hasOurPriority(), lacksPriority(0), accept())
	c.add("from the kernel", setPriority(datapath.Host))
}

func (r *ruleset) compileMarks(links []Link) *chain {
	c := r.addChain("marks", nil)
	for _, class := range distinctClasses(links) {
		if class.Mark != nil {
			for _, f := range families {
				c.add(class.Name, hasPriority(class.ID), f.is(), f.setDSCP(*class.Mark))
			}
		}
	}
	return c
}

// compileQueues sends each packet that leaves by the link to one of its leaves.
func (r *ruleset) compileQueues(name string, link Link, matches, marks *chain) *chain {
	c := r.addChain(name, nil)
	c.add("classify", jump(matches))
	c.add("mark", jump(marks))
	c.add("the node's own", hasPriority(datapath.Host), accept())
	for _, class := range link.Classes {
		priority := class.ID
		if link.Relabel {
			priority = class.Queue
		}
		c.add(class.Name, hasPriority(class.ID), setPriority(priority), accept())
	}
	c.add("unclassified, or another link's", setPriority(datapath.Pods))
	return c
}

// compileMatches gives a packet that has no class yet the first that it matches.
func (r *ruleset) compileMatches(name string, link Link) *chain {
	c := r.addChain(name, nil)
	stopIfClassified := func() { c.add("classified", hasOurPriority(), lacksPriority(datapath.Host), giveBack()) }
	stopIfClassified()
	for _, class := range link.Classes {
		for i, match := range class.Matches {
			prefix := fmt.Sprintf("%s_%x_%d", name, uint16(class.ID), i)
			action := slices.Concat(setPriority(class.ID), giveBack())
			if len(match.DSCP) > 0 {
				action = jump(r.compileCodePoints(prefix+"_dscp", class, match.DSCP))
			}
			var sender step
			if match.Sender == Host {
				sender = hasPriority(datapath.Host)
			}
			ports := r.portAlternatives(prefix, match)
			for _, addresses := range r.addressAlternatives(prefix, match) {
				for _, ports := range ports {
					c.add(class.Name, sender, addresses, ports, action)
				}
			}
			if len(match.DSCP) > 0 {
				stopIfClassified()
			}
		}
	}
	return c
}

// compileCodePoints has a chain of its own, so that the number of rules is the
// sum of the code points and the other alternatives, not their product.
func (r *ruleset) compileCodePoints(name string, class Class, points []DSCP) *chain {
	c := r.addChain(name, nil)
	for _, f := range families {
		for _, point := range points {
			c.add(class.Name, f.is(), f.hasDSCP(point), setPriority(class.ID), giveBack())
		}
	}
	return c
}

// addressAlternatives returns a test for each IP version that can satisfy the match.
func (r *ruleset) addressAlternatives(prefix string, match Match) []step {
	if match.Sender != Pods && len(match.Destinations) == 0 {
		return []step{nil}
	}
	var alternatives []step
	for _, f := range families {
		networks := f.spans(match.Destinations)
		if len(match.Destinations) > 0 && len(networks) == 0 {
			continue
		}
		test := f.is()
		if match.Sender == Pods {
			// The set stays while empty, so that pod churn changes no rule.
			test = append(test, f.sourceIn(r.addSet(prefix+"_pods"+f.suffix, f.keyType, f.elements(match.Pods)))...)
		}
		if len(networks) > 0 {
			test = append(test, f.destinationIn(r.addIntervalSet(prefix+"_to"+f.suffix, f.keyType, networks))...)
		}
		alternatives = append(alternatives, test)
	}
	return alternatives
}

// portAlternatives returns a test for each protocol that can satisfy the match.
func (r *ruleset) portAlternatives(prefix string, match Match) []step {
	if len(match.Ports)+len(match.SourcePorts) == 0 {
		return []step{nil}
	}
	var alternatives []step
	for _, protocol := range []Protocol{TCP, UDP, SCTP} {
		from, to := portSpans(match.SourcePorts, protocol), portSpans(match.Ports, protocol)
		if len(match.SourcePorts) > 0 && len(from) == 0 || len(match.Ports) > 0 && len(to) == 0 {
			continue
		}
		test := isProtocol(protocol)
		if len(from) > 0 {
			test = append(test, sourcePortIn(r.addIntervalSet(fmt.Sprintf("%s_sport%d", prefix, protocol), nftables.TypeInetService, from))...)
		}
		if len(to) > 0 {
			test = append(test, destinationPortIn(r.addIntervalSet(fmt.Sprintf("%s_dport%d", prefix, protocol), nftables.TypeInetService, to))...)
		}
		alternatives = append(alternatives, test)
	}
	return alternatives
}

func distinctClasses(links []Link) []Class {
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
