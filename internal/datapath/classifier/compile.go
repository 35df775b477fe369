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
	if len(marks.rules) > 0 {
		c.add("mark", jump(marks))
	}
	kept := []datapath.ID{datapath.Host}
	for _, class := range link.Classes {
		if link.Relabel {
			c.add(class.Name, hasPriority(class.ID), setPriority(class.Queue), accept())
		} else {
			kept = append(kept, class.ID)
		}
	}
	c.add("the node's own, or a class's", hasPriorityIn(r.addPriorities(name+"_priorities", kept)), accept())
	c.add("unclassified, or another link's", setPriority(datapath.Pods))
	return c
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
