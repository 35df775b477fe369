package e2e

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// briskly measures in intervals of a second.
const briskly = "measurement: {interval: 1s, window: 30s}, "

// newMeteredNode is newNode, for a test that needs eBPF.
func newMeteredNode(tb testing.TB) *node {
	tb.Helper()
	labtest.Must(tb, lab.RealRoot())
	return newNode(tb)
}

// measured is a class for the pods of the same name, that declares only its objective.
func measured(name string, delay time.Duration) string {
	return class(name, podsOf(name)+fmt.Sprintf("objective: {delay: %v, probability: 0.01}", delay))
}

func observing(spec string) string { return link(uplink, "mode: Observe, nodeSelector: {}, "+spec) }

// onNode returns what the node says of a class.
func (n *node) onNode(class string) (found v1alpha1.NodeClassStatus) {
	for _, status := range n.nodeLinks(uplink)[nodeName].Status.Classes {
		if status.Name == class {
			found = status
		}
	}
	return found
}

// result returns what the link says of a class.
func (n *node) result(class string) (found v1alpha1.ClassResult) {
	for _, result := range get[v1alpha1.SharedLink](n.cluster, uplink).Status.Classes {
		if result.Name == class {
			found = result
		}
	}
	return found
}

func (n *node) restartAgent(capabilities ...uintptr) {
	labtest.Must(n.tb, n.agent.Stop(syscall.SIGTERM))
	n.capabilities = capabilities
	n.startAgent()
}

// agentMetric scrapes the agent for one series.
func (n *node) agentMetric(series string) float64 {
	n.tb.Helper()
	return n.metric(n.Node, agentMetrics, series)
}

// metric scrapes a daemon in a host's namespace or, if that is nil, in the control plane's.
func (n *node) metric(in *lab.Host, address, series string) float64 {
	n.tb.Helper()
	response, err := clientIn(in).Get("http://" + address + "/metrics")
	labtest.Must(n.tb, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	_, rest, _ := strings.Cut(string(text), "\n"+series+" ")
	figure, _, _ := strings.Cut(rest, "\n")
	value, parseErr := strconv.ParseFloat(figure, 64)
	labtest.Must(n.tb, err, parseErr)
	return value
}

// keepSending sends full frames at a constant rate until the test ends, or for half a minute.
func (n *node) keepSending(stream lab.Stream, rate units.Rate) {
	stop, stopped := make(chan struct{}), make(chan error, 1)
	go func() {
		defer close(stopped)
		// Each play starts with a pause to open its sockets, so short ones would send well under the rate.
		for range 30 {
			select {
			case <-stop:
				return
			default:
				stream.Timeout = time.Millisecond
				if _, err := n.Play(stream, lab.Steady(rate, lab.FullFrame, time.Second)); err != nil {
					stopped <- err
					return
				}
			}
		}
	}()
	n.tb.Cleanup(func() {
		close(stop)
		labtest.Must(n.tb, <-stopped)
	})
}

func (n *node) awaitObservedRate(class string, want units.Rate) {
	n.tb.Helper()
	labtest.Eventually(n.tb, func() error {
		seen := n.result(class).Observed
		if seen == nil || rateOf(n.tb, seen.Rate) < 0.8*want || rateOf(n.tb, seen.Rate) > 1.1*want {
			return fmt.Errorf("%s was seen as %+v, want about %s", class, seen, want.Text())
		}
		return nil
	})
}

func TestObserveMeasuresAndTouchesNoQueue(t *testing.T) {
	n := newMeteredNode(t)
	api := n.app("api")
	n.apply(class("api", podsOf("api")+"markDSCP: 46, objective: {delay: 10ms, probability: 0.01}"), observing(briskly+"capacity: 10M, classes: [{name: api}]"))
	n.awaitLink(uplink, "Ready=True/Programmed", "Measuring=True/Measuring")
	labtest.Must(t, expect("the kernel's state", n.kernelState(), observed))

	// Twice the capacity passes untouched, and status says what Enforce would do to it.
	packets := n.flood(api, 20*mega, 2500*time.Millisecond)()
	labtest.Must(t, expect("the share held up", packets.ShareOver(50*time.Millisecond), 0), expect("the code point", packets[0].TOS, 0))
	status := n.awaitLink(uplink, "Ready=True/Programmed", "ObjectivesMet=False/Infeasible").Status
	n.awaitClass("api", "Ready=True/Planned", "ObjectivesMet=False/Infeasible")
	if seen := status.Classes[0].Observed; seen.Dropped != 0 || rateOf(t, status.RequiredCapacity) < 15*mega ||
		!strings.Contains(meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionObjectivesMet).Message, "what Enforce would do") {
		t.Errorf("got %+v, having seen %+v", status, seen)
	}

	n.enforce(briskly + "capacity: 100M, classes: [{name: api}]")
	labtest.Must(t, expect("the kernel's state", n.kernelState(), shaped))
	n.apply(observing(briskly + "capacity: 100M, classes: [{name: api}]"))
	n.awaitKernel(observed)
	n.kubectl("delete", "sharedlink", uplink)
	n.awaitKernel(untouched)
	labtest.Eventually(t, func() error {
		programs, err := n.EgressPrograms()
		labtest.Must(t, err)
		return expect("the number of programs", programs, 0)
	})
}

