// Package hook attaches eBPF programs to interfaces, so that they outlive the process. It works in
// the network namespace of the calling thread.
//
// A program runs in one of two places. Program.PutFirst puts it at the head of an interface's
// egress or ingress, by tcx.go or clsact.go. Program.PutInQdisc makes it the filter of our HTB qdisc (root.go).
// Each replaces what an earlier process of ours left there, with no gap, and RemoveExcept removes it.
// No other tool's program, filter or qdisc is ever changed.
package hook

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// A Kind is a hook on an interface. On its egress, both come before its qdisc.
type Kind string

const (
	// Auto asks for TCX if the kernel has it, and otherwise for Clsact. The empty Kind does too.
	Auto Kind = "auto"
	// TCX exists from Linux 6.6. Its programs run before all filters.
	TCX Kind = "tcx"
	// Clsact is a tc filter, which older kernels have too.
	Clsact Kind = "clsact"
)

// A Program is one that has been loaded, with the ID by which the kernel lists it.
type Program struct {
	*ebpf.Program
	id ebpf.ProgramID
	// direction is that of the hooks that it is for.
	direction datapath.Direction
}

// NewProgram asks the kernel for the ID of a program.
func NewProgram(loaded *ebpf.Program, direction datapath.Direction) (Program, error) {
	info, err := loaded.Info()
	if err != nil {
		return Program{}, fmt.Errorf("read a program back: %w", err)
	}
	id, _ := info.ID() // every kernel that can load it reports the ID
	return Program{loaded, id, direction}, nil
}

// On returns the side of an interface that the program would run on.
func (p Program) On(device int) datapath.Side {
	return datapath.Side{Device: device, Direction: p.direction}
}

// Choose returns TCX or Clsact, or an error if the kernel lacks the wanted one.
func (p Program) Choose(wanted Kind) (Kind, error) {
	if wanted == Clsact {
		return Clsact, nil
	}
	// No interface has the index zero, so a kernel with tcx gets as far as saying so.
	_, err := link.AttachTCX(link.TCXOptions{Interface: 0, Program: p.Program, Attach: ebpf.AttachTCXEgress})
	switch {
	case errors.Is(err, unix.ENODEV):
		return TCX, nil
	case !errors.Is(err, ebpf.ErrNotSupported):
		return "", fmt.Errorf("look for tcx: %w", err)
	case wanted == TCX:
		return "", fmt.Errorf("%w: the kernel lacks tcx: start the agent without --meter-hook=tcx, and it will use clsact",
			datapath.ErrUnsupported)
	}
	return Clsact, nil
}

// IsFirst reports whether the program runs first on the interface with that index.
func (p Program) IsFirst(kind Kind, device int) (bool, error) {
	if kind == TCX {
		chain, err := queryTCX(p.On(device))
		return err == nil && chain.position(p.id) == 0, err
	}
	filters, err := filtersOf(deviceAt(device), parents[p.direction])
	return len(filters) > 0 && p.runsIn(filters[0]), err
}

// PutFirst attaches the program ahead of all others, in place of any of ours on the same hook, and
// reports whether that took any change. previous is the program that this process had there, or zero.
// The error wraps datapath.ErrUnsupported if another tool's qdisc or filter is in the way.
func (p Program) PutFirst(kind Kind, device int, previous Program) (changed bool, err error) {
	if changed, err = p.attach(kind, device, previous, true); err != nil {
		return changed, err
	}
	return changed, p.RemoveOthers(kind, device)
}

// AddFirst is like PutFirst, but leaves another process's program of ours running behind this one,
// until RemoveOthers is called.
func (p Program) AddFirst(kind Kind, device int, previous Program) (changed bool, err error) {
	return p.attach(kind, device, previous, false)
}

func (p Program) attach(kind Kind, device int, previous Program, replacesAny bool) (changed bool, err error) {
	if kind == TCX {
		return attachByTCX(device, p, previous)
	}
	if first, err := p.IsFirst(kind, device); first || err != nil {
		return false, err
	}
	return true, attachByClsact(deviceAt(device), p, func(f netlink.Filter) bool { return replacesAny && isOurs(f) || previous.runsIn(f) })
}

// RemoveOthers removes all our other programs from the hook.
func (p Program) RemoveOthers(kind Kind, device int) (err error) {
	if kind == Clsact {
		_, err = deleteFilters(deviceAt(device), parents[p.direction], p)
		return err
	}
	found, err := netlink.LinkByIndex(device)
	if err == nil {
		_, err = removeTCX(found, p.direction, p.id)
	}
	return err
}
