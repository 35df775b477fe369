package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"gonum.org/v1/gonum/stat"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/queue"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

const (
	slot      = 10 * time.Millisecond
	lateTicks = `tailbound_pacer_late_ticks_total{link="uplink"}`
)

var pacedTraces = []string{"bellcore", "vr"}

// fitted is a class that declares a table, for the pods of the same name.
func fitted(tb testing.TB, name string, table traffic.Table, rest string) string {
	model, err := json.Marshal(convert.Empirical(table))
	labtest.Must(tb, err)
	return class(name, fmt.Sprintf("%straffic: [{empirical: %s}], %s", podsOf(name), model, rest))
}

// slotBySlot returns what was queued as each of the pacer's slots ended, and what left
// in it, by the packets' own times. It leaves out the first second.
func slotBySlot(packets lab.Packets) (backlogs, outputs []float64) {
	const warmUp = int(time.Second / slot)

	clock := datapath.Now()
	start := time.Now().Add((clock - time.Since(packets[0].Sent)).Truncate(slot) - clock)
	slots := int(packets[len(packets)-1].Sent.Sub(start) / slot)
	inputs := make([]float64, slots)
	backlogs, outputs = make([]float64, slots), make([]float64, slots)
	for _, p := range packets.Delivered() {
		if in := int(p.Sent.Sub(start) / slot); in < slots {
			inputs[in] += float64(p.Size)
		}
		if out := max(0, int(p.Arrived.Sub(start)/slot)); out < slots {
			outputs[out] += float64(p.Size)
		}
	}
	var backlog float64
	for i := range backlogs {
		backlog += inputs[i] - outputs[i]
		backlogs[i] = backlog
	}
	return backlogs[warmUp:], outputs[warmUp:]
}

// linearMoments returns the kernel's mean backlog, its deviation and the output's, each
// over that of the plain model of the trace.
func linearMoments(tb testing.TB, name string, smoothing float64, length time.Duration) (ratios [3]float64) {
	record, n := realTrace(tb, name, length), newMeteredNode(tb)
	table, err := traffic.Fit(record)
	labtest.Must(tb, err)
	api := n.app("api")
	n.enforce(fmt.Sprintf("capacity: 300M, discipline: Linear, classes: [{name: api, smoothing: %v}]", smoothing), fitted(tb, "api", table, ""))
	// The trace's last second comes first, to fill the queue.
	lead := len(record.Bytes) - int(1/record.Bin)
	record.Bytes = append(record.Bytes[lead:len(record.Bytes):len(record.Bytes)], record.Bytes...)
	// Slots that cut the bins in two would see smoother traffic than the record has.
	packets := n.Send(lab.Stream{From: api, To: n.Peer.V4, Timeout: 3 * time.Second, InStepWith: slot}, lab.Packetise(record))
	labtest.Must(tb, expect("the number delivered", len(packets.Delivered()), len(packets)), expect("being throttled", n.onNode("api").HeldDown, false))

	backlogs, outputs := slotBySlot(packets)
	model := queue.NewLinear(new(traffic.Empirical(table)), units.Seconds(slot.Seconds()), smoothing, true)
	return [3]float64{
		stat.Mean(backlogs, nil) / float64(model.MeanBacklog()), stat.StdDev(backlogs, nil) / float64(model.BacklogStdDev()),
		stat.StdDev(outputs, nil) / float64(model.Output().StdDev.For(units.Seconds(slot.Seconds()))),
	}
}

func TestTheKernelIsTheLinearServerOfTheModel(t *testing.T) {
	for i, ratio := range linearMoments(t, "bellcore", 0.8, 6*time.Second) {
		if math.Abs(ratio-1) > 0.25 {
			t.Errorf("moment %d is %.3f times the model's", i, ratio)
		}
	}
}

func BenchmarkLinearMoments(b *testing.B) {
	for _, name := range pacedTraces {
		for _, smoothing := range []float64{0.5, 0.8, 0.95} {
			b.Run(fmt.Sprint(name, "/", smoothing), func(b *testing.B) {
				ratios := linearMoments(b, name, smoothing, 25*time.Second)
				for i, unit := range []string{"mean-backlog", "backlog-deviation", "output-deviation"} {
					b.ReportMetric(ratios[i], unit)
				}
			})
		}
	}
}

