package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// kernelState names the uplink's root qdisc and the node's nftables tables.
func (n *node) kernelState() string {
	var names []string
	labtest.Must(n.tb, n.Node.Change(lab.Uplink, func(link netlink.Link) error {
		qdiscs, qdiscErr := netlink.QdiscList(link)
		for _, q := range qdiscs {
			if q.Attrs().Parent == netlink.HANDLE_ROOT {
				names = append(names, q.Type())
			}
		}
		tables, tableErr := new(nftables.Conn).ListTables()
		for _, table := range tables {
			names = append(names, table.Name)
		}
		return errors.Join(qdiscErr, tableErr)
	}))
	return strings.Join(names, " ")
}

const untouched, shaped, observed = "noqueue cni", "htb cni tailbound", "noqueue cni tailbound"

func (n *node) awaitKernel(want string) {
	n.tb.Helper()
	labtest.Eventually(n.tb, func() error { return expect("the kernel's state", n.kernelState(), want) })
}

func (n *node) deleteRoot() {
	n.tb.Helper()
	labtest.Must(n.tb, n.Node.Change(lab.Uplink, func(link netlink.Link) error {
		qdiscs, err := netlink.QdiscList(link)
		if err != nil {
			return err
		}
		return netlink.QdiscDel(qdiscs[0])
	}))
}

func TestNothingIsWrittenWhenNothingChanged(t *testing.T) {
	n := newNode(t)
	n.app("api")
	for _, capacity := range []string{"1M", "25G", "400G", "34359738368"} {
		n.enforce("capacity: "+capacity+", classes: [{name: api}, {name: backup}]", declared("api", mega/10, time.Second), bulk("backup"))
	}
	n.awaitClass("api", "Ready=True/Admitted")
	time.Sleep(time.Second) // for reconciles that are already queued
	before := n.writes()

	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	n.startAgent()
	n.startManager()
	n.kubectl("label", "node", nodeName, "unrelated=label")
	time.Sleep(6 * time.Second) // past the agent's recheck
	labtest.Must(t, expect("the agent changing the queues or the rules", strings.Contains(n.agent.Log(), "Changed"), false))

	n.awaitLanding(lab.Stream{From: n.app("backup"), To: n.Peer.V4}, "backup")
	labtest.Must(t, expect("the number of API writes", n.writes(), before))
}

func TestEditsTakeEffectDuringOneFlow(t *testing.T) {
	for _, agentIs := range []string{"up", "down"} {
		t.Run("while the agent is "+agentIs, func(t *testing.T) {
			n := newNode(t)
			n.apply("{apiVersion: v1, kind: Namespace, metadata: {name: team}}")
			n.kubectl("label", "namespace", "team", "--overwrite", "tier=silver")
			pod := n.Pod()
			labtest.Must(t, n.CreatePod(t.Context(), lab.NewPod(nodeName, "team", "sender", labelled("a"), pod.V4)))
			const b = "{name: b, limit: 60M}"
			n.enforce("capacity: 100M, classes: [{name: gold, limit: 10M}, {name: a, limit: 20M}, "+b+"]",
				bulk("a"), bulk("b"), matching("gold", "{namespaceSelector: {matchLabels: {tier: gold}}}"))
			flow := n.Flow(pod, n.Peer.V4)
			rate := 20 * mega
			awaitRate(t, flow, 0.85*rate, 1.1*rate)

			for _, edit := range []struct {
				make func()
				rate units.Rate
			}{
				{func() {
					n.apply(enforced(uplink, "capacity: 100M, classes: [{name: gold, limit: 10M}, {name: a, limit: 35M}, "+b+"]"))
				}, 35 * mega},
				{func() { n.kubectl("label", "-n", "team", "pod", "sender", "--overwrite", "app=b") }, 60 * mega},
				{func() { n.kubectl("label", "namespace", "team", "--overwrite", "tier=gold") }, 10 * mega},
				{func() { n.apply(enforced(uplink, "capacity: 100M, classes: [{name: a, limit: 35M}]")) }, 100 * mega},
			} {
				if agentIs == "down" {
					labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
				}
				edit.make()
				if agentIs == "down" {
					awaitRate(t, flow, 0.85*rate, 1.1*rate) // the shaping stays as it was
					n.startAgent()
				}
				rate = edit.rate
				awaitRate(t, flow, 0.85*rate, 1.1*rate)
			}
			labtest.Must(t, expect("the number of queues", len(n.counters(lab.Uplink)), 3))
		})
	}
}

func TestAnInterfaceInUseIsLeftAlone(t *testing.T) {
	n := newNode(t)
	pod := n.app("api")
	labtest.Must(t, n.AddPlainQueue(100*mega, 100))
	n.apply(bulk("api"), enforced(uplink, "capacity: 1G, classes: [{name: api}]"))
	n.awaitLink(uplink, "Stalled=True/InterfaceConflict", "Programmed=False/InterfaceConflict", "ObjectivesMet=Unknown/NotProgrammed")
	n.awaitClass("api", "ObjectivesMet=Unknown/NotProgrammed")
	labtest.Must(t, expect("the kernel's state", n.kernelState(), "tbf cni"))
	n.deleteRoot()
	n.awaitLink(uplink, "Ready=True/Programmed")

	// The rival is first by name, and names the interface that the other only implies.
	n.apply(enforced("rival", "capacity: 1M, interface: eth0"))
	n.awaitLink("rival", "Stalled=True/InterfaceConflict")
	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	n.startAgent()
	n.enforce("capacity: 2G, classes: [{name: api}]")
	n.awaitLink("rival", "Stalled=True/InterfaceConflict")
	labtest.Must(t, n.lands(lab.Stream{From: pod, To: n.Peer.V4}, "api"))

	n.kubectl("delete", "sharedlink", uplink)
	n.awaitLink("rival", "Ready=True/Programmed")
}

