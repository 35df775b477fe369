package classifier

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// These tests check that the table is written and read back. Which queue a packet lands in is
// tested with real packets, in test/e2e.
func TestMain(m *testing.M) { labtest.Main(m) }

func links(matches ...Match) []Link {
	return []Link{{Interfaces: []string{lab.Uplink}, Classes: []Class{{Name: "a", ID: 0x10, Queue: 0x10, Matches: matches}}}}
}

// mustChange applies the rules twice. The first pass must change the table, and the second must
// not.
func mustChange(t *testing.T, node *lab.Host, wanted []Link) {
	t.Helper()
	labtest.Must(t, node.Do(func() error {
		for pass, want := range []bool{true, false} {
			if changed, err := Apply(Rules{Links: wanted}); err != nil || changed != want {
				return errors.Join(err, fmt.Errorf("pass %d: changed is %v", pass, changed))
			}
		}
		return nil
	}))
}

func TestOverlappingAndExtremeIntervals(t *testing.T) {
	node := labtest.NewNetwork(t).Node
	for _, networks := range [][]string{
		{"10.0.0.0/8", "10.1.0.0/16", "11.0.0.0/8", "10.0.0.7/8", "fd00::/8", "fd00::1/128"},
		{"10.0.0.0/9", "12.0.0.0/8"},
		{"0.0.0.0/0", "::/0", "1.2.3.4/32"},
		{"255.255.255.255/32", "0.0.0.0/32"},
	} {
		match := Match{Ports: []PortRange{{TCP, 80, 90}, {TCP, 85, 100}, {TCP, 101, 101}, {UDP, 0, 65535}, {SCTP, 65535, 65535}}}
		for _, network := range networks {
			match.Destinations = append(match.Destinations, netip.MustParsePrefix(network))
		}
		mustChange(t, node, links(match))
	}
}

func TestThousandsOfAddressesReadBackWhole(t *testing.T) {
	node := labtest.NewNetwork(t).Node
	match := Match{Sender: Pods}
	for addr := netip.MustParseAddr("10.0.0.0"); len(match.Pods) < 5000; addr = addr.Next() {
		match.Pods = append(match.Pods, addr)
	}
	mustChange(t, node, links(match))
	match.Pods = match.Pods[1:]
	mustChange(t, node, links(match))
	labtest.Must(t, node.Do(func() error {
		elements, err := new(nftables.Conn).GetSetElements(&nftables.Set{Table: table(), Name: "match0_0_classes4"})
		distinct := map[string]bool{}
		for _, e := range elements {
			distinct[string(e.Key)] = true
		}
		if len(distinct) != 4999 {
			return errors.Join(err, fmt.Errorf("the set has %d addresses, want 4999", len(distinct)))
		}
		return nil
	}))
}

func TestAnAddressMovesBetweenClassesAndOutlivesOne(t *testing.T) {
	node := labtest.NewNetwork(t).Node
	pod := []Match{{Sender: Pods, Pods: []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("fd00::1")}}}
	a := Class{Name: "a", ID: 0x10, Matches: pod}
	b := Class{Name: "b", ID: 0x11, Matches: pod}
	none := Class{Name: "a", ID: 0x10, Matches: []Match{{Sender: Pods}}}
	host := Class{Name: "host", ID: 0x12, Matches: []Match{{Sender: Host}}}
	for _, classes := range [][]Class{{a, b}, {none, b}, {a}, {b}, {host, b}, {host}} {
		mustChange(t, node, []Link{{Interfaces: []string{lab.Uplink}, Classes: classes}})
	}
}

func TestAThousandUpdatesReadBackWhole(t *testing.T) {
	labtest.Must(t, labtest.NewNetwork(t).Node.Do(func() error {
		match := Match{Sender: Pods}
		for addr := netip.MustParseAddr("10.0.0.0"); len(match.Pods) < 1000; addr = addr.Next() {
			match.Pods = append(match.Pods, addr)
			if changed, err := Apply(Rules{Links: links(match)}); err != nil || !changed {
				return errors.Join(err, fmt.Errorf("update %d: changed is %v", len(match.Pods), changed))
			}
		}
		elements, err := new(nftables.Conn).GetSetElements(&nftables.Set{Table: table(), Name: "match0_0_classes4"})
		if len(elements) != 1000 {
			return errors.Join(err, fmt.Errorf("the set has %d addresses, want 1000", len(elements)))
		}
		return nil
	}))
}

func TestThirtyTwoBusyClasses(t *testing.T) {
	link := Link{Interfaces: []string{lab.Uplink}}
	for id := range datapath.ID(32) {
		match := Match{Sender: Pods, Ports: []PortRange{{TCP, 80, 80}, {UDP, 53, 53}}, DSCP: []DSCP{10, 46}}
		link.Classes = append(link.Classes, Class{Name: strings.Repeat("n", 253), ID: 0x10 + id, Queue: datapath.Common, Matches: []Match{match, match}})
	}
	node := labtest.NewNetwork(t).Node
	mustChange(t, node, []Link{link})
	mustChange(t, node, links())
}

func TestDriftIsNoticedAndFixed(t *testing.T) {
	node := labtest.NewNetwork(t).Node
	wanted := links(Match{Sender: Pods, Pods: []netip.Addr{netip.MustParseAddr("10.0.0.1")}})
	mustChange(t, node, wanted)
	post := &nftables.Chain{Table: table(), Name: "postrouting"}
	for name, disturb := range map[string]func(*nftables.Conn){
		"flushed ruleset": (*nftables.Conn).FlushRuleset,
		"flushed set":     func(c *nftables.Conn) { c.FlushSet(&nftables.Set{Table: table(), Name: "match0_0_classes4"}) },
		"added rule":      func(c *nftables.Conn) { c.InsertRule(&nftables.Rule{Table: table(), Chain: post, Exprs: accept()}) },
		"added chain":     func(c *nftables.Conn) { c.AddChain(&nftables.Chain{Table: table(), Name: "stray"}) },
		"deleted hook":    func(c *nftables.Conn) { c.FlushChain(post); c.DelChain(post) },
	} {
		t.Run(name, func(t *testing.T) {
			labtest.Must(t, node.Do(func() error {
				conn := new(nftables.Conn)
				disturb(conn)
				return conn.Flush()
			}))
			mustChange(t, node, wanted)
		})
	}
}

func TestBasicRulesUseNoOptionalModule(t *testing.T) {
	link := links(Match{Sender: Host})[0]
	link.Queues = []Queue{{ID: datapath.Pods, LargestFrame: 1564, Light: Light{ID: datapath.PodsLight, LargestFrame: 1564, Rate: 1e5}}}
	for _, basic := range []bool{false, true} {
		rules, usesOptional := Rules{Links: []Link{link}, Basic: basic}, false
		for _, chain := range compile(rules).chains {
			for _, rule := range chain.rules {
				for _, e := range rule.exprs {
					switch e.(type) {
					case *expr.Hash, *expr.Limit, *expr.Counter, *expr.Dynset:
						usesOptional = true
					}
				}
			}
		}
		if usesOptional == basic {
			t.Errorf("with Basic %v, using an optional expression is %v", basic, usesOptional)
		}
		labtest.Must(t, labtest.NewNetwork(t).Node.Do(func() error {
			_, err := Apply(rules)
			return err
		}))
	}
}
