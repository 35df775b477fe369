package paths

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

const onlyAPI = `[{name: api, match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: api}}}]}]`

// withSocket calls use with a new socket of a host's.
func withSocket(in *lab.Host, family, kind, protocol int, use func(fd int) error) error {
	return in.Do(func() error {
		fd, err := unix.Socket(family, kind|unix.SOCK_CLOEXEC, protocol)
		if err != nil {
			return err
		}
		return errors.Join(use(fd), unix.Close(fd))
	})
}

// tenTimes repeats a send, and waits for the packets to leave.
func tenTimes(send func() error) (err error) {
	for range 10 {
		err = errors.Join(err, send())
	}
	time.Sleep(20 * time.Millisecond)
	return err
}

// Binding to another's address takes no capability, and a plugin that stops spoofing sees only the header.
func TestAPodCannotJoinAClassByBindingToAnothersAddress(t *testing.T) {
	n := newNode(t)
	api, redirected, translated := n.publish("api", n.Pod()), n.Pod(), n.Pod()
	macvlan, err := n.AddMacvlanPod()
	labtest.Must(t, err)
	n.keep(n.Redirect(redirected, lab.Uplink))
	n.keep(n.RedirectMasqueraded(translated))
	n.apply(v1alpha1.ModeEnforce, parseClasses(t, onlyAPI))
	for _, from := range []*lab.Host{redirected, translated, macvlan} {
		n.warmUp(from, n.Peer.V4)
		for _, claimed := range []netip.Addr{api.V4, n.Node.V4} {
			labtest.Must(t, n.countsAs(pods, func() error {
				return withSocket(from, unix.AF_INET, unix.SOCK_DGRAM, 0, func(fd int) error {
					source := unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.V4.As4()})
					return errors.Join(
						unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1),
						unix.Bind(fd, &unix.SockaddrInet4{Addr: claimed.As4()}),
						tenTimes(func() error {
							return unix.Sendmsg(fd, make([]byte, 1000), source, &unix.SockaddrInet4{Addr: n.Peer.V4.As4(), Port: 9}, 0)
						}))
				})
			}))
		}
	}
}

func TestAMacvlanPodCannotReachTheNodesQueueWithFramesThatAreNotIP(t *testing.T) {
	const experimental = 0x88b5 // an EtherType that is set aside for tests

	n := newNode(t)
	pod, err := n.AddMacvlanPod()
	labtest.Must(t, err)
	n.apply(v1alpha1.ModeEnforce, parseClasses(t, onlyAPI))
	labtest.Must(t, n.countsAs(pods, func() error {
		return withSocket(pod, unix.AF_PACKET, unix.SOCK_DGRAM, 0, func(fd int) error {
			link, err := netlink.LinkByName("net1")
			if err != nil {
				return err
			}
			protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, experimental))
			to := &unix.SockaddrLinklayer{Ifindex: link.Attrs().Index, Protocol: protocol, Halen: 6, Addr: [8]byte{2, 0, 0, 0, 0, 9}}
			return tenTimes(func() error { return unix.Sendto(fd, make([]byte, 1000), 0, to) })
		})
	}))
}

func TestAMasqueradedPodWithNoTagIsCountedAsBypassed(t *testing.T) {
	n := newNode(t)
	api := n.publish("api", n.Pod())
	n.apply(v1alpha1.ModeEnforce, parseClasses(t, onlyAPI))
	labtest.Must(t, n.Node.Do(func() error {
		_, err := classifier.Remove()
		return err
	}))
	for _, to := range n.direct() {
		n.warmUp(api, to)
		labtest.Must(t, n.lands(lab.Stream{From: api, To: to}, bypassed))
	}
}

func TestAShapedLinkClassifiesBehindAProgramThatEndsTheChain(t *testing.T) {
	n := newNode(t)
	api := n.publish("api", n.redirected(lab.Uplink, nil).addPod())
	n.apply(v1alpha1.ModeEnforce, parseClasses(t, onlyAPI))
	n.keep(n.AddGate())
	n.warmUp(api, n.Peer.V4)
	labtest.Must(t, n.lands(lab.Stream{From: api, To: n.Peer.V4}, "api"))
}

func TestNoPacketMissesItsClassAsProgramsAreReplaced(t *testing.T) {
	for _, kind := range []hook.Kind{hook.Auto, hook.Clsact} {
		t.Run(string(kind)+"/redirected", func(t *testing.T) {
			n := newNode(t)
			n.checkReplacing(kind, n.redirected(lab.Uplink, n.direct()))
		})
		t.Run(string(kind)+"/tunnelled", func(t *testing.T) {
			n := newNode(t)
			n.checkReplacing(kind, n.redirected(lab.Tunnel, byTunnel))
		})
	}
}

// checkReplacing edits a class under load, with a new programmer every other time, as after an agent's restart.
func (n *node) checkReplacing(kind hook.Kind, p path) {
	api, classes := n.publish("api", p.addPod()), parseClasses(n.t, onlyAPI)
	n.programmer = program.NewProgrammer(kind, &cgroup.Hierarchy{})
	n.apply(v1alpha1.ModeEnforce, classes)
	stream := lab.Stream{From: api, To: p.to[0], Timeout: 5 * time.Second}
	n.warmUp(api, stream.To)
	start := n.queued()["api"]
	n.Send(stream, []lab.Send{{Size: 1000}})
	before := n.queued()["api"]

	wait := n.Start(stream, lab.Steady(1000/0.0005, 1000, 2*time.Second))
	for i := range 6 {
		if i%2 == 0 {
			n.programmer = program.NewProgrammer(kind, &cgroup.Hierarchy{})
		}
		classes[0].Match = append(classes[0].Match, v1alpha1.Match{DSCP: []v1alpha1.DSCP{v1alpha1.DSCP(i + 1)}})
		n.apply(v1alpha1.ModeEnforce, classes)
	}
	want := (before - start) * units.Bytes(len(wait()))
	if got := n.queued()["api"] - before; got != want {
		n.t.Errorf("the class's queue sent %v of its %v bytes", got, want)
	}
	programs, err := n.EgressPrograms()
	labtest.Must(n.t, err)
	if programs != 1 {
		n.t.Errorf("the uplink has %d programs", programs)
	}
}

// Deleting the qdisc and the table by hand leaves the first program.
func TestALeftOverProgramKeepsWhatDefaultQdiscsRead(t *testing.T) {
	n := newNode(t)
	api := n.publish("api", n.Pod())
	n.apply(v1alpha1.ModeEnforce, parseClasses(t, onlyAPI))
	labtest.Must(t, n.Node.Do(func() error {
		_, qdiscErr := shaper.Remove(lab.Uplink)
		_, tableErr := classifier.Remove()
		return errors.Join(qdiscErr, tableErr)
	}))
	tap, err := n.Node.TapPriorities(lab.Uplink)
	n.keep(tap, err)
	n.warmUp(api, n.Peer.V4)
	for want, stream := range map[uint32]lab.Stream{0: {From: api}, 6: {From: api, TOS: 0x10}, 5: {From: n.Node, Priority: 5}} {
		stream.To = n.Peer.V4
		n.Send(stream, []lab.Send{{Size: lab.TappedFrame}})
		if got, err := tap.Last(); got%16 != want {
			t.Errorf("the priority is %#x, want it to end in %x: %v", got, want, err)
		}
	}
}
