package e2e

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/input/trace"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// realTrace returns the start of a trace. Bellcore's is played ten times as fast, for a
// mean of about 15 Mbit/s.
func realTrace(tb testing.TB, name string, length time.Duration) traffic.Record {
	tb.Helper()
	traces := labtest.Traces(tb)
	i := slices.IndexFunc(traces, func(path string) bool { return strings.Contains(path, "/"+name+"_") })
	if i < 0 {
		tb.Skipf("TAILBOUND_TRACES has no %s_*.csv", name)
	}
	file, err := os.Open(traces[i])
	labtest.Must(tb, err)
	defer file.Close()
	read, err := trace.Read(file, trace.Options{})
	labtest.Must(tb, err)
	record := read.Record
	if name == "bellcore" {
		record.Bin /= 10
	}
	record.Bytes = record.Bytes[:min(len(record.Bytes), int(units.Seconds(length.Seconds())/record.Bin))]
	return record
}

// looped returns the packets of a record, played over and over.
func looped(record traffic.Record, length time.Duration) []lab.Send {
	bins := int(units.Seconds(length.Seconds()) / record.Bin)
	return lab.Packetise(traffic.Record{Bin: record.Bin, Bytes: slices.Repeat(record.Bytes, 1+bins/len(record.Bytes))[:bins]})
}

func (n *node) play(from *lab.Host, schedule []lab.Send) func() lab.Packets {
	return n.Start(lab.Stream{From: from, To: n.Peer.V4}, schedule)
}

// modelError replays a trace, and returns how far off the meter's total is, and the worst
// error in the model's deviations from 4 ms up.
func modelError(tb testing.TB, name string, length time.Duration) (total, deviation float64) {
	record, n := realTrace(tb, name, length), newMeteredNode(tb)
	api := n.app("api")
	n.apply(measured("api", 20*time.Millisecond), observing(briskly+"capacity: 1G, classes: [{name: api}]"))
	n.awaitLink(uplink, "Ready=True/Programmed", "Measuring=True/Measuring")
	packets := n.play(api, lab.Packetise(record))()

	var model *v1alpha1.Empirical
	var margin float64
	labtest.Eventually(tb, func() error {
		found := n.onNode("api")
		model, margin = found.Model, found.Margin
		return expect("the model covering the replay", model != nil && model.Samples > packets[len(packets)-1].Sent.Sub(packets[0].Sent).Milliseconds()+2, true)
	})
	sent := packets.Record(time.Millisecond, int(model.Samples))
	want, err := traffic.Calibrate(sent, float64(*model.Probability))
	if wantMargin := traffic.Margin(sent, float64(*model.Probability)); math.Abs(margin-wantMargin) > 0.05 {
		tb.Errorf("the node's margin is %v, and that of the send times %v", margin, wantMargin)
	}
	labtest.Must(tb, err, expect("the number of scales", len(model.Scales), len(want.Scales)))
	for i, scale := range want.Scales[3:] {
		deviation = max(deviation, math.Abs(float64(rateOf(tb, model.Scales[3+i].StdDev)/scale.StdDev)-1))
	}
	return math.Abs(n.agentMetric(`tailbound_class_arrived_bytes_total{class="api",link="uplink"}`)/float64(packets.Bytes()) - 1), deviation
}

func TestTheMeasuredModelIsThatOfTheSendTimes(t *testing.T) {
	for _, name := range []string{"bellcore", "vr"} {
		t.Run(name, func(t *testing.T) {
			if total, deviation := modelError(t, name, 4*time.Second); total > 0.001 || deviation > 0.1 {
				t.Errorf("the total is off by %.3f%%, and a deviation by %.1f%%", 100*total, 100*deviation)
			}
		})
	}
}

func BenchmarkMeasuredModel(b *testing.B) {
	for _, name := range []string{"bellcore", "vr"} {
		b.Run(name, func(b *testing.B) {
			total, deviation := modelError(b, name, 20*time.Second)
			b.ReportMetric(100*total, "%-total-error")
			b.ReportMetric(100*deviation, "%-worst-deviation-error")
		})
	}
}

// lateShares replays Bellcore's trace through a link that is too small for it. It returns
// the share of bytes that status says missed, and that of the real packets.
func lateShares(tb testing.TB, discipline string, capacity units.Rate, length time.Duration) (observed, actual float64) {
	const objective = 10 * time.Millisecond
	record, n := realTrace(tb, "bellcore", length), newMeteredNode(tb)
	api, other, backup := n.app("api"), n.app("other"), n.app("backup")
	// With its place given and its traffic overstated, the class's queue never changes.
	n.enforce(fmt.Sprintf(briskly+"capacity: %.0f, discipline: %s, classes: [{name: api, weight: 3, priority: 1}, {name: other, weight: 1, priority: 0}, {name: backup}]", capacity.Bits(), discipline),
		class("api", podsOf("api")+fmt.Sprintf("traffic: [{correlated: {mean: 15M, stdDev: 0, correlationTime: 1s}}], objective: {delay: %v, probability: 0.5}", objective)),
		class("other", podsOf("other")+"traffic: [{correlated: {mean: 6M, stdDev: 0, correlationTime: 1s}}]"), bulk("backup"))
	n.Flow(backup, n.Peer.V4)
	time.Sleep(2 * settle)
	n.flood(other, 6*mega, length)
	packets := n.play(api, lab.Packetise(record))()
	time.Sleep(settle)
	labels := `_bytes_total{class="api",link="uplink"}`
	return n.agentMetric("tailbound_class_missed"+labels) / n.agentMetric("tailbound_class_arrived"+labels), packets.ShareOver(objective)
}

