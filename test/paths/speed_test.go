package paths

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// A size is how much a link has to tell apart. Each class selects pods and, if byPort is set, a port too.
type size struct {
	classes, addresses int
	byPort             bool
}

// sender returns a pod in the last class.
func (s size) sender(b *testing.B, redirected bool) labtest.Sender {
	n := newNode(b)
	n.capacity = "200G"
	labtest.Must(b, n.RoutePods())
	pod := n.publish(fmt.Sprint("c", s.classes-1), n.Pod())
	if redirected {
		n.keep(n.Redirect(pod, lab.Uplink))
	}
	address := netip.MustParseAddr("10.100.0.0")
	for i := range s.addresses - 1 {
		address = address.Next()
		n.pods = append(n.pods, *lab.NewPod("node", "default", fmt.Sprint("pod", i), map[string]string{"app": fmt.Sprint("c", i%s.classes)}, address))
	}
	var text, ports string
	if s.byPort {
		ports = ", ports: [{protocol: UDP, port: 1024, endPort: 65535}]"
	}
	for i := range s.classes {
		text += fmt.Sprintf("- {name: c%d, match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: c%[1]d}}%s}]}\n", i, ports)
	}
	n.apply(v1alpha1.ModeEnforce, parseClasses(b, text))
	return labtest.Sender{Network: n.Network, Pod: pod}
}

// BenchmarkGrowth gives the speed of small packets on a large link, as a multiple of that on a small one.
func BenchmarkGrowth(b *testing.B) {
	for _, redirected := range []bool{false, true} {
		for _, c := range []struct {
			name         string
			small, large size
		}{
			{"addresses", size{2, 10, false}, size{2, 5000, false}},
			{"classes", size{2, 32, false}, size{32, 32, false}},
			{"classes with ports", size{2, 32, true}, size{32, 32, true}},
		} {
			b.Run(fmt.Sprint("redirected=", redirected, "/", c.name), func(b *testing.B) {
				labtest.CompareSpeeds(b, labtest.Sender.SmallPackets, c.large.sender(b, redirected),
					map[string]labtest.Sender{"small": c.small.sender(b, redirected)})
			})
		}
	}
}
