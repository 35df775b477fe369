package paths

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// A path is one way from pods to the peer.
type path struct {
	addPod func() *lab.Host
	// to are the peer's addresses at its end, of both families.
	to []netip.Addr
}

func (n *node) direct() []netip.Addr { return []netip.Addr{n.Peer.V4, n.Peer.V6} }

var byTunnel = []netip.Addr{lab.PeerByTunnel4, lab.PeerByTunnel6}

// redirected is the path from pods' veths straight to an interface.
func (n *node) redirected(device string, to []netip.Addr) path {
	labtest.Must(n.t, n.RoutePods())
	return path{to: to, addPod: func() *lab.Host {
		pod := n.Pod()
		n.keep(n.Redirect(pod, device))
		return pod
	}}
}

// diverted is the path to the uplink, from there into a tunnel, and to the uplink again.
func (n *node) diverted(tunnel string, to []netip.Addr) path {
	n.keep(n.DivertUplink(tunnel))
	// IPv6 would look on the uplink for a neighbour that is in the tunnel.
	labtest.Must(n.t, n.Node.Change(lab.Uplink, func(uplink netlink.Link) error {
		return netlink.NeighAdd(&netlink.Neigh{
			LinkIndex: uplink.Attrs().Index, IP: to[1].AsSlice(), HardwareAddr: []byte{2, 0, 0, 0, 0, 2}, State: netlink.NUD_PERMANENT,
		})
	}))
	return n.redirected(lab.Uplink, to)
}

func (n *node) onUplink(add func() (*lab.Host, error)) path {
	return path{to: n.direct(), addPod: func() *lab.Host {
		pod, err := add()
		labtest.Must(n.t, err)
		return pod
	}}
}

func TestEveryFieldOnEveryPath(t *testing.T) {
	testPaths(t, map[string]func(*node) path{
		"masqueraded":           func(n *node) path { return path{n.Pod, n.direct()} },
		"routed into VXLAN":     func(n *node) path { return path{n.Pod, byTunnel} },
		"redirected":            func(n *node) path { return n.redirected(lab.Uplink, n.direct()) },
		"redirected into VXLAN": func(n *node) path { return n.redirected(lab.Tunnel, byTunnel) },
		"diverted into VXLAN":   func(n *node) path { return n.diverted(lab.Tunnel, byTunnel) },
		"macvlan":               func(n *node) path { return n.onUplink(n.AddMacvlanPod) },
		"translated and redirected": func(n *node) path {
			labtest.Must(n.t, n.RoutePods())
			return path{to: n.direct(), addPod: func() *lab.Host {
				pod := n.Pod()
				n.keep(n.RedirectMasqueraded(pod))
				return pod
			}}
		},
	})
}

// everyField has a class for each field of a match. Its verbs are for the peer's addresses.
const everyField = `
- {name: etcd, match: [{host: true, ports: [{protocol: UDP, port: 2380}]}]}
- name: all-of
  match: [{namespaceSelector: {}, ports: [{protocol: UDP, port: 7000}], sourcePorts: [{protocol: UDP, port: 7001}], dscp: [10]}]
- {name: api, markDSCP: 34, match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: api}}}]}
- {name: ports, match: [{ports: [{protocol: UDP, port: 8000, endPort: 8010}, {protocol: TCP, port: 9000}]}, {sourcePorts: [{protocol: UDP, port: 53}]}]}
- {name: marked, match: [{dscp: [8, 46]}]}
- {name: far, match: [{destinations: [203.0.113.0/24, "2001:db8:1::/48"], dscp: [0]}, {destinations: [%q, %q], dscp: [1]}]}`

func testPaths(t *testing.T, paths map[string]func(*node) path) {
	for name, setUp := range paths {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			p := setUp(n)
			api, other := n.publish("api", p.addPod()), n.publish("other", p.addPod())
			classes := parseClasses(t, fmt.Sprintf(everyField, p.to[0], p.to[1]))
			for _, mode := range []v1alpha1.Mode{v1alpha1.ModeObserve, v1alpha1.ModeEnforce} {
				n.apply(mode, classes)
				for _, to := range p.to {
					n.checkEveryField(mode, api, other, to)
				}
			}
		})
	}
}