func TestTheObservedShareIsThatOfRealDelays(t *testing.T) {
	if observed, actual := lateShares(t, "GPS", 28*mega, 6*time.Second); actual < 0.01 || observed < actual/1.5 || observed > actual*1.5 {
		t.Errorf("%v of the bytes were seen to miss, and %v did", observed, actual)
	}
}

func BenchmarkObservedShare(b *testing.B) {
	for _, discipline := range []string{"GPS", "Priority"} {
		for _, capacity := range []units.Rate{28 * mega, 34 * mega, 40 * mega} {
			b.Run(fmt.Sprintf("%s/%.0fM", discipline, capacity/mega), func(b *testing.B) {
				observed, actual := lateShares(b, discipline, capacity, 15*time.Second)
				b.ReportMetric(100*observed, "%-observed")
				b.ReportMetric(100*actual, "%-actual")
			})
		}
	}
}

// A learner is two classes that declare only their objectives, beside greedy TCP, on a
// link 1.3 times as large as they need.
type learner struct {
	*node
	pods    [2]*lab.Host
	records [2]traffic.Record
}

var (
	learned       = [2]string{"vr", "bellcore"}
	learnedDelays = [2]time.Duration{200 * time.Millisecond, 5 * time.Millisecond}
)

func newLearner(tb testing.TB, measurement string, span time.Duration) learner {
	var l learner
	var classes []planner.Class
	for i, name := range learned {
		l.records[i] = realTrace(tb, name, span)
		table, err := traffic.Calibrate(l.records[i], 0.01)
		labtest.Must(tb, err)
		classes = append(classes, planner.Class{
			Traffic: new(traffic.Empirical(table)), Objective: &planner.Objective{Delay: new(units.Seconds(learnedDelays[i].Seconds())), Probability: 0.01},
		})
	}
	link := planner.Link{Capacity: 1000 * mega, DefaultShare: 0.05, Packet: 3200}
	plan, err := planner.Plan(link, classes)
	link.Capacity, classes[0].Weight, classes[1].Weight = 1.3*plan.Sufficient, 1, 1
	equal, equalErr := planner.Plan(link, classes)
	labtest.Must(tb, err, equalErr, expect("equal weights doing", equal.Met(), false))

	l.node = newMeteredNode(tb)
	l.pods = [2]*lab.Host{l.app(learned[0]), l.app(learned[1])}
	backup := l.app("backup")
	results := l.enforce(fmt.Sprintf("measurement: {%s}, capacity: %.0f, classes: [{name: vr}, {name: bellcore}, {name: backup}]", measurement, link.Capacity.Bits()),
		measured(learned[0], learnedDelays[0]), measured(learned[1], learnedDelays[1]), bulk("backup"))
	labtest.Must(tb, expect("the first reason", results["vr"].Reason, v1alpha1.ReasonAwaitingMeasurement))
	tb.Logf("the link has %s", link.Capacity.Text())
	l.Flow(backup, l.Peer.V4)
	return l
}

func (l learner) playBoth(length time.Duration) (wait [2]func() lab.Packets) {
	for i, pod := range l.pods {
		wait[i] = l.play(pod, looped(l.records[i], length))
	}
	return wait
}

// learning returns each class's share of late bytes once it has been measured. It then
// doubles the first, and returns how long status took to show that, and what became of it.
func learning(tb testing.TB, interval, judged time.Duration) (late [2]float64, noticed time.Duration, outcome string) {
	l := newLearner(tb, fmt.Sprintf("interval: %v, window: %v", interval, 10*interval), judged)
	start, wait := time.Now(), l.playBoth(5*interval+judged+settle)
	time.Sleep(2 * interval)
	l.awaitLink(uplink, "Ready=True/Programmed", "Programmed=True/Programmed")
	from := time.Now()
	time.Sleep(time.Until(start.Add(2*interval + judged)))
	before, generation, doubled := l.result("vr"), l.nodeLinks(uplink)[nodeName].Generation, time.Now()
	labtest.Must(tb, expect("vr's admission", before.Admitted, true), expect("its source", before.Source, v1alpha1.SourceMeasured))

	l.play(l.pods[0], looped(l.records[0], 3*interval))
	labtest.Eventually(tb, func() error {
		return expect("status showing more traffic", rateOf(tb, l.result("vr").Observed.Rate) > 1.35*rateOf(tb, before.Observed.Rate), true)
	})
	noticed = time.Since(doubled)
	labtest.Eventually(tb, func() error {
		after := l.result("vr")
		outcome = fmt.Sprintf("admitted %v, with a weight of %v after %v: %s", after.Admitted, after.Weight, before.Weight, after.Message)
		return expect("a refusal, or a plan for the new traffic", after.Reason == v1alpha1.ReasonInfeasible ||
			after.Delay.Exponent < 0.8*before.Delay.Exponent || l.nodeLinks(uplink)[nodeName].Generation > generation, true)
	})
	l.awaitLink(uplink, "Ready=True/Programmed")
	for i := range late {
		late[i] = wait[i]().Between(from, doubled).ShareOver(learnedDelays[i])
	}
	return late, noticed, outcome
}

