package paths

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// An inboundPath is one way from the peer to pods.
type inboundPath struct {
	path
	// reach makes a stream from the peer take it. It is nil if the peer can just send to a pod.
	reach func(*lab.Stream)
}

func invite(s *lab.Stream) { s.Invited = true }

func newReceiver(t *testing.T) *node {
	n := newNode(t)
	n.direction = v1alpha1.DirectionIngress
	return n
}

// nodePorts gives each receiver's port another on the node, with a masquerade, as kube-proxy does.
func (n *node) nodePorts() inboundPath {
	n.shell(n.Node, `nft 'add table inet proxy; add chain inet proxy services { type nat hook prerouting priority -100; }
		add chain inet proxy hide { type nat hook postrouting priority 90; }; add rule inet proxy hide ct status dnat masquerade fully-random'`)
	next := uint16(30000)
	return inboundPath{path{n.Pod, n.direct()}, func(s *lab.Stream) {
		family, own := "ip", n.Node.V4
		if s.To.Is6() {
			family, own = "ip6", n.Node.V6
		}
		next++
		s.Via = netip.AddrPortFrom(own, next)
		n.shell(n.Node, fmt.Sprintf("nft 'add rule inet proxy services udp dport %d dnat %s to %s'", next, family, netip.AddrPortFrom(s.To, s.Port)))
	}}
}

func TestEveryFieldOnEveryWayIn(t *testing.T) {
	testInboundPaths(t, map[string]func(*node) inboundPath{
		"routed":      func(n *node) inboundPath { return inboundPath{path: n.redirected(lab.Uplink, n.direct())} },
		"masqueraded": func(n *node) inboundPath { return inboundPath{path{n.Pod, n.direct()}, invite} },
		"masqueraded on clsact": func(n *node) inboundPath {
			n.programmer = program.NewProgrammer(hook.Clsact, &cgroup.Hierarchy{})
			return inboundPath{path{n.Pod, n.direct()}, invite}
		},
		"NodePorts": (*node).nodePorts,
		"macvlan":   func(n *node) inboundPath { return inboundPath{path: n.onUplink(n.AddMacvlanPod)} },
		"VXLAN": func(n *node) inboundPath {
			p := n.redirected(lab.Tunnel, byTunnel)
			n.shell(n.Peer, "ip route add 10.244.0.0/24 via 10.245.0.1; ip route add fd00:244::/64 via fd00:245::1")
			return inboundPath{path: p}
		},
	})
}

// everyInboundField has a class for each field of a match. Its verbs are for the peer's addresses, and then a pod's.
const everyInboundField = `
- {name: etcd, match: [{host: true, ports: [{protocol: UDP, port: 2380}]}]}
- {name: serving, match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: api}}, ports: [{protocol: UDP, port: 8080}]}]}
- {name: api, markDSCP: 34, match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: api}}}]}
- {name: answers, match: [{sourcePorts: [{protocol: UDP, port: 53}]}]}
- {name: marked, match: [{namespaceSelector: {}, dscp: [46]}]}
- {name: from, match: [{sources: [203.0.113.0/24], dscp: [0]}, {sources: [%q, %q], dscp: [1]}]}
- {name: to, match: [{destinations: [%q, %q], dscp: [2]}]}`

func testInboundPaths(t *testing.T, paths map[string]func(*node) inboundPath) {
	for name, setUp := range paths {
		t.Run(name, func(t *testing.T) {
			n := newReceiver(t)
			p := setUp(n)
			api, other := n.publish("api", p.addPod()), n.publish("other", p.addPod())
			classes := parseClasses(t, fmt.Sprintf(everyInboundField, p.to[0], p.to[1], other.V4, other.V6))
			for _, mode := range []v1alpha1.Mode{v1alpha1.ModeObserve, v1alpha1.ModeEnforce} {
				n.apply(mode, classes)
				for _, from := range p.to {
					n.checkEveryInboundField(mode, p, api, other, from)
				}
			}
		})
	}
}

func addressLike(h *lab.Host, like netip.Addr) netip.Addr {
	if like.Is4() {
		return h.V4
	}
	return h.V6
}

func (n *node) checkEveryInboundField(mode v1alpha1.Mode, p inboundPath, api, other *lab.Host, from netip.Addr) {
	for _, pod := range []*lab.Host{api, other} {
		n.warmUp(pod, from)
	}
	for name, c := range map[string]struct {
		stream lab.Stream
		want   string
	}{
		"a selected pod":     {lab.Stream{Into: api, Port: 5000, SourcePort: 6000}, "api"},
		"its port":           {lab.Stream{Into: api, Port: 8080, SourcePort: 6001}, "serving"},
		"another pod":        {lab.Stream{Into: other, Port: 8080, SourcePort: 6002}, pods},
		"the node":           {lab.Stream{Into: n.Node, Port: 5001, SourcePort: 6003}, host},
		"the node's port":    {lab.Stream{Into: n.Node, Port: 2380, SourcePort: 6004}, "etcd"},
		"that port of a pod": {lab.Stream{Into: other, Port: 2380, SourcePort: 6005}, pods},
		"a source port":      {lab.Stream{Into: other, Port: 5002, SourcePort: 53}, "answers"},
		"a code point":       {lab.Stream{Into: other, Port: 5003, SourcePort: 6006, TOS: 46 << 2}, "marked"},
		"a source":           {lab.Stream{Into: other, Port: 5004, SourcePort: 6007, TOS: 1 << 2}, "from"},
		"a destination":      {lab.Stream{Into: other, Port: 5005, SourcePort: 6008, TOS: 2 << 2}, "to"},
	} {
		s := c.stream
		s.From, s.To, s.Timeout = n.Peer, addressLike(s.Into, from), 5*time.Second
		if p.reach != nil && s.Into != n.Node {
			p.reach(&s)
		}
		// The first packet of a translated flow is what tells where the rest will go.
		if first := n.Send(s, []lab.Send{{Size: lab.SmallFrame}}); len(first.Delivered()) == 0 || first[0].TOS != s.TOS {
			n.t.Errorf("%s, %s, from %v: the first packet came as %+v", mode, name, from, first)
		}
		if err := n.lands(s, c.want); err != nil {
			n.t.Errorf("%s, %s, from %v: %v", mode, name, from, err)
		}
	}
	if err := n.bulkLands(func() *lab.Flow { return n.Download(api, n.Peer, from) }, "api"); err != nil {
		n.t.Errorf("%s, offloaded TCP from %v: %v", mode, from, err)
	}
}

