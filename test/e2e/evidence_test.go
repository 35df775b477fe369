package e2e

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

func TestNothingIsClaimedBeforeTheFirstReport(t *testing.T) {
	n := newMeteredNode(t)
	n.enforce("capacity: 100M, classes: [{name: api}]", declared("api", mega, time.Second))
	n.awaitLink(uplink, "Measuring=True/Measuring", "ObjectivesMet=Unknown/NotMeasured")
	n.awaitClass("api", "ObjectivesMet=Unknown/NotMeasured")
}

func TestPacketsThatLoseTheirClassInATunnelNeverReadAsKept(t *testing.T) {
	n := newMeteredNode(t)
	api, other := n.app("api"), n.app("other")
	relay, err := n.AddRelay()
	labtest.Must(t, err)
	t.Cleanup(func() { labtest.Must(t, relay.Close()) })
	n.enforce(briskly+"capacity: 100M, classes: [{name: api}]", declared("api", 5*mega, time.Second))
	n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, mega/10)
	n.awaitLink(uplink, "ObjectivesMet=True/Met")

	tunnelled := n.Start(lab.Stream{From: api, To: lab.PeerByRelay}, lab.Steady(mega, 1000, 5*time.Second))
	link := n.awaitLink(uplink, "ObjectivesMet=Unknown/Bypassed", "ModelValid=False/Bypassed")
	n.awaitClass("api", "ObjectivesMet=Unknown/Bypassed")
	labtest.Must(t, mentions(link.Status.Classes[0].Doubt.Message, "a tunnel that hides their class"), expect("the tunnel working", len(tunnelled().Delivered()) > 0, true))
	n.awaitLink(uplink, "ObjectivesMet=True/Met")

	n.keepSending(lab.Stream{From: other, To: lab.PeerByRelay}, mega)
	labtest.Eventually(t, func() error {
		printed, err := output(tailbound("status", "--kubeconfig", n.Kubeconfig))
		labtest.Must(t, err)
		return mentions(printed, "Unclassified pods send")
	})
}

func TestBulkTrafficDoesNotHideABypassedClass(t *testing.T) {
	n := newMeteredNode(t)
	api, backup := n.app("api"), n.app("backup")
	n.enforce(briskly+"capacity: 300M, classes: [{name: api}, {name: backup}]", declared("api", 5*mega, time.Second), bulk("backup"))
	_, err := n.HideSenders()
	labtest.Must(t, err)
	n.Flow(backup, n.Peer.V6)
	n.keepSending(lab.Stream{From: api, To: n.Peer.V6}, mega/10)
	time.Sleep(2 * time.Second)
	n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, mega)
	n.awaitLink(uplink, "ObjectivesMet=Unknown/Bypassed")
}

func TestANodeThatCannotMeasureHasAHeartbeat(t *testing.T) {
	n := newNode(t)
	n.enforce(briskly + "capacity: 100M")
	n.restartAgent(unix.CAP_NET_ADMIN)
	n.awaitLink(uplink, "Measuring=False/Unsupported")
	versions := map[string]bool{}
	for range 170 { // past the time at which it would be stale
		versions[n.nodeLinks(uplink)[nodeName].ResourceVersion] = true
		labtest.Must(t, expect("the nodes programmed", get[v1alpha1.SharedLink](n.cluster, uplink).Status.Nodes.Programmed, 1))
		time.Sleep(100 * time.Millisecond)
	}
	if writes := len(versions) - 1; writes < 1 || writes > 4 {
		t.Errorf("the NodeLink was written %d times in about twenty intervals, want one in five at most", writes)
	}

	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	n.deleteRoot() // as a reboot would
	link := n.awaitLink(uplink, "Ready=False/Stale", "Programmed=False/Stale")
	labtest.Must(t, expect("the summary", *link.Status.Nodes, v1alpha1.NodeSummary{Selected: 1, Stale: 1, Worst: nodeName}))
	n.startAgent()
	n.awaitLink(uplink, "Ready=True/Programmed")
}

// Offloaded UDP shows what is lost by what arrives, which TCP's resending would hide.
func TestEveryDroppedFrameIsCounted(t *testing.T) {
	for _, packetSize := range []int{3200, 72672} {
		t.Run(fmt.Sprint("packetSize=", packetSize), func(t *testing.T) {
			const series = `tailbound_class_dropped_packets_total{class="api",link="uplink"}`

			n := newMeteredNode(t)
			api := n.app("api")
			n.enforce(briskly+fmt.Sprintf("capacity: 20M, packetSize: %d, classes: [{name: api, weight: 1}]", packetSize), bulk("api"))
			time.Sleep(time.Second) // a new plan's first moments are not judged
			sent, arrived, err := n.SendOffloaded(api, 100, 15*time.Millisecond)
			labtest.Must(t, err, expect("a fifth being lost", sent-arrived > sent/5, true))
			labtest.Eventually(t, func() error {
				if counted, lost := n.agentMetric(series), float64(sent-arrived); counted < 0.9*lost || counted > 1.1*lost {
					return fmt.Errorf("%v frames were lost, and %v counted", lost, counted)
				}
				return expect("status showing a fifth", n.onNode("api").Observed != nil && n.onNode("api").Observed.Dropped > 0.2, true)
			})
		})
	}
}
