package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

const byLabel = "capacityFrom: {nodeLabel: example.com/megabits, unit: 1M}, "

func (n *node) setMegabits(value string) {
	n.kubectl("label", "node", nodeName, "--overwrite", "example.com/megabits="+value)
}

func TestANodesLabelSetsItsCapacityAndIsChecked(t *testing.T) {
	n := newNode(t)
	n.setMegabits("100")
	flow := n.Flow(n.app("backup"), n.Peer.V4)
	n.enforce("capacity: 30M, trustCapacity: true, "+byLabel+"classes: [{name: backup, minRate: 500k}]", bulk("backup"))
	awaitRate(t, flow, 88*mega, 98*mega)
	n.enforce("capacity: 30M, " + byLabel + "classes: [{name: backup, minRate: 500k}]")

	n.setMegabits("1")
	n.awaitLink(uplink, "Stalled=True/CapacitySuspect")
	awaitRate(t, flow, 88*mega, 98*mega)
	n.setMegabits("0.1")
	n.awaitLink(uplink, "Stalled=True/InvalidSpec")
	awaitRate(t, flow, 88*mega, 98*mega)

	n.setMegabits("60")
	awaitRate(t, flow, 52*mega, 59*mega)
	n.setMegabits("unknown")
	awaitRate(t, flow, 27*mega, 31*mega)
	labtest.Must(t, expect("the nodes with no usable value", n.awaitLink(uplink, "Ready=True/Programmed").Status.Nodes.Unsized, 1))
}

// report gives each simulated agent a NodeReport, with the speed that its interface has in megabits.
func (f *fleet) report(speed func(node int) int64) {
	f.concurrently(func(i int) error {
		return f.Client.Create(f.tb.Context(), &v1alpha1.NodeReport{ObjectMeta: metav1.ObjectMeta{Name: fmt.Sprint("node-", i)}, Status: v1alpha1.NodeReportStatus{
			Time: metav1.Now(), Features: []v1alpha1.Feature{
				{Name: v1alpha1.FeatureCapacityFrom, Usable: metav1.ConditionTrue}, {Name: v1alpha1.FeatureAdvertiseAs, Usable: metav1.ConditionTrue},
			},
			DefaultInterface: "eth0", Interfaces: []v1alpha1.ReportedInterface{{Name: "eth0", SpeedMbps: speed(i)}},
		}})
	})
}

func TestAClassIsRefusedOnlyOnTheNodesThatAreTooSmall(t *testing.T) {
	f := newFleet(newCluster(t), 6)
	f.report(func(node int) int64 { return []int64{0, 1000, 1000, 10000, 10000, 10000}[node] })
	f.startManager()
	f.apply(declared("video", 2000*mega, 10*time.Millisecond), enforced(uplink, "capacity: 5G, capacityFrom: {interfaceSpeed: true}, classes: [{name: video}]"))
	status := f.awaitLink(uplink, "Programmed=True/Programmed", "Stalled=True/Infeasible").Status
	want := []v1alpha1.NodeSize{{Capacity: "950M", Nodes: 2, Refused: []string{"video"}}, {Capacity: "5G", Nodes: 1}, {Capacity: "9500M", Nodes: 3}}
	labtest.Must(t, expect("the difference in sizes", cmp.Diff(want, status.Sizes), ""), expect("the nodes with no speed", status.Nodes.Unsized, 1),
		mentions(status.Classes[0].Message, "refused on only 2 of 6 nodes, with capacities up to 950M"))
	for node, nodeLink := range f.nodeLinks(uplink) {
		labtest.Must(t, expect("refusal on "+node, nodeLink.Spec.Classes[0].Refused, nodeLink.Spec.Capacity == "950M"))
	}
	printed, err := output(tailbound("status", "--kubeconfig", f.Kubeconfig))
	labtest.Must(t, err, mentions(strings.Join(strings.Fields(printed), " "), "950M 2 video - 5G 1 - - 9500M 3 - -"))
}

func TestChangedLabelsReachAFewNodesAtATime(t *testing.T) {
	f := newFleet(newCluster(t), 10)
	f.report(func(int) int64 { return 0 })
	f.startManager()
	f.kubectl("label", "nodes", "--all", "example.com/megabits=1000")
	f.apply(enforced(uplink, byLabel+"capacity: 5G, rolloutShare: 0.2"))
	f.awaitCapacity("950M")
	f.settle()

	// One node is down and unchanged, which must stop nothing. No other answers, so the first batch is the last.
	f.kubectl("patch", "node", "node-0", "--subresource=status", "-p", `{"status": {"conditions": [{"type": "Ready", "status": "False"}]}}`)
	f.jobs.ShutDown()
	f.kubectl("label", "nodes", "--overwrite", "node-1", "node-2", "node-3", "node-4", "node-5", "example.com/megabits=2000")
	resized := func() error {
		var count int
		for _, nodeLink := range f.all() {
			if nodeLink.Spec.Capacity == "1900M" && nodeLink.Spec.CheckCapacity {
				count++
			}
		}
		return expect("the nodes that were resized", count, 2)
	}
	labtest.Eventually(t, resized)
	time.Sleep(time.Second)
	labtest.Must(t, resized())
	f.awaitLink(uplink, "Programmed=False/AwaitingNodes")
}
