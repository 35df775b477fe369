package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// watchRate watches the uplink until the test ends. The result lists the quarter seconds
// between two times in which it sent more than the rate allows.
func (n *node) watchRate(rate units.Rate) (lapsesBetween func(from, to time.Time) []string) {
	const period, mostPeriods, slack, burst = 250 * time.Millisecond, 100_000, 1.1, 50_000

	type lapse struct {
		end  time.Time
		rate units.Rate
	}
	lapses, ctx := make(chan lapse, mostPeriods), n.tb.Context()
	var watcher sync.WaitGroup
	n.tb.Cleanup(watcher.Wait) // before the node's namespace is closed
	watcher.Go(func() {
		var last units.Bytes
		lastErr := errors.New("not read yet")
		var lastAt time.Time
		for i := 0; i < mostPeriods && ctx.Err() == nil; i++ {
			at := time.Now()
			sent, err := n.Node.Sent(lab.Uplink) // the interface may be gone
			if over := units.Seconds(time.Since(lastAt).Seconds()); err == nil && lastErr == nil && sent-last > slack*rate.For(over)+burst {
				lapses <- lapse{time.Now(), (sent - last).Per(over)}
			}
			last, lastAt, lastErr = sent, at, err
			time.Sleep(period)
		}
	})
	var seen []lapse
	return func(from, to time.Time) (found []string) {
		for len(lapses) > 0 {
			seen = append(seen, <-lapses)
		}
		for _, l := range seen {
			if l.end.After(from.Add(period)) && l.end.Before(to) {
				found = append(found, l.rate.Text()+" until "+l.end.Format(time.StampMilli))
			}
		}
		return found
	}
}

// cappedFlow enforces a limit on one flow. The result fails the test if the limit has lapsed.
func (n *node) cappedFlow() (flow *lab.Flow, neverLapsed func()) {
	pod := n.app("capped")
	n.enforce("capacity: 1G, classes: [{name: capped, limit: 20M}]", bulk("capped"))
	n.awaitLanding(lab.Stream{From: pod, To: n.Peer.V4}, "capped")
	flow = n.Flow(pod, n.Peer.V4)
	lapses := n.watchRate(20 * mega)
	return flow, func() {
		n.tb.Helper()
		awaitRate(n.tb, flow, 17*mega, 22*mega)
		labtest.Must(n.tb, expect("the lapses", strings.Join(lapses(time.Time{}, time.Now()), ", "), ""))
	}
}

func (n *node) oneMeter() error {
	programs, err := n.EgressPrograms()
	return errors.Join(err, expect("the number of programs", programs, 1))
}

func TestFiveKillsLeaveOneOfEverythingAndNoGap(t *testing.T) {
	n := newMeteredNode(t)
	_, neverLapsed := n.cappedFlow()
	for _, life := range []time.Duration{0, 50, 150, 400, 1000} {
		time.Sleep(life * time.Millisecond)
		labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
		n.startAgent()
	}
	labtest.Eventually(t, n.oneMeter)
	neverLapsed()
	labtest.Must(t, expect("the kernel's state", n.kernelState(), shaped), expect("the number of queues", len(n.counters(lab.Uplink)), 3), n.oneMeter())
}

func TestNodesKeepTheirPlanWhileTheAPIServerIsAway(t *testing.T) {
	n := newNodeIn(newFragileCluster(t))
	flow, neverLapsed := n.cappedFlow()
	args := n.agentArgs(nodeName)
	revive, err := n.KillAPIServer()
	labtest.Must(t, err)
	neverLapsed()
	labtest.Must(t, n.agent.Stop(syscall.SIGTERM))
	n.agent = n.run(n.Node, "agent", tailbound(args...))
	time.Sleep(time.Second)
	neverLapsed()

	labtest.Must(t, n.agent.Stop(syscall.SIGKILL), revive())
	n.startAgent()
	n.enforce("capacity: 1G, classes: [{name: capped, limit: 10M}]")
	awaitRate(t, flow, 8*mega, 11*mega)
}

// With the API server frozen, the agent's report of the lost interface never returns.
func TestDriftIsMendedWithinTenSecondsWhileTheAPIServerHangs(t *testing.T) {
	n := newNode(t)
	labtest.Must(t, n.RoutePods())
	stream := lab.Stream{From: n.app("api"), To: n.Peer.V4}
	n.enforce("capacity: 1G, classes: [{name: api}]", bulk("api"))
	n.awaitLanding(stream, "api")
	const drift = "tailbound_drift_repairs_total"
	labtest.Must(t, expect("the repairs at first", n.agentMetric(drift), 0))
	func() {
		labtest.Must(t, n.SignalAPIServer(syscall.SIGSTOP))
		defer func() { labtest.Must(t, n.SignalAPIServer(syscall.SIGCONT)) }()
		labtest.Must(t, n.Node.Change(lab.Uplink, netlink.LinkDel))
		time.Sleep(settle)
		labtest.Must(t, n.AddUplink(), n.RoutePods())
		n.awaitKernel("htb tailbound")
		time.Sleep(settle)

		for _, spoil := range []func(){n.deleteRoot, func() { labtest.Must(t, n.FlushRuleset()) }} {
			repairs, start := n.agentMetric(drift), time.Now()
			spoil()
			n.awaitKernel("htb tailbound")
			labtest.Must(t, expect("the repair taking under ten seconds", time.Since(start) < 10*time.Second, true))
			labtest.Eventually(t, func() error { return expect("the repairs", n.agentMetric(drift), repairs+1) })
		}
	}()
	n.awaitLink(uplink, "Ready=True/Programmed")
	labtest.Must(t, n.lands(stream, "api"))
}

