package e2e

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"gomodules.xyz/jsonpatch/v2"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// ample is traffic that covers whatever a simulated node measures, so that all share one plan.
const ample = "traffic: [{fractional: {mean: 70M, stdDev: 70M, interval: 1ms, hurst: 0.85}}], "

// change applies the uplink with a new capacity, and waits until every node has answered it.
func (f *fleet) change(capacity v1alpha1.Rate, list string) {
	f.apply(enforced(uplink, fmt.Sprintf("capacity: %s, %s", capacity, list)))
	f.awaitCapacity(capacity)
	f.settle()
}

func (f *fleet) awaitCapacity(capacity v1alpha1.Rate) {
	f.await(func(n *v1alpha1.NodeLink) bool {
		return n.Spec.Capacity == capacity && n.Status.ObservedGeneration == n.Generation
	})
}

// writeBare gives a NodeLink another capacity, by the request that the manager would make.
func (f *fleet) writeBare(nodeLink v1alpha1.NodeLink, capacity v1alpha1.Rate) error {
	nodeLink.Spec.Capacity = capacity
	patch, err := json.Marshal([]jsonpatch.Operation{jsonpatch.NewOperation("replace", "/spec", nodeLink.Spec)})
	if err != nil {
		return err
	}
	target := &metav1.PartialObjectMetadata{ObjectMeta: metav1.ObjectMeta{Name: nodeLink.Name}}
	target.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(v1alpha1.KindNodeLink))
	return f.Client.Patch(f.tb.Context(), target, client.RawPatch(types.JSONPatchType, patch))
}

func (f *fleet) statusBytes() int {
	text, err := json.Marshal(get[v1alpha1.SharedLink](f.cluster, uplink).Status)
	labtest.Must(f.tb, err)
	return len(text)
}

func TestAFleetIsWrittenOncePerChangeAndThenLeftAlone(t *testing.T) {
	f := newFleet(newCluster(t), 60)
	manager := f.startManager()
	list, classes := fleetClasses(8, "")
	f.apply(classes...)
	f.change("1G", list)
	generations := func() (total int64) {
		for _, nodeLink := range f.all() {
			total += nodeLink.Generation
		}
		return total
	}
	before := generations()
	f.change("1100M", list)
	labtest.Must(t, expect("the number of new specs", generations()-before, int64(f.size)))
	f.awaitLink(uplink, "Ready=True/Programmed", "ObjectivesMet=True/Met")
	text, err := json.Marshal(get[v1alpha1.SharedLink](f.cluster, uplink).Status)
	if named := strings.Count(string(text), "node-"); err != nil || named > len(classes)+1 {
		t.Errorf("status names %d nodes, where the worst for the link and for each class would do: %v", named, err)
	}

	before = generations()
	labtest.Must(t, manager.Stop(syscall.SIGTERM))
	f.startManager()
	for _, nodeLink := range f.all() {
		f.jobs.Add(job{nodeLink.Name, 1})
	}
	f.settle()
	if rewritten := generations() - before; rewritten > int64(f.size/10) {
		t.Errorf("a new manager and a round of noise rewrote %d specs", rewritten)
	}
}

// applyHugeClasses makes the classes of the largest link that the schema allows, and returns its list.
func (c *cluster) applyHugeClasses() (list string) {
	var parts []string
	for i := range 16 {
		parts = append(parts, fmt.Sprintf("{periodic: {period: %dms, size: 2k, sizeStdDev: 700, correlation: -0.5}}", 3+i))
	}
	list, classes := fleetClasses(32, "traffic: ["+strings.Join(parts, ", ")+"], ")
	c.apply(classes...)
	return list
}

func TestAStalePlanIsCancelled(t *testing.T) {
	c := newCluster(t)
	manager := c.startManager()
	list := c.applyHugeClasses()
	cancelled := func(times int) {
		t.Helper()
		labtest.Eventually(t, func() error {
			return expect("the plans cancelled", strings.Count(manager.Log(), "Cancelled a plan"), times)
		})
	}
	for i, change := range []func(){
		func() { c.apply(link("huge", "capacity: 1G")) },
		func() { c.kubectl("delete", "sharedlink", "huge") },
		func() { c.kubectl("delete", "trafficclass", "c0") },
	} {
		c.apply(link("huge", "capacity: 900M, discipline: Linear, "+list))
		time.Sleep(time.Second)
		change()
		cancelled(i + 1)
	}
	c.awaitLink("huge", "Stalled=True/ClassNotFound")
}