// pacedPromise replays a trace beside greedy TCP, on a tenth more than the capacity that
// it needs. It returns the packets, and what status says once it has seen them.
func pacedPromise(tb testing.TB, discipline, name string, length time.Duration) (lab.Packets, v1alpha1.ClassResult) {
	record, n := realTrace(tb, name, length), newMeteredNode(tb)
	table, err := traffic.Calibrate(record, 0.01)
	labtest.Must(tb, err)
	api, backup := n.app("api"), n.app("backup")
	spec := briskly + "discipline: " + discipline + ", classes: [{name: api}, {name: backup}], capacity: "
	n.apply(fitted(tb, "api", table, "objective: {delay: 100ms, probability: 0.01}"), bulk("backup"), link(uplink, spec+"1G"))
	n.enforce(spec + fmt.Sprintf("%.0f", 1.1*rateOf(tb, n.awaitLink(uplink, "Ready=True/Planned").Status.RequiredCapacity).Bits()))
	n.Flow(backup, n.Peer.V4)
	packets := n.play(api, lab.Packetise(record))()
	return packets, n.result("api")
}

func TestPacedClassesKeepTheirPromises(t *testing.T) {
	for _, discipline := range []string{"Linear", "Predictive"} {
		t.Run(discipline, func(t *testing.T) {
			packets, result := pacedPromise(t, discipline, "bellcore", 5*time.Second)
			// The objective allows 0.01, and a stall of this machine can add as much again.
			if late := packets.ShareOver(achieved(t, result)); late > 0.03 || *result.Observed.Missed > 0.03 || packets.DelayExceededBy(0.5) < slot/4 {
				t.Errorf("%v of the bytes were late, and half waited %v, with %+v", late, packets.DelayExceededBy(0.5), result)
			}
		})
	}
}

func BenchmarkPacedPromise(b *testing.B) {
	for _, discipline := range []string{"Linear", "Predictive"} {
		for _, name := range pacedTraces {
			b.Run(discipline+"/"+name, func(b *testing.B) {
				packets, result := pacedPromise(b, discipline, name, 25*time.Second)
				b.ReportMetric(milliseconds(achieved(b, result)), "ms-promised")
				b.ReportMetric(milliseconds(packets.DelayExceededBy(0.01)), "ms-p99")
				b.ReportMetric(100*packets.ShareOver(achieved(b, result)), "%-late")
				b.ReportMetric(100**result.Observed.Missed, "%-observed")
			})
		}
	}
}

// newPacedNode has one class, of 20 Mbit/s and with no objective.
func newPacedNode(tb testing.TB, capacity units.Rate, discipline, entry string) (*node, *lab.Host) {
	n := newMeteredNode(tb)
	api := n.app("api")
	n.enforce(fmt.Sprintf(briskly+"capacity: %.0f, discipline: %s, classes: [{name: api, %s}]", capacity.Bits(), discipline, entry), steady("api", 20*mega))
	return n, api
}

func steady(name string, mean units.Rate) string {
	return class(name, podsOf(name)+fmt.Sprintf("traffic: [{correlated: {mean: %.0f, stdDev: 0, correlationTime: 1s}}]", mean.Bits()))
}

// rampUp starts a flow, and returns how long it took to reach nine tenths of the capacity,
// or the time allowed. It also returns its share then, and when status first said HeldDown.
func (n *node) rampUp(flow *lab.Flow, capacity units.Rate, allowed time.Duration) (took time.Duration, share float64, warned time.Duration) {
	for start := time.Now(); share < 0.9 && took < allowed; took = time.Since(start) {
		share = float64(rates(100*time.Millisecond, flow)[0] / capacity)
		if warned == 0 && n.onNode("api").HeldDown {
			warned = time.Since(start)
		}
	}
	return took, share, warned
}

func TestTCPFillsAPredictiveLink(t *testing.T) {
	n, api := newPacedNode(t, 100*mega, "Predictive", "")
	flow := n.Flow(api, n.Peer.V4)
	if took, share, _ := n.rampUp(flow, 100*mega, 4*time.Second); share < 0.9 {
		t.Errorf("after %v the flow has %.2f of the link", took, share)
	}
	time.Sleep(3 * time.Second)
	labtest.Must(t, expect("being throttled", n.onNode("api").HeldDown, false))
}

func TestStatusWarnsOnlyWhileAClassIsThrottled(t *testing.T) {
	n, api := newPacedNode(t, 1000*mega, "Linear", "smoothing: 0.9")
	n.flood(api, 20*mega, 5*time.Second)
	for end := time.Now().Add(5 * time.Second); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
		labtest.Must(t, expect("an even stream being throttled", n.onNode("api").HeldDown, false))
	}
	time.Sleep(time.Second)
	flow := n.Flow(api, n.Peer.V4)
	n.awaitLink(uplink, "Ready=True/Programmed", "ModelValid=False/HeldDown")
	n.awaitClass("api", "ModelValid=False/HeldDown")
	labtest.Must(t, flow.Stop())
	labtest.Eventually(t, func() error { return expect("being throttled", n.onNode("api").HeldDown, false) })
}

