package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// Package paths tests that bytes land in the right class. This file tests the promise itself, on the
// paths that go around netfilter and that the machine's own kernel is sure to have.

// A bypass is a way from pods to the peer.
type bypass struct {
	name string
	// addPod is given the pod's label.
	addPod func(n *node, app string) *lab.Host
	// headers is what a tunnel adds to each packet, or zero if there is none.
	headers units.Bytes
}

func (p bypass) to(n *node) netip.Addr {
	if p.headers > 0 {
		return lab.PeerByTunnel4
	}
	return n.Peer.V4
}

func redirectedTo(device string) func(*node, string) *lab.Host {
	return func(n *node, app string) *lab.Host {
		pod := n.app(app)
		routing, err := n.Redirect(pod, device)
		labtest.Must(n.tb, err)
		n.tb.Cleanup(func() { labtest.Must(n.tb, routing.Close()) })
		return pod
	}
}

var bypasses = []bypass{
	{name: "redirected", addPod: redirectedTo(lab.Uplink)},
	{name: "tunnelled", addPod: redirectedTo(lab.Tunnel), headers: 50},
	{name: "macvlan", addPod: func(n *node, app string) *lab.Host {
		pod, err := n.AddMacvlanPod()
		labtest.Must(n.tb, err)
		labtest.Must(n.tb, n.CreatePod(n.tb.Context(), lab.NewPod(nodeName, metav1.NamespaceDefault, app, labelled(app), pod.V4, pod.V6)))
		return pod
	}},
}

// contend runs a contest's class and greedy TCP on the path, and returns a way to play the trace.
func (p bypass) contend(n *node, c contest) func() outcome {
	labtest.Must(n.tb, n.RoutePods())
	api, backup := p.addPod(n, "api"), p.addPod(n, "backup")
	n.enforce(briskly+fmt.Sprintf("capacity: %.0f, %s", c.capacity.Bits(), contestClasses), c.class, bulk("backup"))
	// The trace describes what is on the link, so a tunnel's headers come out of it.
	c.schedule = slices.Clone(c.schedule)
	for i, send := range c.schedule {
		c.schedule[i].Size = max(send.Size-p.headers, lab.SmallFrame)
	}
	flow := n.Flow(backup, p.to(n))
	time.Sleep(2 * settle)
	return func() outcome { return c.play(n.Network, lab.Stream{From: api, To: p.to(n)}, flow) }
}

func TestARealTraceKeepsItsObjectiveAroundNetfilter(t *testing.T) {
	c := newContest(t, realTrace(t, "bellcore", 3*time.Second), rivalDelay, 0.01)
	for _, path := range bypasses {
		t.Run(path.name, func(t *testing.T) {
			n := newMeteredNode(t)
			play := path.contend(n, c)
			labtest.Eventually(t, func() error {
				if o := play(); !c.isMet(o) || o.left < 0.8 || o.left > 1.1 {
					return fmt.Errorf("a share of %.2g was late, and bulk got %.2f of what was left", o.late, o.left)
				}
				return nil
			})
			labtest.Eventually(t, func() error {
				seen := n.result("api").Observed
				return expect("its packets being timed", seen != nil && seen.Method == v1alpha1.MethodTiming, true)
			})
		})
	}
}

func BenchmarkPlugins(b *testing.B) {
	c := newContest(b, realTrace(b, "bellcore", 25*time.Second), rivalDelay, rivalProbability)
	for _, path := range bypasses {
		b.Run(path.name, func(b *testing.B) {
			path.contend(newMeteredNode(b), c)().report(b)
		})
	}
}