// No hook of ours sees such a packet arrive, so its receiver is known only from what that has sent.
func TestAPluginThatDeliversPastThePodsPortStillRuns(t *testing.T) {
	n := newReceiver(t)
	api := n.publish("api", n.Pod())
	n.shell(api, "ip link set eth0 address "+n.macOf(n.Node)) // the plugin rewrites no such address
	n.keep(n.RedirectMasqueraded(api))
	n.keep(n.DeliverMasqueraded(api))
	for _, mode := range []v1alpha1.Mode{v1alpha1.ModeObserve, v1alpha1.ModeEnforce} {
		n.apply(mode, parseClasses(t, `[{name: api, match: [{namespaceSelector: {}, ports: [{protocol: UDP, port: 7000}]}]}]`))
		for _, to := range []netip.Addr{api.V4, api.V6} {
			n.warmUp(api, addressLike(n.Peer, to))
			labtest.Must(t, n.lands(lab.Stream{From: n.Peer, Into: api, To: to, Port: 7000, Invited: true}, "api"))
		}
	}
}

func TestInboundPacketsPassABrokenDetour(t *testing.T) {
	// A packet is lost on each processor before the doubt arises, and those of the next millisecond. The
	// kernel also takes a moment to stop a queue whose peer is down.
	const mayBeLost = 10

	for name, fault := range map[string]func(queues netlink.Link) error{
		"deleted": netlink.LinkDel,
		"down":    netlink.LinkSetDown,
		"its far end down": func(queues netlink.Link) error {
			return netlink.LinkSetDown(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: queues.Attrs().ParentIndex}})
		},
		"its qdisc deleted": func(queues netlink.Link) error {
			return netlink.QdiscDel(&netlink.Htb{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: queues.Attrs().Index, Parent: netlink.HANDLE_ROOT}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newReceiver(t)
			api, classes := n.publish("api", n.Pod()), parseClasses(t, onlyAPI)
			labtest.Must(t, n.RoutePods())
			n.apply(v1alpha1.ModeEnforce, classes)
			n.warmUp(api, n.Peer.V4)
			stream := lab.Stream{From: n.Peer, Into: api, To: api.V4}
			wait := n.Start(stream, lab.Steady(1000/0.002, 1000, time.Second))
			time.Sleep(200 * time.Millisecond)
			labtest.Must(t, n.Node.Change(shaper.DetourName(n.link.Running.Device), fault))
			time.Sleep(400 * time.Millisecond)
			n.apply(v1alpha1.ModeEnforce, classes)
			packets := wait()
			lost := len(packets) - len(packets.Delivered())
			t.Logf("%d of %d packets were lost", lost, len(packets))
			if lost > mayBeLost {
				t.Fail()
			}
			labtest.Eventually(t, func() error { return n.lands(stream, "api") })
		})
	}
}

// An agent may be killed between any two of its requests, so here a packet must pass each state that
// the parts of a detour can be in.
func TestInboundPacketsPassADetourThatIsHalfRemoved(t *testing.T) {
	steps := map[string]func() error{
		"programs": func() error {
			_, err := hook.RemoveExcept(nil)
			return err
		},
		"detour": func() error {
			_, err := shaper.RemoveDetoursExcept(nil)
			return err
		},
	}
	for _, kind := range []hook.Kind{hook.Auto, hook.Clsact} {
		for _, order := range [][]string{{"programs", "detour"}, {"detour", "programs"}} {
			n := newReceiver(t)
			n.programmer = program.NewProgrammer(kind, &cgroup.Hierarchy{})
			api := n.publish("api", n.Pod())
			labtest.Must(t, n.RoutePods())
			n.warmUp(api, n.Peer.V4)
			const describe = "ip -oneline link | cut -d: -f2; ip link | grep altname || true; tc qdisc"
			before := n.shell(n.Node, describe)
			wait := n.Start(lab.Stream{From: n.Peer, Into: api, To: api.V4}, lab.Steady(1000/0.002, 1000, time.Second))
			n.apply(v1alpha1.ModeEnforce, parseClasses(t, onlyAPI))
			var err error
			for _, step := range order {
				time.Sleep(100 * time.Millisecond)
				err = errors.Join(err, n.Node.DoAsAgent(steps[step]))
			}
			labtest.Must(t, err)
			packets := wait()
			if lost, after := len(packets)-len(packets.Delivered()), n.shell(n.Node, describe); lost > 4 || after != before {
				t.Errorf("%s, %v: %d packets were lost, and the node went from\n%s\nto\n%s", kind, order, lost, before, after)
			}
		}
	}
}
