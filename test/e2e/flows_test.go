package e2e

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// A lightCase is a light flow, and what it has to get past.
type lightCase struct {
	name string
	// classes are the link's. light and heavy name the senders, and hostQueue is the node.
	classes, light, heavy string
	to                    netip.Addr
}

// In each, the class api is flooded too if the link has it.
var lightCases = []lightCase{
	{name: "unclassified", classes: "{name: api}", light: "dns", heavy: "other"},
	{name: "tunnelled", classes: "{name: api}", light: "dns", heavy: "other", to: lab.PeerByTunnel4},
	{name: "host", classes: "{name: api}", light: hostQueue, heavy: hostQueue},
	{name: "elastic", classes: "{name: backup}", light: "backup", heavy: "backup"},
	{name: "weighted", classes: "{name: api, weight: 1}, {name: backup, weight: 1}", light: "backup", heavy: "backup"},
	{name: "reserved", classes: "{name: api}, {name: backup, minRate: 500k, limit: 2M}", light: "backup", heavy: "backup"},
}

// lightFlow returns a resolver's 50 queries a second, sent beside TCP and a flood of full frames.
func lightFlow(tb testing.TB, c lightCase, capacity units.Rate, length time.Duration) lab.Packets {
	const query units.Bytes = 120

	n := newNode(tb)
	senders := map[string]*lab.Host{hostQueue: n.Node}
	for _, name := range []string{"api", "backup", "dns", "other"} {
		senders[name] = n.app(name)
	}
	to := n.Peer.V4
	if c.to.IsValid() {
		to = c.to
	}
	n.enforce(fmt.Sprintf("capacity: %.0f, classes: [%s]", capacity.Bits(), c.classes), declared("api", capacity/10, 50*time.Millisecond), bulk("backup"))
	for range 4 {
		n.Flow(senders[c.heavy], to)
	}
	for range 4 {
		n.Flow(senders["api"], to)
	}
	if c.heavy != hostQueue { // a local socket would block
		n.Start(lab.Stream{From: senders[c.heavy], To: to}, lab.Steady(min(capacity, 40*mega), 1400, length+2*settle))
	}
	time.Sleep(2 * settle)
	return n.Send(lab.Stream{From: senders[c.light], To: to, Port: 53, Timeout: 3 * time.Second}, lab.Steady(query.Per(0.0203), query, length))
}

func TestALightFlowDoesNotWaitBehindHeavyOnes(t *testing.T) {
	for _, capacity := range []units.Rate{10 * mega, 1000 * mega} {
		for _, c := range lightCases {
			t.Run(fmt.Sprintf("%.0fM/%s", capacity/mega, c.name), func(t *testing.T) {
				got := lightFlow(t, c, capacity, 4200*time.Millisecond).DelayExceededBy(0.01)
				t.Logf("one packet in a hundred waits %v", got)
				labtest.Must(t, expect("that being under 25 ms", got < 25*time.Millisecond, true))
			})
		}
	}
}

func BenchmarkLightFlow(b *testing.B) {
	for _, capacity := range []units.Rate{10 * mega, 1000 * mega} {
		for _, c := range lightCases {
			b.Run(fmt.Sprintf("%.0fM/%s", capacity/mega, c.name), func(b *testing.B) {
				b.ReportMetric(milliseconds(lightFlow(b, c, capacity, 20*time.Second).DelayExceededBy(0.01)), "ms-p99")
			})
		}
	}
}

func TestAFloodOfSmallPacketsIsNotLight(t *testing.T) {
	n := newNode(t)
	api, dns, other := n.app("api"), n.app("dns"), n.app("other")
	n.enforce("capacity: 10M, classes: [{name: api}]", declared("api", mega, 50*time.Millisecond))
	n.Flow(api, n.Peer.V4)
	n.Start(lab.Stream{From: other, To: n.Peer.V4}, lab.Steady(5*mega, lab.SmallFrame, 5*time.Second))
	time.Sleep(2 * settle)
	packets := n.Send(lab.Stream{From: dns, To: n.Peer.V4}, lab.Steady(lab.SmallFrame.Per(0.0103), lab.SmallFrame, 4*time.Second))
	if got := packets.DelayExceededBy(0.01); got > 25*time.Millisecond {
		t.Errorf("one packet in a hundred waits %v", got)
	}
}

// A flow that is only a little too fast takes the longest to be found out, and its packets pile up meanwhile.
func TestAFlowJustAboveTheLightRateIsSoonHeavy(t *testing.T) {
	const lightRate = 20 * mega

	for name, c := range map[string]struct {
		size         units.Bytes
		capabilities []uintptr
	}{
		"large packets by eBPF":     {lab.FullFrame, lab.AgentCapabilities},
		"small packets by eBPF":     {600, lab.AgentCapabilities},
		"large packets by nftables": {lab.FullFrame, []uintptr{unix.CAP_NET_ADMIN}},
	} {
		t.Run(name, func(t *testing.T) {
			labtest.Must(t, lab.RealRoot())
			cluster := newCluster(t)
			cluster.capabilities = c.capabilities
			n := newNodeIn(cluster)
			pod := n.app("backup")
			n.enforce(fmt.Sprintf("capacity: 100M, classes: [{name: backup, minRate: %.0f, limit: %.0[1]f}]", lightRate.Bits()), bulk("backup"))
			n.Start(lab.Stream{From: pod, To: n.Peer.V4, Port: 5000}, lab.Steady(1.2*lightRate, c.size, 2*time.Second))
			packets := n.Send(lab.Stream{From: pod, To: n.Peer.V4, Port: 53}, lab.Steady(lab.SmallFrame.Per(0.0103), lab.SmallFrame, 2*time.Second))
			if got := packets.DelayExceededBy(0.05); got > 25*time.Millisecond {
				t.Errorf("one packet in twenty waits %v", got)
			}
		})
	}
}

func TestAClassWithAnObjectiveKeepsOneLine(t *testing.T) {
	n := newNode(t)
	api := n.app("api")
	n.enforce("capacity: 10M, classes: [{name: api}]", declared("api", mega, 50*time.Millisecond))
	n.Flow(api, n.Peer.V4)
	time.Sleep(settle)
	packets := n.Send(lab.Stream{From: api, To: n.Peer.V4}, lab.Steady(lab.SmallFrame.Per(0.02), lab.SmallFrame, time.Second))
	if got := packets.DelayExceededBy(0.5); got < 20*time.Millisecond {
		t.Errorf("half of a light flow's packets wait at most %v, so they overtake", got)
	}
}

func TestStatusShowsTheUnclassifiedQueues(t *testing.T) {
	n := newMeteredNode(t)
	n.enforce(briskly + "capacity: 10M")
	n.keepSending(lab.Stream{From: n.app("other"), To: n.Peer.V4}, 20*mega)
	labtest.Eventually(t, func() error {
		seen := get[v1alpha1.SharedLink](n.cluster, uplink).Status.Unclassified
		if seen == nil || rateOf(t, seen.Pods.Rate) < 15*mega || seen.Pods.Dropped < 0.3 || seen.Pods.Dropped > 0.6 || seen.Pods.Backlog == "" || seen.Host.Dropped > 0 {
			return fmt.Errorf("status shows %+v, of a flood of twice the capacity", seen)
		}
		return nil
	})
	printed, err := output(tailbound("status", "--kubeconfig", n.Kubeconfig))
	labtest.Must(t, err, mentions(printed, "(pods)", "unclassified"))
}
