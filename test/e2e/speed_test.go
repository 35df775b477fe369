package e2e

import (
	"fmt"
	"maps"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// timeUntil starts something, and looks every millisecond for its effect.
func timeUntil(tb testing.TB, cause func(), effect func() bool) time.Duration {
	start := time.Now()
	for cause(); !effect(); time.Sleep(time.Millisecond) {
		if time.Since(start) > 30*time.Second {
			tb.Fatal("it had no effect")
		}
	}
	return time.Since(start)
}

// BenchmarkReaction adds 300 pods to a link of eight classes, and then edits the link as often.
func BenchmarkReaction(b *testing.B) {
	const samples = 300

	n := newMeteredNode(b)
	list, classes := fleetClasses(8, ample)
	n.enforce("capacity: 2G, "+list, classes...)
	var pods, edits []time.Duration
	for i := range samples {
		app := fmt.Sprint("c", i%8)
		pod := lab.NewPod(nodeName, metav1.NamespaceDefault, fmt.Sprint("pod", i), labelled(app))
		labtest.Must(b, n.Client.Create(b.Context(), pod))
		pod.Status.Phase, pod.Status.PodIPs, pod.Status.PodIP = corev1.PodRunning, []corev1.PodIP{{IP: fakeAddress(i).String()}}, fakeAddress(i).String()
		pods = append(pods, timeUntil(b, func() { labtest.Must(b, n.Client.Status().Update(b.Context(), pod)) }, func() bool {
			addresses, _ := n.addressesIn(app) // a change may interrupt the listing
			return slices.Contains(addresses, fakeAddress(i))
		}))
	}
	for i := range samples {
		capacity := units.Rate(2001+i) * mega
		edits = append(edits, timeUntil(b,
			func() { n.apply(enforced(uplink, fmt.Sprintf("capacity: %.0f, %s", capacity.Bits(), list))) },
			func() bool { return capacityIn(b, n.Node) == capacity }))
	}
	for name, times := range map[string][]time.Duration{"pod": pods, "apply": edits} {
		b.ReportMetric(milliseconds(quantile(times, 0.5)), "ms-median-"+name)
		b.ReportMetric(milliseconds(quantile(times, 0.99)), "ms-p99-"+name)
	}
}

// tc runs a script of its commands on a node.
func tc(tb testing.TB, node *lab.Host, script string) {
	cmd := exec.Command(program(tb, "tc"), "-batch", "-")
	cmd.Stdin = strings.NewReader(script)
	labtest.Must(tb, node.Do(func() error {
		_, err := output(cmd)
		return err
	}))
}

// treeByHand returns tc's commands for eight classes. They go by the address at one end, and that of the pod is at a position.
func treeByHand(device, end string, position int, pod netip.Addr) string {
	script := "qdisc add dev DEV root handle 1: htb default 17\nclass add dev DEV parent 1: classid 1:1 htb rate 200gbit burst 25m cburst 25m quantum 72672\n"
	for i := range 8 {
		address := fakeAddress(i)
		if i == position {
			address = pod
		}
		script += fmt.Sprintf("class add dev DEV parent 1:1 classid 1:1%d htb rate 25gbit ceil 200gbit burst 3m cburst 25m quantum 72672\n"+
			"filter add dev DEV parent 1: protocol ip prio 1 u32 match ip %s %s flowid 1:1%[1]d\n", i, end, address)
	}
	return strings.ReplaceAll(script, "DEV", device)
}

// BenchmarkThroughput sends through the first and the last of eight classes, on a link too fast to hold anything back.
func BenchmarkThroughput(b *testing.B) {
	b.Run("routed/class1", func(b *testing.B) { compareThroughput(b, false, 0) })
	b.Run("routed/class8", func(b *testing.B) { compareThroughput(b, false, 7) })
	b.Run("redirected/class8", func(b *testing.B) { compareThroughput(b, true, 7) })
}

func compareThroughput(b *testing.B, redirected bool, position int) {
	n := newMeteredNode(b)
	ours := labtest.Sender{Network: n.Network, Pod: n.app(fmt.Sprint("c", position))}
	others := map[string]labtest.Sender{}
	for _, name := range []string{"htb", "unshaped"} {
		network := labtest.NewNetwork(b)
		others[name] = labtest.Sender{Network: network, Pod: network.Pod()}
	}
	for _, s := range append(slices.Collect(maps.Values(others)), ours) {
		labtest.Must(b, s.RoutePods())
		if redirected {
			routing, err := s.Redirect(s.Pod, lab.Uplink)
			labtest.Must(b, err)
			b.Cleanup(func() { labtest.Must(b, routing.Close()) })
		}
	}

	for i := range 8 {
		if name := fmt.Sprint("c", i); i != position {
			labtest.Must(b, n.CreatePod(b.Context(), lab.NewPod(nodeName, metav1.NamespaceDefault, name, labelled(name), fakeAddress(i))))
		}
	}
	tc(b, others["htb"].Node, treeByHand(lab.Uplink, "src", position, others["htb"].Pod.V4))
	list, classes := manyClasses(8, bulk)
	n.enforce("capacity: 200G, "+list, classes...)
	labtest.Eventually(b, n.agreement)

	b.Run("segments", func(b *testing.B) { labtest.CompareSpeeds(b, labtest.Sender.LargeSegments, ours, others) })
	b.Run("64-bytes", func(b *testing.B) { labtest.CompareSpeeds(b, labtest.Sender.SmallPackets, ours, others) })
}