func BenchmarkTCPRamp(b *testing.B) {
	for _, control := range []string{"cubic", "bbr"} {
		for _, capacity := range []units.Rate{100 * mega, 1000 * mega} {
			for _, pacing := range []string{"Predictive/", "Linear/smoothing: 0.5", "Linear/smoothing: 0.9"} {
				b.Run(fmt.Sprintf("%s/%.0fM/%s", control, capacity/mega, pacing), func(b *testing.B) {
					discipline, entry, _ := strings.Cut(pacing, "/")
					n, api := newPacedNode(b, capacity, discipline, entry)
					flow, err := n.StartFlowWith(control, api, n.Peer.V4)
					labtest.Must(b, err)
					took, share, warned := n.rampUp(flow, capacity, 8*time.Second)
					labtest.Must(b, flow.Stop())
					b.ReportMetric(took.Seconds(), "s-taken")
					b.ReportMetric(100*share, "%-of-the-link")
					b.ReportMetric(warned.Seconds(), "s-to-warn")
				})
			}
		}
	}
}

func TestAClassIsFreeWhenTheAgentStops(t *testing.T) {
	for name, c := range map[string]struct {
		signal syscall.Signal
		hook   hook.Kind
	}{
		"SIGTERM": {syscall.SIGTERM, hook.Auto}, "SIGKILL": {syscall.SIGKILL, hook.Auto}, "SIGSTOP": {syscall.SIGSTOP, hook.Auto},
		"SIGKILL by clsact": {syscall.SIGKILL, hook.Clsact}, // the filter stays, and only its lease ends
	} {
		t.Run(name, func(t *testing.T) {
			n, signal := newMeteredNode(t), c.signal
			if c.hook != hook.Auto {
				n.restartAgentWith(c.hook)
			}
			api, other := n.app("api"), n.app("other")
			n.enforce("capacity: 30M, discipline: Linear, classes: [{name: api}, {name: other}]", steady("api", 20*mega), steady("other", 3*mega))
			median := func() time.Duration { return n.flood(api, 20*mega, time.Second)().DelayExceededBy(0.5) }
			labtest.Must(t, expect("being paced", median() > 5*slot, true))
			time.Sleep(time.Second)

			if signal == syscall.SIGSTOP {
				labtest.Must(t, n.agent.Signal(signal))
			} else {
				labtest.Must(t, n.agent.Stop(signal))
			}
			time.Sleep(time.Second)
			wait := n.flood(other, 30*mega, time.Second)
			if got := median(); got > 2*slot {
				t.Errorf("at its mean rate beside a flood, half of the class waits %v", got)
			}
			wait()
			if signal == syscall.SIGSTOP {
				labtest.Must(t, n.agent.Signal(syscall.SIGCONT))
			} else {
				n.restartAgentWith(c.hook)
			}
			labtest.Eventually(t, func() error { return expect("being paced again", median() > 5*slot, true) })
			labtest.Must(t, n.oneMeter())
		})
	}
}

func TestWithoutEBPFAPacedLinkIsSharedAndSaysSo(t *testing.T) {
	n, api := newPacedNode(t, 100*mega, "Linear", "")
	n.restartAgent(unix.CAP_NET_ADMIN)
	link := n.awaitLink(uplink, "Stalled=True/Unsupported", "ObjectivesMet=Unknown/NotProgrammed")
	labtest.Must(t, mentions(meta.FindStatusCondition(link.Status.Conditions, v1alpha1.ConditionStalled).Message, "not paced", "capabilities BPF"))
	awaitRate(t, n.Flow(api, n.Peer.V4), 90*mega, 101*mega)
}

func TestAnOverloadIsSharedFairlyAndCounted(t *testing.T) {
	n := newMeteredNode(t)
	api, noisy := n.app("api"), n.app("noisy")
	n.enforce("capacity: 30M, discipline: Predictive, classes: [{name: api}, {name: noisy}]", steady("api", 15*mega), steady("noisy", 5*mega))
	wait := n.flood(noisy, 50*mega, 2*time.Second)
	late := n.flood(api, 18*mega, 2*time.Second)().ShareOver(6 * slot)
	wait()
	if overloads := n.agentMetric(`tailbound_pacer_overloads_total{link="uplink"}`); late > 0.05 || overloads < 50 {
		t.Errorf("%v of the modest class's bytes were late, with %v overloads counted", late, overloads)
	}

	before := n.agentMetric(lateTicks)
	labtest.Must(t, n.agent.Signal(syscall.SIGSTOP))
	time.Sleep(10 * slot)
	labtest.Must(t, n.agent.Signal(syscall.SIGCONT))
	labtest.Eventually(t, func() error {
		return expect("the late tick being counted", n.agentMetric(lateTicks) > before, true)
	})
}