func TestHugeLinksDoNotHoldUpASmallOne(t *testing.T) {
	c := newCluster(t)
	c.startManager()
	list := c.applyHugeClasses()
	const huge = 8
	for i := range huge {
		c.apply(link(fmt.Sprint("huge", i), "capacity: 900M, discipline: Auto, "+list))
	}
	c.apply(link("small", "capacity: 1G, classes: [{name: c0}]"))
	c.awaitLink("small", "Ready=True/Planned")
	for i := range huge {
		labtest.Must(t, expect("a huge link's observed generation", get[v1alpha1.SharedLink](c, fmt.Sprint("huge", i)).Status.ObservedGeneration, -1))
	}
}

func TestSteadyTrafficIsReportedEveryFifthInterval(t *testing.T) {
	n := newMeteredNode(t)
	n.keepSending(lab.Stream{From: n.app("api"), To: n.Peer.V4}, 5*mega)
	n.enforce("measurement: {interval: 1s, window: 2s}, capacity: 100M, classes: [{name: api}]", declared("api", 10*mega, time.Second))
	n.awaitObservedRate("api", 5*mega)
	time.Sleep(2 * time.Second)
	versions := map[string]bool{}
	for range 100 {
		versions[n.nodeLinks(uplink)[nodeName].ResourceVersion] = true
		time.Sleep(100 * time.Millisecond)
	}
	if writes := len(versions) - 1; writes < 1 || writes > 4 {
		t.Errorf("the NodeLink was written %d times in ten intervals, want two", writes)
	}
}

// resize applies the uplink with a new share of the speeds that the nodes report. It returns a function
// that waits until every node has answered that.
func (f *fleet) resize(share float64, list string) (await func()) {
	f.apply(enforced(uplink, fmt.Sprintf("capacity: 1G, capacityFrom: {interfaceSpeed: true, share: %g}, %s", share, list)))
	generation := get[v1alpha1.SharedLink](f.cluster, uplink).Generation
	return func() {
		f.await(func(n *v1alpha1.NodeLink) bool {
			return n.Spec.LinkGeneration == generation && n.Status.ObservedGeneration == n.Generation
		})
	}
}

// BenchmarkFleet changes a link of eight classes on nodes of 20 sizes, while the agents answer. It does so with
// every node planned from its own models, with a declared plan for each size, and with no manager at all.
func BenchmarkFleet(b *testing.B) {
	for _, size := range []int{500, 5000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			c := newFragileCluster(b)
			f := newFleet(c, size)
			f.report(func(node int) int64 { return 1100 + 100*int64(node%20) })
			start := func() *lab.Daemon {
				return c.run(nil, "manager", exec.Command("../../bin/tailbound", "manager", "--kubeconfig", c.managerKubeconfig))
			}
			manager := start()
			usage := func() lab.Usage {
				used, err := manager.Usage()
				labtest.Must(b, err)
				return used
			}
			list, classes := fleetClasses(8, "")
			f.apply(classes...)
			f.resize(0.9, list)()
			f.settle()

			before, began := usage(), time.Now()
			f.resize(0.95, list)()
			own := time.Since(began)
			f.settle()
			b.ReportMetric((usage().CPU - before.CPU).Seconds(), "s-manager-cpu")
			b.ReportMetric(float64(f.statusBytes()), "status-bytes")

			const watched = time.Minute
			writes, before := f.writes(), usage()
			f.reportSteadily(watched)
			b.ReportMetric(float64(f.writes()-writes)/watched.Seconds(), "writes/s-steady")
			b.ReportMetric(100*float64(usage().CPU-before.CPU)/float64(watched), "%-core-steady")
			f.settle()
			writes = f.writes()
			time.Sleep(15 * time.Second)
			b.ReportMetric(float64(f.writes()-writes), "writes-idle")
			b.ReportMetric(float64(usage().PeakMemory)/(1<<20), "peak-MiB")

			labtest.Must(b, manager.Stop(syscall.SIGTERM))
			nodeLinks, began := f.all(), time.Now()
			f.concurrently(func(i int) error { return f.writeBare(nodeLinks[i], "4G") })
			b.ReportMetric(time.Since(began).Seconds(), "s-bare-specs")
			f.awaitCapacity("4G")
			bare := time.Since(began)

			_, classes = fleetClasses(8, ample)
			f.apply(classes...)
			await := f.resize(0.9, list)
			began, manager = time.Now(), start()
			await()
			shared := time.Since(began)
			b.ReportMetric(float64(usage().PeakMemory)/(1<<20), "peak-MiB-declared")
			b.ReportMetric(bare.Seconds(), "s-bare")
			b.ReportMetric(float64(own)/float64(bare), "x-bare-measured")
			b.ReportMetric(float64(shared)/float64(bare), "x-bare-declared")
		})
	}
}