func TestClassesOfACommonQueueAreMeasuredApart(t *testing.T) {
	// A full frame does not fit the tunnel, so it leaves as two IPv6 fragments. That adds a second set
	// of Ethernet and IP headers, and to each a fragment header and VXLAN's headers.
	const tunnelledFrame = lab.FullFrame + (14 + 40) + 2*(8+50)

	n := newMeteredNode(t)
	a, b := n.app("a"), n.app("b")
	n.enforce(briskly+"capacity: 100M, discipline: FIFO, classes: [{name: a}, {name: b}]", declared("a", 5*mega, time.Second), declared("b", 10*mega, time.Second))
	labtest.Must(t, n.lands(lab.Stream{From: a, To: n.Peer.V6}, v1alpha1.CommonQueue))
	n.keepSending(lab.Stream{From: a, To: n.Peer.V4}, 2*mega)
	n.keepSending(lab.Stream{From: b, To: lab.PeerByTunnel6}, 6*mega)
	n.awaitObservedRate("a", 2*mega)
	n.awaitObservedRate("b", 6*mega*units.Rate(tunnelledFrame/lab.FullFrame))
	n.enforce(briskly + "capacity: 100M, classes: [{name: a}, {name: b}]")
	labtest.Must(t, expect("the number of queues", len(n.counters(lab.Uplink)), 4))
}

func TestAMissingCapabilityIsNamedAndTheRestWorks(t *testing.T) {
	n := newMeteredNode(t)
	api := n.app("api")
	messageOf := func(link *v1alpha1.SharedLink, kind string) string {
		return meta.FindStatusCondition(link.Status.Conditions, kind).Message
	}

	n.enforce(briskly+"capacity: 100M, classes: [{name: api}]", declared("api", mega, time.Second))
	n.kubectl("delete", "sharedlink", uplink)
	n.awaitKernel(untouched)

	n.restartAgent(unix.CAP_BPF)
	n.apply(enforced(uplink, briskly+"capacity: 100M, classes: [{name: api}]"))
	link := n.awaitLink(uplink, "Stalled=True/Unsupported", "Programmed=False/Unsupported", "ObjectivesMet=Unknown/NotProgrammed", "Measuring=False/NotMeasured")
	labtest.Must(t, expect("naming NET_ADMIN", strings.Contains(messageOf(link, v1alpha1.ConditionProgrammed), "NET_ADMIN"), true), expect("the kernel's state", n.kernelState(), untouched))

	n.restartAgent(unix.CAP_NET_ADMIN)
	link = n.awaitLink(uplink, "Ready=True/Programmed", "Measuring=False/Unsupported", "ObjectivesMet=Unknown/NotMeasured")
	n.awaitClass("api", "Ready=True/Admitted", "ObjectivesMet=Unknown/NotMeasured")
	labtest.Must(t, expect("naming BPF", strings.Contains(messageOf(link, v1alpha1.ConditionMeasuring), "capabilities BPF"), true), n.lands(lab.Stream{From: api, To: n.Peer.V4}, "api"))

	n.restartAgent(lab.AgentCapabilities...)
	n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, mega)
	n.awaitObservedRate("api", mega)
	n.awaitLink(uplink, "Measuring=True/Measuring", "ObjectivesMet=True/Met")
}

