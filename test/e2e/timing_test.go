package e2e

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// A timedLoad is traffic whose one-way delays are known from its own two ends.
type timedLoad struct {
	name string
	// spec is part of the link's. objective is each class's delay, which sets its buffer.
	spec      string
	objective time.Duration
	send      func(n *node, from *lab.Host, length time.Duration) lab.Packets
}

func sendTrace(name string) func(*node, *lab.Host, time.Duration) lab.Packets {
	return func(n *node, from *lab.Host, length time.Duration) lab.Packets {
		schedule := looped(scaledTo(realTrace(n.tb, name, length), 10*mega), length)
		return n.Send(lab.Stream{From: from, To: n.Peer.V4, Timeout: time.Second}, schedule).Delivered()
	}
}

func sendOffloadedTCP(n *node, from *lab.Host, length time.Duration) lab.Packets {
	packets, largest, err := n.FollowTCP(from, func() {
		flow := n.Flow(from, n.Peer.V4)
		time.Sleep(length)
		labtest.Must(n.tb, flow.Stop())
		time.Sleep(settle)
	})
	labtest.Must(n.tb, err, expect("the sender offloading", largest > 4*lab.FullFrame, true))
	return packets
}

// The first two are quick, and steady enough for a test.
var timedLoads = []timedLoad{
	{"bellcore", "capacity: 40M", 200 * time.Millisecond, sendTrace("bellcore")},
	{"TCP", "capacity: 100M", 20 * time.Millisecond, sendOffloadedTCP},
	{"vr", "capacity: 200M", 200 * time.Millisecond, sendTrace("vr")},
	{"bellcore with room", "capacity: 200M", 200 * time.Millisecond, sendTrace("bellcore")},
	{"TCP in whole segments", "capacity: 1G, packetSize: 72672", 10 * time.Millisecond, sendOffloadedTCP},
	{"TCP, sampled", "capacity: 1G", 10 * time.Millisecond, sendOffloadedTCP},
}

// A timedTail is the delay that a share of one class's bytes exceeded, by status and by the packets themselves.
type timedTail struct {
	class         string
	share         float64
	status, truth time.Duration
}

// timeTails sends the load in each of two classes, whose objectives are at the 99th and the 99.9th percentile.
func (l timedLoad) timeTails(tb testing.TB, length time.Duration) []timedTail {
	n := newMeteredNode(tb)
	labtest.Must(tb, n.RoutePods())
	tails := []timedTail{{class: "p99", share: 0.01}, {class: "p999", share: 0.001}}
	var pods []*lab.Host
	var classes []string
	for _, tail := range tails {
		pods = append(pods, n.app(tail.class))
		classes = append(classes, class(tail.class, podsOf(tail.class)+fmt.Sprintf(
			"traffic: [{fractional: {mean: 1M, stdDev: 0, interval: 1s}}], objective: {delay: %v, probability: %v}", l.objective, tail.share)))
	}
	n.enforce("measurement: {interval: 1s, window: 60s}, classes: [{name: p99, weight: 1}, {name: p999, weight: 1}], "+l.spec, classes...)
	time.Sleep(time.Second) // a new plan's first moments are not judged

	var sending sync.WaitGroup
	for i, pod := range pods {
		sending.Go(func() { tails[i].truth = l.send(n, pod, length).DelayExceededBy(tails[i].share) })
	}
	sending.Wait()
	end := time.Now().Add(settle)
	labtest.Eventually(tb, func() error {
		measurement := n.nodeLinks(uplink)[nodeName].Status.Measurement
		return expect("a report of all that was sent", measurement != nil && measurement.Time.After(end), true)
	})
	for i := range tails {
		var err error
		tails[i].status, err = n.onNode(tails[i].class).Observed.Delay.Parse()
		labtest.Must(tb, err)
	}
	return tails
}

func TestTimedDelaysAreThoseThatPacketsHave(t *testing.T) {
	for _, load := range timedLoads[:2] {
		t.Run(load.name, func(t *testing.T) {
			for _, tail := range load.timeTails(t, 4*time.Second) {
				if (tail.status-tail.truth).Abs() > tail.truth/10 || tail.truth < 5*time.Millisecond {
					t.Errorf("%+v", tail)
				}
			}
		})
	}
}

func BenchmarkTiming(b *testing.B) {
	for _, load := range timedLoads {
		b.Run(load.name, func(b *testing.B) {
			for _, tail := range load.timeTails(b, 20*time.Second) {
				b.ReportMetric(milliseconds(tail.status), "ms-timed-"+tail.class)
				b.ReportMetric(milliseconds(tail.truth), "ms-real-"+tail.class)
			}
		})
	}
}

func TestStatusSaysHowMissesWereFound(t *testing.T) {
	const capacity, rate units.Rate = 20 * mega, 2 * mega

	n := newMeteredNode(t)
	api := n.app("api")
	awaitMethod := func(want v1alpha1.Method) {
		t.Helper()
		labtest.Eventually(t, func() error {
			if seen := n.result("api").Observed; seen == nil || seen.Method != want || (seen.Delay != "") != (want == v1alpha1.MethodTiming) {
				return fmt.Errorf("got %+v, want it by %s", seen, want)
			}
			return nil
		})
	}
	settings := briskly + fmt.Sprintf("capacity: %.0f, classes: [{name: api}]", capacity.Bits())
	n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, rate)
	n.apply(declared("api", 2*rate, 20*time.Millisecond), observing(settings))
	awaitMethod(v1alpha1.MethodReplay)
	n.enforce(settings)
	awaitMethod(v1alpha1.MethodTiming)
	n.awaitLink(uplink, "ObjectivesMet=True/Met")

	// A burst of 30 ms more than the link can send is late, in the histogram as in status.
	const upTo = `tailbound_class_delay_seconds_bucket{class="api",link="uplink",le="%s"}`
	late := n.flood(api, 4*capacity, 10*time.Millisecond)().Delivered()
	labtest.Eventually(t, func() error {
		counted := units.Bytes(n.agentMetric(fmt.Sprintf(upTo, "+Inf")) - n.agentMetric(fmt.Sprintf(upTo, "0.01")))
		if want := late.Bytes() * units.Bytes(late.ShareOver(10*time.Millisecond)); counted < 0.8*want || counted > 2*want {
			return fmt.Errorf("%v bytes took over 10 ms, and the histogram has %v", want, counted)
		}
		return nil
	})

	n.restartAgent(unix.CAP_NET_ADMIN, unix.CAP_BPF)
	awaitMethod(v1alpha1.MethodReplay)
	measuring := meta.FindStatusCondition(n.nodeLinks(uplink)[nodeName].Status.Conditions, v1alpha1.ConditionMeasuring)
	labtest.Must(t, mentions(measuring.Message, "NET_RAW"))
}
