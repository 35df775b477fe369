package e2e

import (
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/advertise"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

const (
	videoSample   = "../../config/samples/guides/video.yaml"
	videoResource = "tailbound.dev/video"
	videoEntry    = "{name: videos, advertiseAs: " + videoResource + "}"
)

// videoPod is the traffic that the sample declares.
var videoPod = lab.OnOff{Peak: 4 * mega, MeanOn: 0.02, MeanOff: 0.08}

// applyVideo applies the sample, whose link selects no node here.
func (c *cluster) applyVideo() {
	text, err := os.ReadFile(videoSample)
	labtest.Must(c.tb, err)
	c.apply(string(text))
}

// allowAdvertising restarts the manager with the flag and the right.
func (n *node) allowAdvertising() {
	const role = "../../config/advertise/role.yaml"

	n.kubectl("apply", "-f", role)
	n.tb.Cleanup(func() { n.kubectl("delete", "-f", role) })
	labtest.Must(n.tb, n.manager.Stop(syscall.SIGKILL))
	n.manager = n.startManager("--advertise")
}

// awaitAllocatable waits until the node has that much of the resource. The empty string is for none at all.
func (n *node) awaitAllocatable(want string) {
	n.tb.Helper()
	labtest.Eventually(n.tb, func() error {
		var got string
		node := get[corev1.Node](n.cluster, nodeName)
		if amount, found := node.Status.Allocatable[videoResource]; found {
			got = amount.String()
		}
		_, isNoted := node.Annotations[advertise.Annotation]
		return expect("what is allocatable, and its annotation", fmt.Sprint(got, isNoted), fmt.Sprint(want, want != ""))
	})
}

func TestANodeAdvertisesItsCountUntilTheLinkGoes(t *testing.T) {
	n := newNode(t)
	n.applyVideo()
	enforce := func(capacity, entry string) (count int32) {
		if advertised := n.enforce("capacity: " + capacity + ", classes: [" + entry + "]")["videos"].Advertised; advertised != nil {
			count = advertised.Count
		}
		return count
	}
	count := enforce("20M", videoEntry)
	n.awaitLink(uplink, "Advertised=False/NotEnabled")
	n.allowAdvertising()
	n.awaitLink(uplink, "Advertised=True/Advertised")
	n.awaitAllocatable(fmt.Sprint(count))

	// The count is the largest that the link admits.
	for more, want := range []string{"Ready=True/Planned", "Stalled=True/Infeasible"} {
		n.apply(link("check", fmt.Sprintf("capacity: 20M, classes: [{name: videos, count: %d}]", int(count)+more)))
		n.awaitLink("check", want)
	}

	pod := lab.NewPod(nodeName, metav1.NamespaceDefault, "all", labelled("video"), fakeAddress(1))
	all := corev1.ResourceList{videoResource: *resource.NewQuantity(int64(count), resource.DecimalSI)}
	pod.Spec.Containers[0].Resources = corev1.ResourceRequirements{Requests: all, Limits: all}
	labtest.Must(t, n.CreatePod(t.Context(), pod))
	// This is what a kubelet does as it registers anew. The total comes back, not the remainder.
	n.kubectl("patch", "node", nodeName, "--subresource=status", "-p",
		fmt.Sprintf(`{"status": {"capacity": {%q: "0", "example.com/other": "7"}, "allocatable": {%[1]q: "0"}}}`, videoResource))
	n.awaitAllocatable(fmt.Sprint(count))

	n.awaitAllocatable(fmt.Sprint(enforce("15M", videoEntry)))
	n.awaitLink(uplink, "Advertised=False/Overfull")
	n.kubectl("delete", "pod", "all", "--force")
	n.awaitLink(uplink, "Advertised=True/Advertised")

	enforce("15M", "{name: videos, advertiseAs: example.com/other}")
	n.awaitAllocatable("")
	n.awaitLink(uplink, "Advertised=False/AwaitingNodes")
	labtest.Must(t, expect("another tool's resource", n.kubectl("get", "node", nodeName, "-o", `jsonpath={.status.capacity.example\.com/other}`), "7"))

	n.awaitAllocatable(fmt.Sprint(enforce("20M", videoEntry)))
	labtest.Must(t, n.manager.Stop(syscall.SIGKILL))
	n.kubectl("delete", "sharedlink,nodelinks", "--all")
	n.manager = n.startManager("--advertise")
	n.awaitAllocatable("")
}

// fillWithVideo returns a way to send as many pods' traffic as the node is planned for, beside greedy TCP.
func fillWithVideo(tb testing.TB) (figures v1alpha1.Advertised, send func(seed uint64, length time.Duration) lab.Packets) {
	n := newNode(tb)
	video, backup := n.app("video"), n.app("backup")
	n.applyVideo()
	figures = *n.enforce("capacity: 100M, classes: ["+videoEntry+", {name: backup}]", bulk("backup"))["videos"].Advertised
	n.Flow(backup, n.Peer.V4)
	time.Sleep(settle)
	pods := videoPod
	pods.Sources = int(figures.Count)
	return figures, func(seed uint64, length time.Duration) lab.Packets {
		return n.play(video, lab.Packetise(pods.Record(seed, 0.001, int(length.Milliseconds()))))()
	}
}

func TestAsManyPodsAsAreAdvertisedKeepTheirObjective(t *testing.T) {
	figures, send := fillWithVideo(t)
	labtest.Must(t, expect("the count being far above that by peaks", figures.Count > 2**figures.ByPeak, true))
	var seed uint64
	labtest.Eventually(t, func() error {
		seed++
		return expect("the objective being kept", send(seed, 3*time.Second).ShareOver(10*time.Millisecond) <= 0.001, true)
	})
	for _, command := range [][]string{{"plan", "-f", videoSample}, {"explain", "-f", videoSample, "streaming", "videos"}} {
		printed, err := output(tailbound(command...))
		labtest.Must(t, err, mentions(printed, "pods fit"))
	}
}

func BenchmarkAdvertised(b *testing.B) {
	figures, send := fillWithVideo(b)
	packets := send(1, time.Minute)
	b.ReportMetric(float64(figures.Count), "pods")
	b.ReportMetric(float64(*figures.ByPeak), "pods-by-peak")
	b.ReportMetric(float64(figures.ByMean), "pods-by-mean")
	b.ReportMetric(100*packets.ShareOver(10*time.Millisecond), "%-late-or-lost")
	b.ReportMetric(milliseconds(packets.DelayExceededBy(0.001)), "ms-p99.9")
}

func TestACountIsSteadyBesideMeasuredNeighbours(t *testing.T) {
	f := newFleet(newCluster(t), 6)
	f.report(func(int) int64 { return 0 })
	f.startManager()
	f.applyVideo()
	_, classes := fleetClasses(2, "")
	f.apply(classes...)
	f.change("1G", "classes: [{name: c0}, {name: c1}, "+videoEntry+"]")
	counts := func() map[string]int32 {
		found := map[string]int32{}
		for _, nodeLink := range f.all() {
			found[nodeLink.Name] = nodeLink.Spec.Advertised.Count
		}
		return found
	}
	before := counts()
	for round := range uint64(3) {
		for name := range before {
			f.jobs.Add(job{name, round + 1})
		}
		f.settle()
		labtest.Must(t, expect("the counts after a round of noise", fmt.Sprint(counts()), fmt.Sprint(before)))
	}
	f.apply(link("alone", "capacity: 1G, classes: ["+videoEntry+"]"))
	alone := f.awaitLink("alone", "Ready=True/Planned").Status.Classes[0].Advertised.Count
	for name, count := range before {
		labtest.Must(t, expect(fmt.Sprintf("%s's %d being some, but well under %d", name, count, alone), count > 0 && count < alone*4/5, true))
	}
}
