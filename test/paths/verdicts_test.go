package paths

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// This file checks that nftables and the eBPF programs give equal verdicts, and that those are what
// a plain reading of the matches gives.

// A probe is one packet. Its sender is a pod's label, or host.
type probe struct {
	sender           string
	from, to         netip.Addr
	protocol         v1alpha1.Protocol
	sourcePort, port int32
	dscp             v1alpha1.DSCP
	// hasOptions gives it IPv4 options, or an IPv6 extension header.
	hasOptions bool
}

// The values are few, and lie on the edges of ranges, so that matches often overlap and nearly miss.
var (
	senders   = []string{"a", "b", "c", host}
	protocols = []v1alpha1.Protocol{v1alpha1.ProtocolTCP, v1alpha1.ProtocolUDP, v1alpha1.ProtocolSCTP}
	ports     = []int32{1, 79, 80, 81, 255, 256, 1023, 1024, 32767, 32768, 65534, 65535}
	points    = []v1alpha1.DSCP{0, 1, 46, 63}
	networks  = []v1alpha1.CIDR{
		"0.0.0.0/0", "203.0.113.0/24", "203.0.113.128/25", "203.0.113.127", "203.0.112.0/23", "198.51.100.0/31",
		"::/0", "2001:db8:1::/48", "2001:db8:1::/127", "2001:db8:1::2", "2001:db8:2::/47",
	}
	// These have the node's address, all pods', and the first pod's.
	sourceNetworks = []v1alpha1.CIDR{"192.0.2.0/24", "10.244.0.0/24", "10.244.0.2", "2001:db8::/64", "fd00:244::/64", "fd00:244::2"}
	// The peer does not forward, so packets to these end there.
	destinations = []string{
		"203.0.113.127", "203.0.113.128", "203.0.112.1", "198.51.100.1", "198.51.100.2",
		"2001:db8:1::1", "2001:db8:1::2", "2001:db8:1:1::1", "2001:db8:3::1", "2001:db8:4::1",
	}
)

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

// some returns up to two values, or none with the given chance.
func some[T any](random *rand.Rand, none float64, next func() T) (values []T) {
	if random.Float64() < none {
		return nil
	}
	for range 1 + random.IntN(2) {
		values = append(values, next())
	}
	return values
}

// randomClasses leaves a field out with the given chance.
func randomClasses(random *rand.Rand, count, matchesEach int, omit float64) (classes []v1alpha1.ClassRules) {
	portRange := func() v1alpha1.PortRange {
		a, b := pick(random, ports), pick(random, ports)
		return pick(random, []v1alpha1.PortRange{
			{Protocol: pick(random, protocols), Port: a}, {Protocol: pick(random, protocols), Port: min(a, b), EndPort: max(a, b)},
			{Protocol: pick(random, protocols)},
		})
	}
	for i := range count {
		class := v1alpha1.ClassRules{Name: fmt.Sprint("class", i)}
		for range matchesEach {
			match := v1alpha1.Match{
				Sources:      some(random, max(omit, 0.7), func() v1alpha1.CIDR { return pick(random, sourceNetworks) }),
				Destinations: some(random, omit, func() v1alpha1.CIDR { return pick(random, networks) }),
				Ports:        some(random, omit, portRange),
				SourcePorts:  some(random, omit, portRange),
				DSCP:         some(random, omit, func() v1alpha1.DSCP { return pick(random, points) }),
			}
			switch sender := pick(random, []string{"a", "b", host, ""}); sender {
			case host:
				match.Host = true
			case "a", "b":
				match.NamespaceSelector = &v1alpha1.LabelSelector{}
				match.PodSelector = &v1alpha1.LabelSelector{MatchLabels: map[string]v1alpha1.LabelValue{"app": v1alpha1.LabelValue(sender)}}
			}
			class.Match = append(class.Match, match)
		}
		classes = append(classes, class)
	}
	return classes
}

// verdict reads the matches as the API describes them.
func (p probe) verdict(classes []v1alpha1.ClassRules) string {
	inRanges := func(port int32, ranges []v1alpha1.PortRange) bool {
		return len(ranges) == 0 || slices.ContainsFunc(ranges, func(r v1alpha1.PortRange) bool {
			return r.Protocol == p.protocol && (r.Port == 0 || port >= r.Port && port <= max(r.Port, r.EndPort))
		})
	}
	inNetworks := func(address netip.Addr, networks []v1alpha1.CIDR) bool {
		return len(networks) == 0 || slices.ContainsFunc(networks, func(text v1alpha1.CIDR) bool {
			network, err := netip.ParsePrefix(string(text))
			return err == nil && network.Contains(address) || string(text) == address.String()
		})
	}
	for _, class := range classes {
		for _, m := range class.Match {
			if (!m.Host || p.sender == host) && (m.PodSelector == nil || string(m.PodSelector.MatchLabels["app"]) == p.sender) &&
				inNetworks(p.from, m.Sources) && inNetworks(p.to, m.Destinations) &&
				inRanges(p.port, m.Ports) && inRanges(p.sourcePort, m.SourcePorts) && (len(m.DSCP) == 0 || slices.Contains(m.DSCP, p.dscp)) {
				return class.Name
			}
		}
	}
	if p.sender == host {
		return host
	}
	return pods
}