func (n *node) checkEveryField(mode v1alpha1.Mode, api, other *lab.Host, to netip.Addr) {
	privileged := datapath.ClassIDs([]string{"api"})["api"]
	for _, from := range []*lab.Host{api, other, n.Node} {
		n.warmUp(from, to)
	}
	for name, c := range map[string]struct {
		stream lab.Stream
		want   string
	}{
		"a selected pod":            {lab.Stream{From: api}, "api"},
		"another pod":               {lab.Stream{From: other}, pods},
		"the node":                  {lab.Stream{From: n.Node}, host},
		"the node's port":           {lab.Stream{From: n.Node, Port: 2380}, "etcd"},
		"that port from a pod":      {lab.Stream{From: other, Port: 2380}, pods},
		"the first class wins":      {lab.Stream{From: api, Port: 8000}, "api"},
		"the end of a range":        {lab.Stream{From: other, Port: 8010}, "ports"},
		"past that end":             {lab.Stream{From: other, Port: 8011}, pods},
		"another protocol's port":   {lab.Stream{From: other, Port: 9000}, pods},
		"a source port":             {lab.Stream{From: other, SourcePort: 53}, "ports"},
		"a code point with ECN":     {lab.Stream{From: other, TOS: 46<<2 | 1}, "marked"},
		"a destination":             {lab.Stream{From: other, TOS: 1 << 2}, "far"},
		"every field of an entry":   {lab.Stream{From: api, Port: 7000, SourcePort: 7001, TOS: 10 << 2}, "all-of"},
		"all but one of its fields": {lab.Stream{From: other, Port: 7000, SourcePort: 7000, TOS: 10 << 2}, pods},
		"a forged handle":           {lab.Stream{From: other, Priority: privileged.Handle()}, pods},
		"a forged tag":              {lab.Stream{From: other, Priority: privileged.Tag()}, pods},
		"the root's handle":         {lab.Stream{From: other, Priority: datapath.ID(0).Handle()}, pods},
	} {
		c.stream.To = to
		if err := n.lands(c.stream, c.want); err != nil {
			n.t.Errorf("%s, %s, to %v: %v", mode, name, to, err)
		}
	}

	wantTOS := map[v1alpha1.Mode]byte{v1alpha1.ModeObserve: 17<<2 | 2, v1alpha1.ModeEnforce: 34<<2 | 2}[mode]
	if got := n.Send(lab.Stream{From: api, To: to, TOS: 17<<2 | 2, Timeout: 5 * time.Second}, []lab.Send{{Size: lab.SmallFrame}}); got[0].TOS != wantTOS {
		n.t.Errorf("%s, to %v: the TOS is %#x, want %#x", mode, to, got[0].TOS, wantTOS)
	}
	if err := n.bulkLands(func() *lab.Flow { return n.Flow(api, to) }, "api"); err != nil {
		n.t.Errorf("%s, offloaded TCP to %v: %v", mode, to, err)
	}
}

// bulkLands checks that a TCP flow's bytes are counted in a class, and only once. The interface's own
// count is too low by the headers of the frames that it was given as one packet.
func (n *node) bulkLands(start func() *lab.Flow, want string) error {
	const enough = 3e6
	least := units.Bytes(0.98)
	if n.direction == v1alpha1.DirectionIngress { // WireGuard's own headers are not seen
		least = 0.93
	}

	n.link.Meter.Discard()
	before, flow := n.carried(), start()
	labtest.Eventually(n.t, func() error {
		if got := flow.Received(); got < enough {
			return fmt.Errorf("TCP has delivered only %v bytes", got)
		}
		return nil
	})
	labtest.Must(n.t, flow.Stop())
	time.Sleep(100 * time.Millisecond)
	after := n.carried()
	columns, _ := n.link.Meter.Pending()
	for i, id := range n.link.Meter.Config().IDs {
		share := columns[i] / (after - before)
		// The meter also counts what the queue then drops.
		if name := n.nameOf(id); name == want && (share < least || share > 1.6) || name != want && share > 0.01 {
			return fmt.Errorf("%v bytes left, and the meter has %v in %s", after-before, columns[i], name)
		}
	}
	return nil
}
