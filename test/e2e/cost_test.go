package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

func manyClasses(count int, named func(name string) string) (list string, classes []string) {
	var entries []string
	for i := range count {
		name := fmt.Sprint("c", i)
		entries, classes = append(entries, "{name: "+name+"}"), append(classes, named(name))
	}
	return "classes: [" + strings.Join(entries, ", ") + "]", classes
}

// useBuiltAgent swaps the agent for the binary that the DaemonSet runs, with its environment.
func (n *node) useBuiltAgent() {
	_ = n.agent.Stop(syscall.SIGKILL) // it may be too young to end cleanly
	cmd := exec.Command(builtBinary(n.tb)+"-agent", n.agentArgs(nodeName)...)
	_, template := n.templates()
	for _, variable := range template.Spec.Containers[0].Env {
		cmd.Env = append(cmd.Environ(), variable.Name+"="+variable.Value)
	}
	n.agent = n.run(n.Node, "agent", cmd)
}

// costOver returns the agent's share of a core while f runs, and its peak memory so far.
func (n *node) costOver(f func()) (core float64, peak units.Bytes) {
	before, errBefore := n.agent.Usage()
	start := time.Now()
	f()
	after, errAfter := n.agent.Usage()
	labtest.Must(n.tb, errBefore, errAfter)
	return float64(after.CPU-before.CPU) / float64(time.Since(start)), after.PeakMemory
}

// BenchmarkAgentCost measures eight busy classes at the default settings: for ten minutes
// to fill the window, and then for one whole cycle of reports.
func BenchmarkAgentCost(b *testing.B) {
	n := newMeteredNode(b)
	n.useBuiltAgent()
	list, classes := manyClasses(8, func(name string) string { return measured(name, 10*time.Millisecond) })
	var pods []*lab.Host
	for i := range classes {
		pods = append(pods, n.app(fmt.Sprint("c", i)))
	}
	n.enforce("capacity: 100M, "+list, classes...)
	send := func(minutes int) {
		for minute := range minutes {
			var waits []func() lab.Packets
			for i, pod := range pods {
				sources := lab.OnOff{Sources: 10, Peak: mega, MeanOn: 0.02, MeanOff: 0.06}
				waits = append(waits, n.play(pod, lab.Packetise(sources.Record(uint64(100*minute+i), 0.001, 60_000))))
			}
			for _, wait := range waits {
				wait()
			}
		}
	}
	send(10)
	core, peak := n.costOver(func() { send(5) })
	labtest.Must(b, expect("the samples", n.onNode("c7").Model.Samples, 600_000))
	b.ReportMetric(100*core, "%-of-a-core")
	b.ReportMetric(float64(peak)/(1<<20), "peak-MiB")
}
