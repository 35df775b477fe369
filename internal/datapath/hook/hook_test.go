package hook_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// A node is a network to whose uplink a test attaches programs.
type node struct {
	labtest.Network
	t *testing.T
}

func newNode(t *testing.T) node {
	labtest.Must(t, lab.RealRoot())
	return node{labtest.NewNetwork(t), t}
}

func eachHook(t *testing.T, test func(node, hook.Kind)) {
	for _, kind := range []hook.Kind{hook.TCX, hook.Clsact} {
		t.Run(string(kind), func(t *testing.T) {
			if kind == hook.TCX {
				labtest.Must(t, lab.NeedTCX())
			}
			test(newNode(t), kind)
		})
	}
}

// A counter is a program that counts the frames of a set size, and hands every packet on.
type counter struct {
	hook.Program
	count *ebpf.Map
}

const countedFrame = 777

func (n node) newCounter() counter {
	count, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	labtest.Must(n.t, err)
	loaded, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, License: "Apache-2.0", Instructions: asm.Instructions{
		asm.LoadMem(asm.R1, asm.R1, 0, asm.Word), // the packet's length
		asm.JNE.Imm(asm.R1, countedFrame, "done"),
		asm.LoadMapValue(asm.R1, count.FD(), 0),
		asm.Mov.Imm(asm.R2, 1),
		asm.StoreXAdd(asm.R1, asm.R2, asm.DWord),
		asm.Mov.Imm(asm.R0, -1).WithSymbol("done"),
		asm.Return(),
	}})
	labtest.Must(n.t, err)
	program, err := hook.NewProgram(loaded, datapath.Egress)
	labtest.Must(n.t, err)
	n.t.Cleanup(func() { labtest.Must(n.t, program.Close(), count.Close()) })
	return counter{program, count}
}

func (n node) counted(c counter) (count int64) {
	labtest.Must(n.t, c.count.Lookup(uint32(0), &count))
	return count
}

func (n node) put(c counter, kind hook.Kind, previous hook.Program) (changed bool, err error) {
	err = n.Node.Change(lab.Uplink, func(link netlink.Link) (err error) {
		changed, err = c.PutFirst(kind, link.Attrs().Index, previous)
		return err
	})
	return changed, err
}

// mustPut attaches a counter, and checks that doing so again changes nothing.
func (n node) mustPut(c counter, kind hook.Kind) counter {
	n.t.Helper()
	_, err := n.put(c, kind, hook.Program{})
	again, errAgain := n.put(c, kind, c.Program)
	labtest.Must(n.t, err, errAgain)
	if again {
		n.t.Error("it was attached twice")
	}
	return c
}

// wantCounted sends three packets, and checks how many of them a counter sees.
func (n node) wantCounted(c counter, want int64) {
	n.t.Helper()
	before := n.counted(c)
	packets := n.Send(lab.Stream{From: n.Node, To: n.Peer.V4}, []lab.Send{{Size: countedFrame}, {Size: countedFrame}, {Size: countedFrame}})
	if got := n.counted(c) - before; got != want || len(packets.Delivered()) != len(packets) {
		n.t.Errorf("of 3 packets, %d were counted and %d delivered, want %d counted", got, len(packets.Delivered()), want)
	}
}

// wantPrograms checks how many programs the uplink has, and how many of them are recorded as ours.
func (n node) wantPrograms(all, recorded int) {
	n.t.Helper()
	got, err := n.EgressPrograms()
	labtest.Must(n.t, err, n.Node.Change(lab.Uplink, func(link netlink.Link) error {
		if names := link.Attrs().AltNames; got != all || len(names) != recorded {
			return fmt.Errorf("it has %d programs and the names %q, want %d and %d", got, names, all, recorded)
		}
		return nil
	}))
}

func (n node) wantState(want string) {
	n.t.Helper()
	got, err := n.ClsactState()
	labtest.Must(n.t, err)
	if got != want {
		n.t.Errorf("the uplink has %q, want %q", got, want)
	}
}

func (n node) removeAll() {
	n.t.Helper()
	labtest.Must(n.t, n.Node.Do(func() error {
		_, err := hook.RemoveExcept(nil)
		return err
	}))
}

// addQdisc adds a clsact or an ingress qdisc, as another tool would.
func (n node) addQdisc(kind string) {
	n.t.Helper()
	labtest.Must(n.t, n.Node.Change(lab.Uplink, func(link netlink.Link) error {
		attrs := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_CLSACT}
		return netlink.QdiscAdd(&netlink.GenericQdisc{QdiscAttrs: attrs, QdiscType: kind})
	}))
}

// addU32 adds another tool's filter, which matches every packet.
func (n node) addU32(parent uint32, preference uint16) {
	n.t.Helper()
	labtest.Must(n.t, n.Node.Change(lab.Uplink, func(link netlink.Link) error {
		attrs := netlink.FilterAttrs{LinkIndex: link.Attrs().Index, Parent: parent, Priority: preference, Protocol: unix.ETH_P_ALL}
		return netlink.FilterAdd(&netlink.U32{FilterAttrs: attrs, ClassId: 1})
	}))
}

