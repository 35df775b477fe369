package classifier

import "github.com/tailbound/tailbound/internal/datapath"

// This file has the last stage for a packet that leaves by a link with eBPF programs. It only gets
// its tag. An unclassified packet gets one too, or the programs would judge it by its masqueraded source.

// compileTagged adds the chain for a shaped link. Every packet that the node forwards passes its
// first rules, so those do as little as they can.
func (r *ruleset) compileTagged(name string, matches, classify, marks *chain, basic bool) *chain {
	c := r.addChain(name, nil)
	if basic {
		c.add("forwarded", lacksAnyTag(), replaceWithTag(datapath.Pods), goTo(matches))
	} else {
		for _, f := range families {
			c.add("forwarded", f.is(), lacksAnyTag(), f.tagWithSender(), goTo(matches))
		}
	}
	c.add("the node's own", goTo(classify))
	if len(marks.rules) == 0 {
		return c
	}
	// The programs mark packets too, but they would find this one's header already inside IPsec.
	marking := r.addChain(name+"_marking", nil)
	marking.add("classify", jump(c))
	marking.add("mark", goTo(marks))
	return marking
}

// compileObserved adds the chain for a link in Observe mode. Its packets must reach the interface's
// qdisc with their own priority, so the tag keeps that for the program to restore.
func (r *ruleset) compileObserved(name string, classify *chain) *chain {
	c := r.addChain(name, nil)
	c.add("a tag has no room for its priority", hasLargePriority(), lacksAnyTag(), accept())
	c.add("classify", jump(classify))
	c.add("unclassified", lacksAnyTag(), tag(datapath.Pods))
	return c
}
