package classifier

import (
	"encoding/binary"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file counts the traffic that loses its class in a tunnel, so that the agent can report it as
// having bypassed its queue.

// opaqueTunnels are the kinds of device whose outer packets do not inherit the inner packet's
// priority. Unless an eBPF program carries their class, they look like the node's own traffic.
var opaqueTunnels = []string{"tun", "wireguard", "ovpn", "ovpn-dco"}

const opaqueChain = "opaque_tunnels"

// compileOpaqueTunnels adds a chain that counts, by class, what enters such a tunnel, and the rules
// of post that lead to it.
func (r *ruleset) compileOpaqueTunnels(post *chain, rules Rules) {
	c := r.addChain(opaqueChain, nil)
	for _, class := range DistinctClasses(rules.Links) {
		c.add(class.Name, hasTag(class.ID), count())
	}
	c.add("unclassified", hasTag(datapath.Pods), count())
	for _, name := range rules.CarryingTunnels {
		post.add("it will keep its class", leavesBy(name), accept())
	}
	for _, kind := range opaqueTunnels {
		post.add("it will lose its class", leavesByKind(kind), goTo(c))
	}
}

func count() step { return step{&expr.Counter{}} }

// Tunnelled returns the bytes of each class, and of datapath.Pods, that have entered an opaque
// tunnel. The counts start again whenever a rule changes.
func Tunnelled() (map[datapath.ID]units.Bytes, error) {
	counts := map[datapath.ID]units.Bytes{}
	err := withConnection(func(conn *nftables.Conn) error {
		rules, err := conn.GetRules(table(), &nftables.Chain{Name: opaqueChain})
		for _, r := range rules {
			// Each rule compares the priority with a tag, and then counts.
			var id datapath.ID
			for _, e := range r.Exprs {
				switch e := e.(type) {
				case *expr.Cmp:
					if len(e.Data) == 4 {
						id = datapath.IDOfTag(binary.NativeEndian.Uint32(e.Data))
					}
				case *expr.Counter:
					counts[id] = units.Bytes(e.Bytes)
				}
			}
		}
		return err
	})
	return counts, wrapError(err, "read")
}