func TestALiveLinkMovesBetweenAnyTwoDisciplines(t *testing.T) {
	n, api := newPacedNode(t, 100*mega, "GPS", "")
	flow, disciplines := n.Flow(api, n.Peer.V4), []string{"FIFO", "Priority", "GPS", "Linear", "Predictive"}
	// Going round the five in steps of each size makes all twenty moves.
	for _, step := range []int{1, 2, 3, 4} {
		for i := range disciplines {
			discipline := disciplines[(2+(i+1)*step)%len(disciplines)]
			n.enforce(briskly + "capacity: 100M, discipline: " + discipline + ", classes: [{name: api}]")
			from := flow.Received()
			labtest.Eventually(t, func() error { return expect("the flow moving under "+discipline, flow.Received() > from+100_000, true) })
		}
	}
	labtest.Must(t, flow.Stop(), expect("the number of queues", len(n.counters(lab.Uplink)), 3), expect("the repairs", n.agentMetric("tailbound_drift_repairs_total"), 0))
}

func TestAMeasuredClassIsGivenASmoothing(t *testing.T) {
	const objective = 100 * time.Millisecond
	record, n := realTrace(t, "vr", 4*time.Second), newMeteredNode(t)
	api, spec := n.app("api"), briskly+"capacity: 200M, discipline: Linear, classes: [{name: api}]"
	n.apply(measured("api", objective), observing(spec))
	n.awaitLink(uplink, "Measuring=True/Measuring")
	wait := n.play(api, looped(record, 8*time.Second))
	time.Sleep(3 * time.Second)
	n.awaitLink(uplink, "ObjectivesMet=True/Met")
	result, from := n.enforce(spec)["api"], time.Now()
	packets := wait().Between(from, time.Now())
	median, memory := packets.DelayExceededBy(0.5), time.Duration(float64(slot)/(1-*result.Smoothing))
	if result.Source != v1alpha1.SourceMeasured || *result.Smoothing == 0 || packets.ShareOver(objective) > 0.01 || median < memory/2 || median > 2*memory {
		t.Errorf("%v of the bytes were late, and half waited %v, with a smoothing of %v", packets.ShareOver(objective), median, *result.Smoothing)
	}
}

// BenchmarkPacerCost paces eight bursty classes at 10 ms, beside greedy TCP.
func BenchmarkPacerCost(b *testing.B) {
	const capacity, length = 200 * mega, 30 * time.Second

	n := newMeteredNode(b)
	n.useBuiltAgent()
	list, classes := manyClasses(8, func(name string) string { return steady(name, 6*mega) })
	var pods []*lab.Host
	for i := range classes {
		pods = append(pods, n.app(fmt.Sprint("c", i)))
	}
	backup := n.app("backup")
	n.enforce(fmt.Sprintf("capacity: %.0f, discipline: Linear, %s, {name: backup}]", capacity.Bits(), strings.TrimSuffix(list, "]")), append(classes, bulk("backup"))...)
	flow := n.Flow(backup, n.Peer.V4)
	var waits []func() lab.Packets
	for i, pod := range pods {
		sources := lab.OnOff{Sources: 6, Peak: 4 * mega, MeanOn: 0.02, MeanOff: 0.06}
		waits = append(waits, n.play(pod, lab.Packetise(sources.Record(uint64(i), 0.001, int((length+2*time.Second).Milliseconds())))))
	}
	time.Sleep(time.Second)
	var elastic units.Rate
	from := time.Now()
	core, _ := n.costOver(func() { elastic = rates(length, flow)[0] })
	left, to := capacity, time.Now()
	for _, wait := range waits {
		left -= wait().Between(from, to).Bytes().Per(units.Seconds(to.Sub(from).Seconds()))
	}
	b.ReportMetric(100*core, "%-of-a-core")
	b.ReportMetric(100*float64(elastic/left), "%-of-the-rest-taken")
	b.ReportMetric(100*n.agentMetric(lateTicks)/n.agentMetric(`tailbound_pacer_ticks_total{link="uplink"}`), "%-late-ticks")
}