func TestMeasuredClassesGetTheirObjectives(t *testing.T) {
	const interval = 2 * time.Second
	// The objectives allow 0.01, and a stall of this machine can add as much again.
	if late, noticed, _ := learning(t, interval, 6*time.Second); max(late[0], late[1]) > 0.03 || noticed > 3*interval {
		t.Errorf("%v of the bytes were late, and doubling showed after %v", late, noticed)
	}
}

func BenchmarkLearning(b *testing.B) {
	const interval = 5 * time.Second
	late, noticed, outcome := learning(b, interval, 25*time.Second)
	b.ReportMetric(100*late[0], "%-late-vr")
	b.ReportMetric(100*late[1], "%-late-bellcore")
	b.ReportMetric(float64(noticed)/float64(interval), "intervals-to-notice")
	b.Log(outcome)
}

// rewrites counts the changes to the node's spec over so many intervals of steady
// traffic, once it has had ten to settle.
func rewrites(tb testing.TB, intervals time.Duration) int64 {
	l := newLearner(tb, "interval: 1s, window: 20s", 25*time.Second)
	l.playBoth((10 + intervals) * time.Second)
	time.Sleep(10 * time.Second)
	settled := l.nodeLinks(uplink)[nodeName].Generation
	time.Sleep(intervals*time.Second - settle)
	labtest.Must(tb, expect("vr's admission", l.result("vr").Admitted, true))
	return l.nodeLinks(uplink)[nodeName].Generation - settled
}

func TestNoiseRewritesNothing(t *testing.T) {
	if got := rewrites(t, 12); got > 2 {
		t.Errorf("the spec was rewritten %d times", got)
	}
}

func BenchmarkRewrites(b *testing.B) { b.ReportMetric(float64(rewrites(b, 50)), "rewrites") }

// tripling has one class go to three times its declared rate. It returns the shares of
// late bytes of an isolated neighbour throughout, and of a plain one in the first
// interval and after the second.
func tripling(tb testing.TB, interval time.Duration) (isolated, plainAtFirst, plainLater float64) {
	const objective = 30 * time.Millisecond
	n := newMeteredNode(tb)
	noisy, safe, plain := n.app("noisy"), n.app("safe"), n.app("plain")
	results := n.enforce(fmt.Sprintf("measurement: {interval: %v}, capacity: 60M, classes: [{name: noisy}, {name: safe, isolate: true}, {name: plain}]", interval),
		declared("noisy", 16*mega, 3*time.Millisecond), declared("safe", 3*mega, objective), declared("plain", 20*mega, objective))
	labtest.Must(tb, expect("plain being isolated", results["plain"].Isolated, false))
	length := 11 * interval / 2
	kept := []func() lab.Packets{n.flood(safe, 3*mega, length), n.flood(plain, 20*mega, length)}
	n.flood(noisy, 16*mega, length)
	n.awaitLink(uplink, "ObjectivesMet=True/Met")

	// The change comes in the middle of an interval. Just before the end of one, the plan would be
	// mended before anything was late.
	reported := n.nodeLinks(uplink)[nodeName].Status.Measurement.Time.Time
	time.Sleep((3*interval/2 - time.Since(reported)%interval) % interval)
	tripled := time.Now()
	n.flood(noisy, 32*mega, 4*interval)
	n.awaitLink(uplink, "Ready=True/Programmed", "ModelValid=False/ExceedsDeclared")
	n.awaitClass("noisy", "Ready=True/"+map[bool]string{true: "Admitted", false: "Planned"}[n.result("noisy").Admitted], "ModelValid=False/ExceedsDeclared")
	packets := kept[1]()
	return kept[0]().ShareOver(objective), packets.Between(tripled, tripled.Add(interval)).ShareOver(objective), packets.Between(tripled.Add(2*interval), time.Now()).ShareOver(objective)
}

func TestAClassThatExceedsItsDeclarationPaysForIt(t *testing.T) {
	if isolated, atFirst, later := tripling(t, 2*time.Second); isolated > 0.01 || atFirst < 0.05 || later > 0.01 {
		t.Errorf("%v of the isolated class's bytes were late; of the plain one's, %v at first and %v later", isolated, atFirst, later)
	}
}

func BenchmarkTripling(b *testing.B) {
	isolated, atFirst, later := tripling(b, 5*time.Second)
	b.ReportMetric(100*isolated, "%-late-isolated")
	b.ReportMetric(100*atFirst, "%-late-plain-at-first")
	b.ReportMetric(100*later, "%-late-plain-later")
}
