package paths

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/yaml"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/desired"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// The names of what is no class.
const host, pods, bypassed = "(host)", "(pods)", "(bypassed)"

// A node is a network, and the part of an agent that programs it.
type node struct {
	labtest.Network
	t          testing.TB
	capacity   v1alpha1.Rate
	direction  v1alpha1.Direction
	programmer *program.Programmer
	pods       []corev1.Pod
	link       program.Link
}

func newNode(tb testing.TB) *node {
	labtest.Must(tb, lab.RealRoot())
	return &node{Network: labtest.NewNetwork(tb), t: tb, capacity: "1G", programmer: program.NewProgrammer(hook.Auto, &cgroup.Hierarchy{})}
}

// publish tells the node of a pod, which has the label app.
func (n *node) publish(app string, pod *lab.Host) *lab.Host {
	n.pods = append(n.pods, *lab.NewPod("node", "default", app, map[string]string{"app": app}, pod.V4, pod.V6))
	return pod
}

// keep leaves something in place until the test ends.
func (n *node) keep(c io.Closer, err error) {
	n.t.Helper()
	labtest.Must(n.t, err)
	n.t.Cleanup(func() { labtest.Must(n.t, c.Close()) })
}

// shell runs a script in a host's namespace.
func (n *node) shell(in *lab.Host, script string) (output string) {
	n.t.Helper()
	labtest.Must(n.t, in.Do(func() error {
		printed, err := exec.Command("sh", "-ec", script).CombinedOutput()
		output = string(printed)
		if err != nil {
			return fmt.Errorf("%s: %w: %s", script, err, printed)
		}
		return nil
	}))
	return strings.TrimSpace(output)
}

func (n *node) macOf(h *lab.Host) string {
	return strings.Fields(n.shell(h, "ip -brief link show "+lab.Uplink))[2]
}

// parseClasses reads a list of a NodeLink's classes.
func parseClasses(tb testing.TB, text string) (classes []v1alpha1.ClassRules) {
	labtest.Must(tb, yaml.UnmarshalStrict([]byte(text), &classes))
	return classes
}

// plan returns the state of a link on the uplink, with one queue for each class. It must be called in the node.
func (n *node) plan(mode v1alpha1.Mode, classes []v1alpha1.ClassRules) ([]desired.State, error) {
	queue := v1alpha1.QueueParameters{Weight: 1, Buffer: "1M"}
	spec := &v1alpha1.NodeLinkSpec{
		Link: "uplink", Interface: lab.Uplink, Direction: n.direction, Mode: mode, Capacity: n.capacity, PacketSize: "3200", Unclassified: queue,
		Measurement: &v1alpha1.Measurement{Resolution: "100ms"},
	}
	for _, class := range classes {
		class.Queue = class.Name
		spec.Classes = append(spec.Classes, class)
		spec.Queues = append(spec.Queues, v1alpha1.Queue{Name: class.Name, QueueParameters: queue})
	}
	device, err := shaper.FindDevice(lab.Uplink)
	routedAs, routedErr := shaper.RoutedAs(device)
	interfaces := desired.Interfaces{lab.Uplink: {Device: device, RoutedAs: routedAs}}
	states := desired.Build([]desired.Link{{Spec: spec, Proven: true}}, interfaces, desired.Pods(n.pods, map[string]labels.Set{"default": {}}))
	return states, errors.Join(err, routedErr, states[0].Err)
}

func (n *node) apply(mode v1alpha1.Mode, classes []v1alpha1.ClassRules) {
	n.t.Helper()
	labtest.Must(n.t, n.Node.DoAsAgent(func() error {
		states, err := n.plan(mode, classes)
		if err != nil {
			return err
		}
		result := n.programmer.Apply(logr.NewContext(n.t.Context(), logr.Discard()), states, make([]program.Pacing, 1))
		n.link = result.Links[0]
		return errors.Join(result.Err, n.link.Err, n.link.MeterErr)
	}))
}

// nameOf returns the name for a column or a leaf.
func (n *node) nameOf(id datapath.ID) string {
	names := map[datapath.ID]string{
		datapath.Host: host, datapath.HostLight: host, datapath.Pods: pods, datapath.PodsLight: pods, datapath.Bypassed: bypassed,
	}
	for _, class := range n.link.Running.Rules.Classes {
		names[class.ID] = class.Name
	}
	return names[id]
}

// queued returns what each queue has sent so far.
func (n *node) queued() map[string]units.Bytes {
	sent := map[string]units.Bytes{}
	labtest.Must(n.t, n.Node.Do(func() error {
		counters, err := shaper.ReadCounters(n.link.Running.Queues())
		for id, c := range counters {
			if name := n.nameOf(id); name != "" {
				sent[name] += c.Sent
			}
		}
		return err
	}))
	return sent
}

// lands sends a few packets, and checks that they all arrive, in the wanted class and in no other.
func (n *node) lands(stream lab.Stream, want string) error {
	const size units.Bytes = 1000

	stream.Timeout = 5 * time.Second
	return n.countsAs(want, func() error {
		packets := n.Send(stream, lab.Steady(size.Per(0.002), size, 20*time.Millisecond))
		if got := len(packets.Delivered()); got != len(packets) {
			return fmt.Errorf("%d of %d packets to %v arrived", got, len(packets), stream.To)
		}
		return nil
	})
}

// carried returns the bytes that have passed the uplink in the link's direction.
func (n *node) carried() units.Bytes {
	read := n.Node.Sent
	if n.direction == v1alpha1.DirectionIngress {
		read = n.Peer.Sent // the node's own count has some packets twice
	}
	bytes, err := read(lab.Uplink)
	labtest.Must(n.t, err)
	return bytes
}

// countsAs checks that the meter, and the queue if there is one, give a class all that passes the
// uplink while send runs. So each byte counts once, with a tunnel's headers.
func (n *node) countsAs(want string, send func() error) error {
	// Neighbour discovery and a tunnel's handshake may add a little, but less than one of our packets.
	const chatter units.Bytes = 999

	n.link.Meter.Discard()
	queuedBefore := n.queued()
	before := n.carried()
	if err := send(); err != nil {
		return err
	}
	after := n.carried()
	check := func(what, want string, got map[string]units.Bytes) error {
		got[want] -= after - before
		for _, bytes := range got {
			if bytes < -chatter || bytes > chatter || after-before < 5*chatter {
				got[want] += after - before
				return fmt.Errorf("%v bytes passed, all of %s, but %s %v", after-before, want, what, got)
			}
		}
		return nil
	}

	metered := map[string]units.Bytes{}
	columns, _ := n.link.Meter.Pending()
	for i, id := range n.link.Meter.Config().IDs {
		metered[n.nameOf(id)] = columns[i]
	}
	if err := check("the meter has", want, metered); err != nil || !n.link.Shapes() {
		return err
	}
	queued := n.queued()
	for name := range queued {
		queued[name] -= queuedBefore[name]
	}
	return check("the queues sent", strings.Replace(want, bypassed, pods, 1), queued)
}

// warmUp waits until packets get through, which may take neighbour discovery or a handshake.
func (n *node) warmUp(from *lab.Host, to netip.Addr) {
	n.t.Helper()
	labtest.Eventually(n.t, func() error {
		if len(n.Send(lab.Stream{From: from, To: to}, []lab.Send{{Size: lab.SmallFrame}}).Delivered()) == 0 {
			return fmt.Errorf("nothing gets from %v to %v", from.V4, to)
		}
		return nil
	})
}
