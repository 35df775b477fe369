package e2e

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// downlink is the usual ingress link's name.
const downlink = "downlink"

func receiving(spec string) string { return enforced(downlink, "direction: Ingress, "+spec) }

// enforceInbound applies classes and the downlink, and waits until the kernel has them.
func (n *node) enforceInbound(spec string, classes ...string) {
	n.tb.Helper()
	n.apply(append(classes, receiving(spec))...)
	n.awaitLink(downlink, "Ready=True/Programmed", "Programmed=True/Programmed")
}

// detours returns the ends of the node's detours that have queues.
func (n *node) detours() (found []netlink.Link) {
	labtest.Must(n.tb, n.Node.Do(func() (err error) {
		found, err = datapath.RetryDump(netlink.LinkList)
		return err
	}))
	return slices.DeleteFunc(found, func(link netlink.Link) bool { return !strings.HasPrefix(link.Attrs().Name, "tb-in-") })
}

// contendInbound has a masqueraded pod receive the trace, and another some greedy flows, from behind a
// line with a queue of 200 ms. The link's capacity is the given share of that line, or there is no link if that is zero.
func (c contest) contendInbound(n *node, share units.Rate, flowCount int) func() outcome {
	api, backup := n.app("api"), n.app("backup")
	line := c.capacity
	if share > 0 {
		line /= share
		n.enforceInbound(briskly+fmt.Sprintf("capacity: %.0f, %s", c.capacity.Bits(), contestClasses), c.class, bulk("backup"))
	}
	far, err := n.AddUpstream(line, 200*time.Millisecond)
	labtest.Must(n.tb, err)
	var flows []*lab.Flow
	for range flowCount {
		flows = append(flows, n.Download(backup, far, far.V4))
	}
	time.Sleep(4 * settle)
	return func() outcome {
		return c.play(n.Network, lab.Stream{From: far, Into: api, To: api.V4, Port: 7000, Invited: true}, flows...)
	}
}

func TestARealTraceKeepsItsObjectiveComingIn(t *testing.T) {
	c, n := newContest(t, realTrace(t, "bellcore", 4*time.Second), rivalDelay, 0.01), newMeteredNode(t)
	play := c.contendInbound(n, 0.8, 1)
	labtest.Eventually(t, func() error {
		if o := play(); !c.isMet(o) || o.left < 0.9 || o.left > 1.1 {
			return fmt.Errorf("a share of %.2g was late, and bulk got %.2f of what was left", o.late, o.left)
		}
		return nil
	})
	labtest.Eventually(t, func() error {
		status := get[v1alpha1.SharedLink](n.cluster, downlink).Status
		seen := status.Classes[0].Observed
		return expect("its packets being timed, with no flood", seen != nil && seen.Method == v1alpha1.MethodTiming && seen.Delay != "" &&
			meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionModelValid).Reason != v1alpha1.ReasonFlooded, true)
	})
	printed, err := output(tailbound("status", "--kubeconfig", n.Kubeconfig))
	labtest.Must(t, err, mentions(printed, "downlink, for what nodes receive"))
}

func BenchmarkHeadroom(b *testing.B) {
	c := newContest(b, realTrace(b, "bellcore", 15*time.Second), rivalDelay, 0.01)
	for _, flows := range []int{1, 8} {
		for _, share := range []units.Rate{0, 0.98, 0.9, 0.8} {
			b.Run(fmt.Sprint(flows, " flows at ", float64(share)), func(b *testing.B) {
				o := c.contendInbound(newMeteredNode(b), share, flows)()
				o.report(b)
				b.ReportMetric(milliseconds(o.packets.Delivered().DelayExceededBy(0.01)), "ms-p99")
			})
		}
	}
}