func TestOddInterfacesPassEverything(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*node) error
		frame   units.Bytes
	}{
		"txqueuelen 0": {func(n *node) error {
			return n.Node.Change(lab.Uplink, func(link netlink.Link) error { return netlink.LinkSetTxQLen(link, 0) })
		}, lab.FullFrame},
		"MTU 9000": {func(n *node) error { return n.SetMTU(9000) }, 9014},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			api, other := n.app("api"), n.app("other")
			labtest.Must(t, c.prepare(n))
			// Nothing has been sent yet, so ARP and neighbour discovery must pass too.
			n.enforce("capacity: 100M, packetSize: 1000, classes: [{name: api}]", declared("api", 10*mega, 10*time.Millisecond))
			for _, from := range []*lab.Host{api, other, n.Node} {
				for _, to := range []netip.Addr{n.Peer.V4, n.Peer.V6} {
					packets := n.Send(lab.Stream{From: from, To: to, Timeout: 5 * time.Second}, lab.Steady(10*mega, c.frame, 50*time.Millisecond))
					labtest.Must(t, expect(fmt.Sprintf("what reached %v from %v", to, from.V4), packets.Delivered().Bytes(), packets.Bytes()))
				}
			}
			awaitRate(t, n.Flow(api, n.Peer.V4), 80*mega, 110*mega)
			labtest.Must(t, expect("the packet size planned for", n.nodeLinks(uplink)[nodeName].Spec.PacketSize, v1alpha1.Size(fmt.Sprint(c.frame))))
		})
	}
}

func TestALostInterfaceIsAwaited(t *testing.T) {
	n := newNode(t)
	stream := lab.Stream{From: n.app("api"), To: n.Peer.V4}
	n.enforce("capacity: 1G, classes: [{name: api}]", bulk("api"))
	labtest.Must(t, n.Node.Change(lab.Uplink, netlink.LinkDel))
	n.awaitLink(uplink, "Reconciling=True/InterfaceNotFound", "Programmed=False/InterfaceNotFound")
	labtest.Must(t, n.AddUplink())
	n.awaitLink(uplink, "Ready=True/Programmed")
	labtest.Must(t, n.lands(stream, "api"))
}

func TestAPlanThatTheKernelCannotHoldKeepsTheLast(t *testing.T) {
	n := newNode(t)
	stream := lab.Stream{From: n.app("api"), To: n.Peer.V4}
	n.enforce("capacity: 1G, classes: [{name: api}]", bulk("api"))
	n.apply(class("api", "traffic: [{onOff: {peak: 1M, meanOn: 1s, meanOff: 1s}}], objective: {backlog: 10Gi, probability: 0.1}"))
	n.awaitLink(uplink, "Stalled=True/Unsupported")
	labtest.Must(t, n.lands(stream, "api"))

	// The agent guards itself too, against a manager of another version.
	labtest.Must(t, n.manager.Stop(syscall.SIGTERM))
	n.kubectl("patch", "nodelink", n.nodeLinks(uplink)[nodeName].Name, "--type=json", "-p",
		`[{"op": "replace", "path": "/spec/queues/0/buffer", "value": "10Gi"}, {"op": "remove", "path": "/spec/classes/0/match"}]`)
	labtest.Eventually(t, func() error {
		nodeLink := n.nodeLinks(uplink)[nodeName]
		return hasConditions(nodeLink.Status.Conditions, nodeLink.Generation, []string{"Stalled=True/Unsupported"})
	})
	labtest.Must(t, n.lands(stream, "api"))
}

func TestLinksThatAPacketCouldPassInTurnConflict(t *testing.T) {
	n := newNode(t)
	stream := lab.Stream{From: n.app("api"), To: lab.PeerByTunnel4}
	n.enforce("capacity: 1G, classes: [{name: api}]", bulk("api"))
	n.apply(enforced("overlay", "capacity: 1G, interface: vxlan0"))
	n.awaitLink("overlay", "Stalled=True/InterfaceConflict")
	labtest.Must(t, n.lands(stream, "api"))

	n.apply(enforced("port", "capacity: 1G, interface: veth0"))
	n.awaitLink("port", "Ready=True/Programmed")
	n.apply(enforced("bridge", "capacity: 1G, interface: "+lab.Bridge))
	n.awaitLink("bridge", "Stalled=True/InterfaceConflict")
}

func TestTheNodeIsLeftAsItWas(t *testing.T) {
	n := newNode(t)
	labtest.Must(t, expect("the kernel's state", n.kernelState(), untouched))
	n.enforce("capacity: 1G")
	n.kubectl("delete", "sharedlink", uplink)
	n.awaitKernel(untouched)

	n.enforce("capacity: 1G")
	labtest.Must(t, n.agent.Stop(syscall.SIGTERM), expect("the kernel's state", n.kernelState(), shaped))
	n.kubectl("delete", "sharedlink", uplink)
	n.awaitNodeLinks(uplink)
	n.startAgent()
	n.awaitKernel(untouched)

	n.enforce("capacity: 1G")
	labtest.Must(t, n.agent.Stop(syscall.SIGTERM))
	removed := "Removed the queues of eth0\nRemoved nftables table inet tailbound\n"
	if lab.RealRoot() == nil {
		removed += "Removed the meter of eth0\nRemoved the meter of vxlan0\n"
	}
	for _, want := range []string{removed, "There was nothing to remove\n"} {
		var output strings.Builder
		cleanup := tailbound("cleanup")
		cleanup.Stdout = &output
		labtest.Must(t, n.Node.Do(cleanup.Run), expect("the output", output.String(), want), expect("the kernel's state", n.kernelState(), untouched))
	}
}
