package lab

import (
	"encoding/binary"
	"errors"
	"io"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// This file attaches programs as network plugins do, so that tests can check how the agent behaves
// beside them. They attach by tcx if the kernel has it and otherwise by clsact, as the agent's do.

// These are byte offsets in struct __sk_buff, which is a program's view of a packet.
const (
	lengthField   = 0
	typeField     = 4
	priorityField = 32
)

// endChain is the verdict that lets a packet go on, but skips the programs that follow on either hook.
const endChain = 0

// A hook is where a program is attached, ahead of those that are there.
type hook func(l netlink.Link, program *ebpf.Program, where ebpf.AttachType) (io.Closer, error)

// NeedTCX returns an ErrNoProgram if the kernel lacks tcx.
func NeedTCX() error {
	if err := RealRoot(); err != nil {
		return err
	}
	// No interface has the index zero. A kernel without tcx objects to the request before it looks.
	_, err := link.QueryPrograms(link.QueryOptions{Target: 0, Attach: ebpf.AttachTCXEgress})
	if errors.Is(err, unix.ENODEV) {
		return nil
	}
	return Missing("tcx, from Linux 6.6")
}

func newestHook() hook {
	if NeedTCX() == nil {
		return byTCX
	}
	return byClsact
}

func byTCX(l netlink.Link, program *ebpf.Program, where ebpf.AttachType) (io.Closer, error) {
	return link.AttachTCX(link.TCXOptions{Interface: l.Attrs().Index, Program: program, Attach: where, Anchor: link.Head()})
}

// byClsact takes preference 1 and handle 1, as Cilium does.
func byClsact(l netlink.Link, program *ebpf.Program, where ebpf.AttachType) (io.Closer, error) {
	qdisc := &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: l.Attrs().Index, Parent: netlink.HANDLE_CLSACT}}
	if err := netlink.QdiscAdd(qdisc); err != nil && !errors.Is(err, unix.EEXIST) {
		return nil, err
	}
	f := attachedFilter{filter: &netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: l.Attrs().Index, Parent: netlink.HANDLE_MIN_EGRESS, Priority: 1, Handle: 1, Protocol: unix.ETH_P_ALL,
		},
		Fd: program.FD(), Name: "plugin", DirectAction: true,
	}}
	if where == ebpf.AttachTCXIngress {
		f.filter.Parent = netlink.HANDLE_MIN_INGRESS
	}
	if err := netlink.FilterAdd(f.filter); err != nil {
		return nil, err
	}
	var err error
	f.socket, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	return f, err
}

// An attachedFilter keeps a socket in its interface's namespace, so that any thread can close it.
type attachedFilter struct {
	filter *netlink.BpfFilter
	socket *netlink.Handle
}

func (f attachedFilter) Close() error {
	defer f.socket.Close()
	return f.socket.FilterDel(f.filter)
}

// networkOrder returns a protocol number as the kernel stores it, like C's htons.
func networkOrder(protocol uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))
}

// Gate stands for someone else's program. It counts packets and then ends the chain, so a
// meter behind it sees nothing.
type Gate struct {
	io.Closer
	count *ebpf.Map
}

// AddGate attaches a Gate at the head of the uplink's egress chain.
func (n *Network) AddGate() (*Gate, error) { return n.addGate(newestHook()) }

// AddClsactGate is AddGate for a plugin that uses clsact on every kernel.
func (n *Network) AddClsactGate() (*Gate, error) { return n.addGate(byClsact) }

func (n *Network) addGate(by hook) (g *Gate, err error) {
	if err := RealRoot(); err != nil {
		return nil, err
	}
	g = &Gate{}
	if g.count, err = ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1}); err != nil {
		return nil, err
	}
	g.Closer, err = n.Node.attach(by, Uplink, ebpf.AttachTCXEgress, asm.Instructions{
		asm.LoadMapValue(asm.R1, g.count.FD(), 0),
		asm.Mov.Imm(asm.R2, 1),
		asm.StoreXAdd(asm.R1, asm.R2, asm.DWord),
		asm.Mov.Imm(asm.R0, endChain),
		asm.Return(),
	})
	return g, err
}

// Packets returns how many the gate has seen.
func (g *Gate) Packets() (count uint64, err error) {
	err = g.count.Lookup(uint32(0), &count)
	return count, err
}

// attach loads a program, and puts it at the head of one of an interface's chains.
func (h *Host) attach(by hook, name string, where ebpf.AttachType, instructions asm.Instructions) (attached io.Closer, err error) {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, License: "Apache-2.0", Instructions: instructions})
	if err != nil {
		return nil, err
	}
	defer program.Close()
	return h.attachLoaded(by, name, where, program)
}

func (h *Host) attachLoaded(by hook, name string, where ebpf.AttachType, program *ebpf.Program) (attached io.Closer, err error) {
	err = h.Change(name, func(l netlink.Link) (err error) {
		attached, err = by(l, program, where)
		return err
	})
	return attached, err
}

// EgressPrograms counts the programs on the uplink's egress, on both hooks together.
func (n *Network) EgressPrograms() (count int, err error) {
	err = n.Node.Change(Uplink, func(l netlink.Link) error {
		filters, err := netlink.FilterList(l, netlink.HANDLE_MIN_EGRESS)
		count = len(filters)
		if err == nil && NeedTCX() == nil {
			chain, err := link.QueryPrograms(link.QueryOptions{Target: l.Attrs().Index, Attach: ebpf.AttachTCXEgress})
			if err != nil {
				return err
			}
			count += len(chain.Programs)
		}
		return err
	})
	return count, err
}

// ClsactState names the uplink's clsact or ingress qdisc, and then its egress filters in the order in
// which they run. It is empty if there is no such qdisc.
func (n *Network) ClsactState() (state string, err error) {
	var names []string
	err = n.Node.Change(Uplink, func(l netlink.Link) error {
		qdiscs, qdiscErr := netlink.QdiscList(l)
		for _, qdisc := range qdiscs {
			if qdisc.Attrs().Parent == netlink.HANDLE_CLSACT {
				names = append(names, qdisc.Type())
			}
		}
		filters, filterErr := netlink.FilterList(l, netlink.HANDLE_MIN_EGRESS)
		for _, filter := range filters {
			name := filter.Type()
			if bpf, isBPF := filter.(*netlink.BpfFilter); isBPF {
				name = bpf.Name
			}
			names = append(names, name)
		}
		return errors.Join(qdiscErr, filterErr)
	})
	return strings.Join(names, " "), err
}