func TestTheMeterCountsBesideAProgramThatEndsTheChain(t *testing.T) {
	for _, order := range []string{"before", "after"} {
		t.Run("attached "+order, func(t *testing.T) {
			n := newMeteredNode(t)
			api := n.app("api")
			start := func() {
				n.enforce(briskly+"capacity: 100M, classes: [{name: api}]", declared("api", 5*mega, time.Second))
				n.awaitLink(uplink, "Measuring=True/Measuring")
			}
			if order == "after" {
				start()
			}
			gate, err := n.AddGate()
			labtest.Must(t, err)
			defer gate.Close()
			start()
			n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, 4*mega)
			n.awaitObservedRate("api", 4*mega)

			before, errBefore := gate.Packets()
			sent := len(n.probe(api, 200*time.Millisecond))
			after, errAfter := gate.Packets()
			labtest.Must(t, errBefore, errAfter, expect("the other program still running", after-before >= uint64(sent), true))
		})
	}
}

func TestTrafficThatIsNotSeenNeverReadsAsAKeptPromise(t *testing.T) {
	n := newMeteredNode(t)
	api := n.app("api")
	labtest.Must(t, n.AddSecondUplink())
	n.enforce(briskly+"capacity: 100M, interface: eth0, classes: [{name: api}]", declared("api", 5*mega, time.Second))
	unseen := func(why string) {
		t.Helper()
		labtest.Eventually(t, func() error {
			link := n.awaitLink(uplink, "Ready=True/Programmed", "ObjectivesMet=Unknown/NoTrafficSeen", "ModelValid=False/NoTrafficSeen")
			return expect("giving the cause: "+link.Status.Classes[0].Doubt.Message, strings.Contains(link.Status.Classes[0].Doubt.Message, why), true)
		})
		n.awaitClass("api", "Ready=True/Admitted", "ObjectivesMet=Unknown/NoTrafficSeen")
	}
	n.keepSending(lab.Stream{From: api, To: lab.PeerBySecondUplink}, mega)
	unseen("that they send by this interface")

	stopHiding, err := n.HideSenders()
	labtest.Must(t, err)
	n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, 2*mega)
	unseen("from pods that the agent cannot tell apart")

	// IPv6 keeps its class, so now part of the class is seen.
	n.keepSending(lab.Stream{From: api, To: n.Peer.V6}, mega)
	n.awaitLink(uplink, "ObjectivesMet=Unknown/Bypassed", "ModelValid=False/Bypassed")
	labtest.Must(t, stopHiding())
	n.awaitLink(uplink, "ObjectivesMet=True/Met")
}

func TestAStoppedAgentIsAGapAndThenStale(t *testing.T) {
	n := newMeteredNode(t)
	api := n.app("api")
	n.enforce(briskly+"capacity: 100M, classes: [{name: api}]", measured("api", 20*time.Millisecond))
	n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, 5*mega)
	awaitSamples := func(least int64) (model *v1alpha1.Empirical) {
		labtest.Eventually(t, func() error {
			model = n.onNode("api").Model
			return expect("having samples enough", model != nil && model.Samples >= least, true)
		})
		return model
	}
	before := awaitSamples(1000)

	// That is longer than the meter's ring.
	labtest.Must(t, n.agent.Signal(syscall.SIGSTOP))
	time.Sleep(5 * time.Second)
	labtest.Must(t, n.agent.Signal(syscall.SIGCONT))
	after := awaitSamples(before.Samples + 1500)
	if ratio := rateOf(t, after.Mean) / rateOf(t, before.Mean); ratio < 0.9 || ratio > 1.1 {
		t.Errorf("the mean went from %s to %s", before.Mean, after.Mean)
	}

	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	kept := n.onNode("api").Model
	link := n.awaitLink(uplink, "Ready=False/Stale", "Programmed=False/Stale", "Measuring=False/Stale", "ObjectivesMet=Unknown/NotMeasured")
	labtest.Must(t, expect("the stale nodes", link.Status.Nodes.Stale, 1), expect("the worst node", link.Status.Nodes.Worst, nodeName))
	n.startAgent()
	n.awaitLink(uplink, "Measuring=True/Measuring")
	labtest.Must(t, n.oneMeter(), expect("the samples after a restart", n.onNode("api").Model.Samples, kept.Samples),
		expect("admission", n.result("api").Admitted, true))
}
