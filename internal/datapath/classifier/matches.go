package classifier

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/google/nftables"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file compiles a link's matches into the chain that gives each packet its class's tag. An
// nftables rule can only require all of its tests. So a match that allows alternatives, such as
// either IP version or several protocols, becomes one rule for each combination.

// compileMatches adds the chain that tags a packet with the first class that it matches.
//
// Consecutive matches that select only pods form a run. A run becomes one map from source address
// to class, so it costs a packet one lookup however many classes it covers.
func (r *ruleset) compileMatches(name string, link Link) *chain {
	c := r.addChain(name, nil)
	// run maps each address of the present run to the chain that tags it. It is nil between runs.
	var run map[netip.Addr]*chain
	endRun := func() {
		if run == nil {
			return
		}
		for _, f := range families {
			owners := r.addMap(fmt.Sprintf("%s_%d_classes%s", name, len(c.rules), f.suffix), f, run)
			c.add("pods", f.is(), f.goBySource(owners))
		}
		run = nil
	}
	for _, class := range link.Classes {
		var tagger *chain
		for i, match := range class.Matches {
			if len(match.Cgroups) > 0 {
				continue
			}
			if !match.onlyPods() {
				endRun()
				r.compileMatch(c, fmt.Sprintf("%s_%x_%d", name, uint16(class.ID), i), class, match)
				continue
			}
			if run == nil {
				run = map[netip.Addr]*chain{}
			}
			if tagger == nil {
				tagger = r.addChain(fmt.Sprintf("%s_%x", name, uint16(class.ID)), nil)
				tagger.add(class.Name, tag(class.ID))
			}
			for _, addr := range match.Pods {
				if _, taken := run[addr]; !taken {
					run[addr] = tagger
				}
			}
		}
	}
	endRun()
	return c
}

// onlyPods reports whether the source address is all that the match tests. It must mention every
// other field of Match.
func (m Match) onlyPods() bool {
	return m.Sender == Pods && len(m.Sources)+len(m.Destinations)+len(m.Ports)+len(m.SourcePorts)+len(m.DSCP) == 0
}

// compileClassify adds the chain that tries the matches on a packet that has not been through them.
// The tag datapath.Host only says that the node itself sent the packet.
func (r *ruleset) compileClassify(name string, matches *chain) *chain {
	c := r.addChain(name, nil)
	c.add("classified", hasAnyTag(), lacksTag(datapath.Host), returnToCaller())
	c.add("match", goTo(matches))
	return c
}

// compileMatch appends the rules for one match to c. The names of the sets and chains that it adds
// start with the prefix.
func (r *ruleset) compileMatch(c *chain, prefix string, class Class, match Match) {
	action := slices.Concat(tag(class.ID), returnToCaller())
	if len(match.DSCP) > 0 {
		action = jump(r.compileCodePoints(prefix+"_dscp", class, match.DSCP))
	}
	var sender step
	if match.Sender == Host {
		sender = hasTag(datapath.Host)
	}
	portTests := r.portAlternatives(prefix, match)
	for _, addresses := range r.addressAlternatives(prefix, match) {
		for _, ports := range portTests {
			c.add(class.Name, sender, addresses, ports, action)
		}
	}
	// The chain of code points returns here whether or not it tagged the packet.
	if len(match.DSCP) > 0 {
		c.add("classified", hasClassTag(), returnToCaller())
	}
}

// compileCodePoints adds a chain that tags a packet if it has one of the code points. With a chain
// of their own, the code points add to the number of a match's rules, and do not multiply it.
func (r *ruleset) compileCodePoints(name string, class Class, points []DSCP) *chain {
	c := r.addChain(name, nil)
	for _, f := range families {
		for _, point := range points {
			c.add(class.Name, f.is(), f.hasDSCP(point), tag(class.ID), returnToCaller())
		}
	}
	return c
}

// addressAlternatives returns a test for each IP version that can satisfy the match. If the match
// allows any address, it returns one empty test.
func (r *ruleset) addressAlternatives(prefix string, match Match) []step {
	if match.Sender != Pods && len(match.Sources)+len(match.Destinations) == 0 {
		return []step{nil}
	}
	var alternatives []step
	for _, f := range families {
		from, to := f.spans(match.Sources), f.spans(match.Destinations)
		if len(match.Sources) > 0 && len(from) == 0 || len(match.Destinations) > 0 && len(to) == 0 {
			continue
		}
		test := f.is()
		if match.Sender == Pods {
			// The set exists even while it is empty, so that pod churn changes no rule.
			test = append(test, f.sourceIn(r.addSet(prefix+"_pods"+f.suffix, f.keyType, f.elements(match.Pods)))...)
		}
		if len(from) > 0 {
			test = append(test, f.sourceIn(r.addIntervalSet(prefix+"_from"+f.suffix, f.keyType, from))...)
		}
		if len(to) > 0 {
			test = append(test, f.destinationIn(r.addIntervalSet(prefix+"_to"+f.suffix, f.keyType, to))...)
		}
		alternatives = append(alternatives, test)
	}
	return alternatives
}

// portAlternatives returns a test for each protocol that can satisfy the match. If the match allows
// any port, it returns one empty test.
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
			ports := r.addIntervalSet(fmt.Sprintf("%s_sport%d", prefix, protocol), nftables.TypeInetService, from)
			test = append(test, sourcePortIn(ports)...)
		}
		if len(to) > 0 {
			ports := r.addIntervalSet(fmt.Sprintf("%s_dport%d", prefix, protocol), nftables.TypeInetService, to)
			test = append(test, destinationPortIn(ports)...)
		}
		alternatives = append(alternatives, test)
	}
	return alternatives
}