// denyNetfilter has the kernel answer this thread and its children as one without nfnetlink does.
func denyNetfilter() error {
	const number, firstArgument, thirdArgument = 0, 16, 32 // in struct seccomp_data

	filter, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: number, Size: 4}, bpf.JumpIf{Val: unix.SYS_SOCKET, SkipFalse: 5},
		bpf.LoadAbsolute{Off: firstArgument, Size: 4}, bpf.JumpIf{Val: unix.AF_NETLINK, SkipFalse: 3},
		bpf.LoadAbsolute{Off: thirdArgument, Size: 4}, bpf.JumpIf{Val: unix.NETLINK_NETFILTER, SkipFalse: 1},
		bpf.RetConstant{Val: unix.SECCOMP_RET_ERRNO | uint32(unix.EPROTONOSUPPORT)},
		bpf.RetConstant{Val: unix.SECCOMP_RET_ALLOW},
	})
	if err != nil {
		return err
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: (*unix.SockFilter)(unsafe.Pointer(&filter[0]))}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	return nil
}

func TestAKernelWithoutNftablesIsNamedAndNothingIsClaimed(t *testing.T) {
	n := newNode(t)
	api := n.app("api")
	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	agent := tailbound(n.agentArgs(nodeName)...)
	labtest.Must(t, n.Node.Do(func() error { return errors.Join(denyNetfilter(), agent.Start()) }))
	t.Cleanup(func() { labtest.Must(t, agent.Process.Signal(syscall.SIGTERM), agent.Wait()) })

	n.apply(declared("api", mega, time.Second), enforced(uplink, "capacity: 20M, classes: [{name: api}]"))
	link := n.awaitLink(uplink, "Stalled=True/Unsupported", "ObjectivesMet=Unknown/NotProgrammed", "Measuring=False/NotMeasured")
	labtest.Must(t, mentions(readyMessage(link), "the kernel lacks nf_tables"))
	awaitRate(t, n.Flow(api, n.Peer.V4), 17*mega, 22*mega)
}

func TestAnInterfaceWithSeveralQueuesIsShapedAndRestored(t *testing.T) {
	const name = "multi0"
	n := newNode(t)
	qdiscs := func() string {
		var kinds []string
		labtest.Must(t, n.Node.Change(name, func(link netlink.Link) error {
			all, err := netlink.QdiscList(link)
			for _, q := range all {
				kinds = append(kinds, fmt.Sprintf("%s under %x", q.Type(), q.Attrs().Parent))
			}
			return err
		}))
		return strings.Join(slices.Sorted(slices.Values(kinds)), ", ")
	}
	// A tap has a real driver's default qdiscs, and its far end takes whatever is sent.
	tap := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: netlink.TUNTAP_MODE_TAP, Queues: 4, Flags: netlink.TUNTAP_MULTI_QUEUE_DEFAULTS, NonPersist: true}
	labtest.Must(t, n.Node.Do(func() error {
		if err := netlink.LinkAdd(tap); err != nil {
			return errors.Join(err, lab.Missing("/dev/net/tun"))
		}
		return netlink.LinkSetUp(tap)
	}))
	defer func() {
		for _, queue := range tap.Fds {
			queue.Close()
		}
	}()
	before := qdiscs()
	labtest.Must(t, mentions(before, "mq under ffffffff", "under 4"))

	n.enforce("capacity: 10M, interface: " + name)
	labtest.Must(t, mentions(qdiscs(), "htb under ffffffff"), n.Node.Do(func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK, 0)
		defer unix.Close(fd)
		for i := 0; i < 40 && err == nil; i++ {
			err = unix.Sendto(fd, make([]byte, 1500), 0, &unix.SockaddrLinklayer{Ifindex: tap.Index})
		}
		return err
	}))
	labtest.Eventually(t, func() error {
		return expect("the frames having passed", n.counters(name)[podsQueue].Sent >= 40*1500, true)
	})
	n.kubectl("delete", "sharedlink", uplink)
	labtest.Eventually(t, func() error { return expect("the qdiscs", qdiscs(), before) })
}

// fakeAddress returns one for a pod that sends nothing.
func fakeAddress(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 99, byte(i >> 8), byte(i)}) }