func TestAFloodIsReportedAndNoObjectiveClaimed(t *testing.T) {
	n := newMeteredNode(t)
	api, other := n.app("api"), n.app("other")
	labtest.Must(t, n.RoutePods())
	n.enforceInbound(briskly+"capacity: 20M, classes: [{name: api}]", declared("api", 2*mega, time.Second))
	n.keepSending(lab.Stream{From: n.Peer, Into: api, To: api.V4}, mega)
	n.awaitLink(downlink, "ObjectivesMet=True/Met")
	n.Start(lab.Stream{From: n.Peer, Into: other, To: other.V4}, lab.Steady(30*mega, lab.FullFrame, 4*time.Second))
	n.awaitLink(downlink, "ObjectivesMet=Unknown/Flooded", "ModelValid=False/Flooded")
	n.awaitClass("api", "ObjectivesMet=Unknown/Flooded")
	n.awaitLink(downlink, "ObjectivesMet=True/Met")
}

func TestAnInterfaceHasOneLinkInEachDirection(t *testing.T) {
	n := newMeteredNode(t)
	pod := n.app("capped")
	n.enforce("capacity: 1G, classes: [{name: capped, limit: 20M}]", bulk("capped"))
	n.enforceInbound("capacity: 1G, classes: [{name: capped, limit: 50M}]")
	for direction, limit := range map[v1alpha1.Direction]units.Rate{v1alpha1.DirectionEgress: 20 * mega, v1alpha1.DirectionIngress: 50 * mega} {
		start := n.Flow
		if direction == v1alpha1.DirectionIngress {
			start = func(into *lab.Host, at netip.Addr) *lab.Flow { return n.Download(into, n.Peer, at) }
		}
		flow := start(pod, n.Peer.V4)
		awaitRate(t, flow, 0.85*limit, 1.1*limit)
		labtest.Must(t, flow.Stop())
	}
	n.apply(enforced("rival", "direction: Ingress, capacity: 1G"), enforced("bridge", "direction: Ingress, capacity: 1G, interface: "+lab.Bridge))
	n.awaitLink("rival", "Stalled=True/InterfaceConflict")
	n.awaitLink("bridge", "Stalled=True/Unsupported")

	_, turnErr := n.Kubectl(enforced(downlink, "direction: Egress, capacity: 1G"), "apply", "-f", "-")
	_, paceErr := n.Kubectl(receiving("capacity: 1G, discipline: Linear"), "apply", "-f", "-")
	labtest.Must(t, mentions(fmt.Sprint(turnErr), "cannot be changed"), mentions(fmt.Sprint(paceErr), "an Ingress link has none"))

	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	awaitRate(t, n.Download(pod, n.Peer, n.Peer.V4), 0.85*50*mega, 1.1*50*mega)
	labtest.Must(t, n.Node.Do(tailbound("cleanup").Run), expect("the detours", len(n.detours()), 0), expect("the kernel's state", n.kernelState(), untouched))
	labtest.Must(t, n.Node.Do(func() error {
		links, err := datapath.RetryDump(netlink.LinkList)
		for _, link := range links {
			err = errors.Join(err, expect("the programs recorded on "+link.Attrs().Name, len(link.Attrs().AltNames), 0))
		}
		return err
	}))
}

// killAgentAtStep kills it at the given change of the node's interfaces after cause starts, or
// soon after the last one. Each step of setting up or removing a detour makes at least one such change.
func (n *node) killAgentAtStep(step int, cause func()) (reached bool) {
	updates, done := make(chan netlink.LinkUpdate, 1000), make(chan struct{})
	defer close(done)
	labtest.Must(n.tb, n.Node.Do(func() error { return netlink.LinkSubscribe(updates, done) }))
	killed := make(chan error)
	go func() {
		wait := 10 * time.Second
		for seen := 0; seen <= step; seen++ {
			select {
			case <-updates:
				reached, wait = seen == step, 500*time.Millisecond
			case <-time.After(wait):
				seen = step
			}
		}
		killed <- n.agent.Stop(syscall.SIGKILL)
	}()
	cause()
	labtest.Must(n.tb, <-killed)
	return reached
}