// BenchmarkWatches measures what a write costs the API server when each of so many agents has a watch of its own.
func BenchmarkWatches(b *testing.B) {
	const written, rounds = 50, 16

	f := newFleet(newFragileCluster(b), written)
	manager := f.startManager()
	f.change("1G", "classes: []") // with classes' models, the cost of validating them would hide that of the watches
	labtest.Must(b, manager.Stop(syscall.SIGTERM))
	f.jobs.ShutDown()
	watcher, err := client.NewWithWatch(f.Config, client.Options{Scheme: f.Client.Scheme()})
	labtest.Must(b, err)

	nodeLinks, watches, capacity := f.all(), 0, 2000
	for _, agents := range []int{0, 1000, 2500, 5000} {
		for ; watches < agents; watches++ {
			// These nodes are not written, so their watches get no events. The version spares each a reading of all objects.
			watch, err := watcher.Watch(b.Context(), &v1alpha1.NodeLinkList{},
				client.MatchingFields{v1alpha1.NodeLinkNodeField: fmt.Sprint("other-", watches)},
				&client.ListOptions{Raw: &metav1.ListOptions{ResourceVersion: f.newestVersion()}})
			labtest.Must(b, err)
			b.Cleanup(watch.Stop)
		}
		time.Sleep(2 * time.Second)
		before := f.apiServerCPU()
		for range rounds {
			capacity++
			f.concurrently(func(i int) error { return f.writeBare(nodeLinks[i], v1alpha1.Rate(fmt.Sprint(capacity, "M"))) })
		}
		time.Sleep(time.Second)
		b.ReportMetric(1e3*(f.apiServerCPU()-before)/written/rounds, fmt.Sprint("ms-cpu/write-", agents))
	}
}

func (f *fleet) newestVersion() (newest string) {
	for _, nodeLink := range f.all() {
		if version := nodeLink.ResourceVersion; len(version) > len(newest) || len(version) == len(newest) && version > newest {
			newest = version
		}
	}
	return newest
}

// apiServerCPU is in seconds.
func (f *fleet) apiServerCPU() float64 {
	_, rest, _ := strings.Cut(f.kubectl("get", "--raw", "/metrics"), "\nprocess_cpu_seconds_total ")
	figure, _, _ := strings.Cut(rest, "\n")
	seconds, err := strconv.ParseFloat(figure, 64)
	labtest.Must(f.tb, err)
	return seconds
}

// reportSteadily has each agent report as often as steady traffic makes it, at the default interval.
func (f *fleet) reportSteadily(length time.Duration) {
	interval, err := v1alpha1.DefaultInterval.Parse()
	labtest.Must(f.tb, err)
	gap := v1alpha1.ReportEvery * interval / time.Duration(f.size)
	start := time.Now()
	for i, nodeLink := range f.all()[:length/gap] {
		f.jobs.Add(job{nodeLink.Name, 1})
		time.Sleep(time.Until(start.Add(time.Duration(i+1) * gap)))
	}
}

// BenchmarkPlanBesideItsWrite plans 40 nodes from their models, and writes each one's NodeLink in turn.
func BenchmarkPlanBesideItsWrite(b *testing.B) {
	var first time.Duration
	for _, count := range []int{8, 32} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			f := newFleet(newCluster(b), 40)
			manager := f.startManager()
			list, manifests := fleetClasses(count, "")
			f.apply(manifests...)
			f.change("1G", list)
			labtest.Must(b, manager.Stop(syscall.SIGTERM))
			f.jobs.ShutDown()

			link, classes := get[v1alpha1.SharedLink](f.cluster, uplink), linkplan.Classes{}
			for _, entry := range link.Spec.Classes {
				classes[entry.Name] = get[v1alpha1.TrafficClass](f.cluster, entry.Name)
			}
			link.Generation++ // so that no installed plan is kept
			declared, err := linkplan.New(b.Context(), link, classes, linkplan.DefaultMTU)
			labtest.Must(b, err)
			var plans, writes []time.Duration
			for _, nodeLink := range f.all() {
				start := time.Now()
				plan := declared.ForNode(b.Context(), &nodeLink, 0)
				planned := time.Now()
				labtest.Must(b, f.writeBare(nodeLink, "2G"), expect("a plan of its own that admits all", plan != declared && plan.Allocation().Met(), true))
				plans, writes = append(plans, planned.Sub(start)), append(writes, time.Since(planned))
				time.Sleep(20 * time.Millisecond) // for the watches
			}
			plan := quantile(plans, 0.5)
			if count == 8 {
				first = plan
			}
			b.ReportMetric(milliseconds(plan), "ms-plan")
			b.ReportMetric(milliseconds(quantile(writes, 0.5)), "ms-write")
			b.ReportMetric(float64(plan)/float64(first), "x-plan-of-8")
		})
	}
}

func quantile[T time.Duration | float64](values []T, share float64) T {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)))]
}