func TestTheNewestHookIsChosen(t *testing.T) {
	c, want := newNode(t).newCounter(), hook.TCX
	if lab.NeedTCX() != nil {
		want = hook.Clsact
		if _, err := c.Choose(hook.TCX); !errors.Is(err, datapath.ErrUnsupported) || !strings.Contains(err.Error(), "lacks tcx") {
			t.Errorf("asking for tcx gives %v", err)
		}
	}
	if got, err := c.Choose(hook.Auto); got != want {
		t.Errorf("got %q and %v, want %q", got, err, want)
	}
}

func TestBothRunBesideAProgramThatEndsTheChain(t *testing.T) {
	for _, order := range []string{"before", "after"} {
		for name, addGate := range map[string]func(*lab.Network) (*lab.Gate, error){
			"filter": (*lab.Network).AddClsactGate, "newest": (*lab.Network).AddGate,
		} {
			t.Run(name+" attached "+order, func(t *testing.T) {
				eachHook(t, func(n node, kind hook.Kind) {
					if kind == hook.Clsact && name == "newest" { // no filter can get ahead of tcx
						kind = hook.Auto
					}
					c := n.newCounter()
					kind, err := c.Choose(kind)
					labtest.Must(n.t, err)
					if order == "after" {
						n.mustPut(c, kind)
					}
					gate, err := addGate(n.Network.Network)
					labtest.Must(n.t, err)
					n.mustPut(c, kind)
					before, errBefore := gate.Packets()
					n.wantCounted(c, 3)
					after, errAfter := gate.Packets()
					labtest.Must(n.t, errBefore, errAfter)
					if after-before < 3 {
						n.t.Errorf("the other program saw %d of 3 packets", after-before)
					}
					n.removeAll()
					n.wantPrograms(1, 0)
					labtest.Must(n.t, gate.Close())
				})
			})
		}
	}
}

func TestAProgramOutlivesItsDescriptorUntilTheNextTakesItsPlace(t *testing.T) {
	eachHook(t, func(n node, kind hook.Kind) {
		old := n.mustPut(n.newCounter(), kind)
		labtest.Must(n.t, old.Close())
		n.wantCounted(old, 3)

		c := n.mustPut(n.newCounter(), kind)
		n.wantCounted(c, 3)
		n.wantCounted(old, 0)
		n.wantPrograms(1, map[hook.Kind]int{hook.TCX: 1}[kind])
		n.removeAll()
		n.wantCounted(c, 0)
		n.wantPrograms(0, 0)
		n.wantState("")
	})
}

func TestEachPacketMeetsExactlyOneOfAProcesssPrograms(t *testing.T) {
	eachHook(t, func(n node, kind hook.Kind) {
		counters := []counter{n.mustPut(n.newCounter(), kind)}
		wait := n.Start(lab.Stream{From: n.Node, To: n.Peer.V4}, lab.Steady(countedFrame/0.0005, countedFrame, time.Second))
		for i := range 10 {
			time.Sleep(50 * time.Millisecond)
			counters = append(counters, n.newCounter())
			_, err := n.put(counters[i+1], kind, counters[i].Program)
			labtest.Must(n.t, err)
		}
		left := int64(len(wait()))
		for _, c := range counters {
			left -= n.counted(c)
		}
		if left != 0 {
			n.t.Errorf("%d more packets were sent than counted", left)
		}
	})
}

func TestWhatIsInTheWayIsNamedAndLeftAlone(t *testing.T) {
	for message, c := range map[string]struct {
		prepare func(node)
		state   string
	}{
		"an ingress qdisc": {func(n node) { n.addQdisc("ingress") }, "ingress"},
		"u32 filter has preference 1": {func(n node) {
			n.addQdisc("clsact")
			n.addU32(netlink.HANDLE_MIN_EGRESS, 1)
		}, "clsact u32"},
	} {
		t.Run(message, func(t *testing.T) {
			n := newNode(t)
			c.prepare(n)
			if _, err := n.put(n.newCounter(), hook.Clsact, hook.Program{}); !errors.Is(err, datapath.ErrUnsupported) || !strings.Contains(err.Error(), message) {
				t.Errorf("got %v", err)
			}
			n.removeAll()
			n.wantState(c.state)
		})
	}
}

func TestAQdiscIsRemovedOnlyIfItIsOursAndUnused(t *testing.T) {
	nothing := func(node) {}
	for name, c := range map[string]struct {
		before, after func(node)
		state         string
	}{
		"ours":                        {nothing, nothing, ""},
		"another tool's":              {func(n node) { n.addQdisc("clsact") }, nothing, "clsact"},
		"ours with an egress filter":  {nothing, func(n node) { n.addU32(netlink.HANDLE_MIN_EGRESS, 2) }, "clsact u32"},
		"ours with an ingress filter": {nothing, func(n node) { n.addU32(netlink.HANDLE_MIN_INGRESS, 1) }, "clsact"},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			c.before(n)
			counter := n.mustPut(n.newCounter(), hook.Clsact)
			c.after(n)
			n.wantCounted(counter, 3)
			n.removeAll()
			n.wantState(c.state)
		})
	}
}