func TestInboundPacketsPassWheneverTheAgentIsKilled(t *testing.T) {
	n := newMeteredNode(t)
	api := n.app("api")
	labtest.Must(t, n.RoutePods())
	n.apply(bulk("api"))
	passes := func(when string) {
		packets := n.Send(lab.Stream{From: n.Peer, Into: api, To: api.V4, Timeout: 3 * time.Second}, lab.Steady(mega, 1000, 80*time.Millisecond))
		labtest.Must(t, expect("the packets delivered "+when, len(packets.Delivered()), len(packets)))
	}
	setUp := func() { n.apply(receiving("capacity: 100M, trustCapacity: true, classes: [{name: api}]")) }
	var step int
	for more := true; more; step += 2 {
		more = n.killAgentAtStep(step, setUp)
		passes(fmt.Sprint("after step ", step, " of setting up"))
		n.startAgent()
		n.awaitLink(downlink, "Ready=True/Programmed")
		more = n.killAgentAtStep(step/2, func() { n.kubectl("delete", "sharedlink", downlink) }) || more
		passes(fmt.Sprint("after step ", step/2, " of removing"))
		n.startAgent()
		labtest.Eventually(t, func() error { return expect("the detours", len(n.detours()), 0) })
	}
	labtest.Must(t, n.agent.Stop(syscall.SIGKILL), expect("there being several steps", step > 6, true))
}

func TestANodeWaitsForAnAgentThatUnderstandsItsLinks(t *testing.T) {
	n := newMeteredNode(t)
	// The agent that runs first leaves a report that lists every feature.
	labtest.Eventually(t, func() error {
		return n.Client.Get(t.Context(), client.ObjectKey{Name: nodeName}, &v1alpha1.NodeReport{})
	})
	labtest.Must(t, n.agent.Stop(syscall.SIGTERM))
	n.agent = n.run(n.Node, "agent", firstRelease(t, n.agentArgs(nodeName)...))
	n.enforce("capacity: 1G, classes: [{name: pulls, limit: 10M}]", class("pulls", "elastic: true, match: [{host: true, ports: [{protocol: UDP, port: 5000}]}]"))

	n.apply(receiving("capacity: 20M"), class("pulls", "elastic: true, match: [{host: true, cgroups: [system.slice/containerd.service]}]"))
	for name, feature := range map[string]string{downlink: "ingress", uplink: "cgroups"} {
		status := n.awaitLink(name, "Programmed=False/AgentTooOld", "ObjectivesMet=Unknown/NotProgrammed").Status
		message := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionProgrammed).Message
		labtest.Must(t, mentions(message, "understands "+feature+", and keep any last plan: "+nodeName), expect("the nodes that wait", status.Nodes.Outdated, 1))
	}
	labtest.Must(t, expect("the ingress NodeLinks", len(n.nodeLinks(downlink)), 0), expect("the capacity", capacityIn(t, n.Node), 1000*mega))
	awaitRate(t, n.Flow(n.Node, n.Peer.V4), 200*mega, 1100*mega)

	// This agent understands cgroups, but has not been shown the node's.
	n.restartAgent(lab.AgentCapabilities...)
	n.awaitLink(downlink, "Ready=True/Programmed")
	status := n.awaitLink(uplink, "Stalled=True/Unsupported").Status
	labtest.Must(t, mentions(meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionStalled).Message, "agent.cgroups"))
}

// BenchmarkInboundThroughput receives through the last of eight classes, beside the same tree on an IFB.
func BenchmarkInboundThroughput(b *testing.B) {
	n, network := newMeteredNode(b), labtest.NewNetwork(b)
	ours, byHand := labtest.Sender{Network: n.Network, Pod: n.app("c7")}, labtest.Sender{Network: network, Pod: network.Pod()}
	labtest.Must(b, ours.RoutePods(), byHand.RoutePods(), byHand.Node.Do(func() error {
		return netlink.LinkAdd(&netlink.Ifb{LinkAttrs: netlink.LinkAttrs{Name: "inbound", Flags: net.FlagUp, TxQLen: 1000}})
	}))
	tc(b, byHand.Node, treeByHand("inbound", "dst", 7, byHand.Pod.V4)+`qdisc add dev eth0 ingress
filter add dev eth0 ingress protocol ip u32 match u32 0 0 action mirred egress redirect dev inbound
`)
	list, classes := manyClasses(8, bulk)
	n.enforceInbound("capacity: 200G, "+list, classes...)
	labtest.CompareSpeeds(b, labtest.Sender.LargeSegmentsIn, ours, map[string]labtest.Sender{"ifb": byHand})
}