const probeSize = 1400

// send writes the packet by hand, since the kernel may lack SCTP, and TCP would need an answer.
func (p probe) send(from *lab.Host) error {
	number := map[v1alpha1.Protocol]byte{v1alpha1.ProtocolTCP: 6, v1alpha1.ProtocolUDP: 17, v1alpha1.ProtocolSCTP: 132}[p.protocol]
	packet := make([]byte, probeSize)
	family, transport := unix.AF_INET, 20
	var to unix.Sockaddr
	if p.to.Is4() {
		if p.hasOptions {
			transport += 8
		}
		packet[0], packet[1], packet[8], packet[9] = 0x40|byte(transport/4), byte(p.dscp)<<2, 64, number
		copy(packet[12:], slices.Concat(from.V4.AsSlice(), p.to.AsSlice()))
		to = &unix.SockaddrInet4{Addr: p.to.As4()}
	} else {
		family, transport = unix.AF_INET6, 40
		binary.BigEndian.PutUint16(packet, 6<<12|uint16(p.dscp)<<6)
		binary.BigEndian.PutUint16(packet[4:], probeSize-40)
		packet[6], packet[7] = number, 64
		copy(packet[8:], slices.Concat(from.V6.AsSlice(), p.to.AsSlice()))
		if p.hasOptions {
			packet[6], packet[40], packet[41] = unix.IPPROTO_DSTOPTS, number, 1
			transport += 16
		}
		to = &unix.SockaddrInet6{Addr: p.to.As16()}
	}
	binary.BigEndian.PutUint32(packet[transport:], uint32(p.sourcePort)<<16|uint32(p.port))
	return withSocket(from, family, unix.SOCK_RAW, unix.IPPROTO_RAW, func(fd int) error { return unix.Sendto(fd, packet, 0, to) })
}

// queueOf sends a probe, and returns the queue that took it.
func (n *node) queueOf(p probe, from *lab.Host) string {
	before := n.queued()
	labtest.Must(n.t, p.send(from))
	for range 1000 {
		for name, sent := range n.queued() {
			if sent-before[name] >= probeSize {
				return name
			}
		}
		time.Sleep(time.Millisecond)
	}
	return "no queue"
}

// applyWithoutPrograms programs the link as on a node with no eBPF.
func (n *node) applyWithoutPrograms(classes []v1alpha1.ClassRules) {
	labtest.Must(n.t, n.Node.Do(func() error {
		states, err := n.plan(v1alpha1.ModeEnforce, classes)
		if err != nil {
			return err
		}
		n.link.State = states[0]
		plan := n.link.Running
		_, queuesErr := shaper.Apply(plan.Device, plan.Tree)
		_, rulesErr := classifier.Apply(classifier.Rules{Links: []classifier.Link{plan.Rules}})
		return errors.Join(queuesErr, rulesErr)
	}))
}

func TestBothClassifiersGiveTheVerdictsOfAPlainReading(t *testing.T) {
	const probes = 120

	for name, apply := range map[string]func(*node, []v1alpha1.ClassRules){
		"nftables alone": (*node).applyWithoutPrograms,
		"both":           func(n *node, classes []v1alpha1.ClassRules) { n.apply(v1alpha1.ModeEnforce, classes) },
		"eBPF alone": func(n *node, classes []v1alpha1.ClassRules) {
			n.apply(v1alpha1.ModeEnforce, classes)
			labtest.Must(n.t, n.Node.Do(func() error {
				_, err := classifier.Remove()
				return err
			}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			labtest.Must(t, n.RoutePods())
			hosts := map[string]*lab.Host{host: n.Node, "a": n.publish("a", n.Pod()), "b": n.publish("b", n.Pod()), "c": n.publish("c", n.Pod())}
			for _, from := range hosts {
				n.warmUp(from, n.Peer.V4)
				n.warmUp(from, n.Peer.V6)
			}
			random, seen := rand.New(rand.NewPCG(1, 2)), map[string]bool{}
			for _, classes := range [][]v1alpha1.ClassRules{
				randomClasses(random, 4, 2, 0.7), randomClasses(random, 8, 3, 0.5), randomClasses(random, 32, 16, 0.05),
			} {
				apply(n, classes)
				for range probes {
					p := probe{
						sender: pick(random, senders), to: netip.MustParseAddr(pick(random, destinations)), protocol: pick(random, protocols),
						sourcePort: pick(random, ports), port: pick(random, ports), dscp: pick(random, points), hasOptions: random.IntN(4) == 0,
					}
					p.from = addressLike(hosts[p.sender], p.to)
					want := p.verdict(classes)
					seen[want] = true
					if got := n.queueOf(p, hosts[p.sender]); got != want {
						t.Errorf("of %d classes, %+v went to %s, want %s", len(classes), p, got, want)
					}
				}
			}
			if len(seen) < 20 {
				t.Errorf("the probes reached only %v", seen)
			}
		})
	}
}
