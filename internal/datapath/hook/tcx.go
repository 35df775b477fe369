package hook

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file attaches a program to an interface's tcx chain. It does so without a link object, which
// would end with the process unless it were pinned in a file system of the host's.
//
// The next process must then tell our program from other tools'. The kernel lists only their IDs,
// and it takes SYS_ADMIN to learn more. So the ID is recorded as an alternative name of the
// interface, which "ip link" shows. That lasts exactly as long as the interface, and no reload of the
// firewall removes it. It is added before the program and deleted after it, so none goes unrecorded.

// recordFormats have the interface's index too, because no two interfaces can share a name.
var recordFormats = [...]string{datapath.Egress: "tailbound-program-%d-on-%d", datapath.Ingress: "tailbound-ingress-%d-on-%d"}

var attachTypes = [...]struct {
	library ebpf.AttachType
	kernel  uint32
}{
	datapath.Egress:  {ebpf.AttachTCXEgress, unix.BPF_TCX_EGRESS},
	datapath.Ingress: {ebpf.AttachTCXIngress, unix.BPF_TCX_INGRESS},
}

// recorded returns the names that record our programs on an interface, by their IDs.
func recorded(device netlink.Link, direction datapath.Direction) map[ebpf.ProgramID]string {
	records := map[ebpf.ProgramID]string{}
	for _, name := range device.Attrs().AltNames {
		var id ebpf.ProgramID
		var index int
		if _, err := fmt.Sscanf(name, recordFormats[direction], &id, &index); err == nil {
			records[id] = name
		}
	}
	return records
}

// A chain is the programs on one side of an interface, in order.
type chain struct{ *link.QueryResult }

func queryTCX(side datapath.Side) (chain, error) {
	result, err := link.QueryPrograms(link.QueryOptions{Target: side.Device, Attach: attachTypes[side.Direction].library})
	if err != nil {
		return chain{}, fmt.Errorf("list the tcx programs: %w", err)
	}
	return chain{result}, nil
}

// position returns -1 if the program is not attached.
func (c chain) position(id ebpf.ProgramID) int {
	return slices.IndexFunc(c.Programs, func(p link.AttachedProgram) bool { return p.ID == id })
}

func attachByTCX(index int, p, previous Program) (changed bool, err error) {
	device, err := netlink.LinkByIndex(index)
	if err != nil {
		return false, err
	}
	if _, known := recorded(device, p.direction)[p.id]; !known {
		if err := netlink.LinkAddAltName(device, fmt.Sprintf(recordFormats[p.direction], p.id, index)); err != nil {
			return false, fmt.Errorf("record the program as an alternative name of the interface: %w", err)
		}
	}
	attached, err := queryTCX(p.On(index))
	if err != nil {
		return false, err
	}
	changed = attached.position(p.id) != 0
	if changed {
		options := link.RawAttachProgramOptions{
			Target: index, Program: p.Program, Attach: attachTypes[p.direction].library, Anchor: link.Head(),
		}
		if attached.position(previous.id) == 0 { // both count into one ring, so they must not run together
			options.Anchor = link.ReplaceProgram(previous.Program)
		}
		// A program cannot be in a chain twice, so it leaves its old place first.
		if err := errors.Join(detachTCX(p.On(index), p.id), link.RawAttachProgram(options)); err != nil {
			return false, err
		}
	}
	return changed, nil
}

// removeTCX detaches our programs from an interface, except the given one, and reports whether there were any.
func removeTCX(device netlink.Link, direction datapath.Direction, except ebpf.ProgramID) (removed bool, err error) {
	for id, record := range recorded(device, direction) {
		if id == except {
			continue
		}
		if err := detachTCX(datapath.Side{Device: device.Attrs().Index, Direction: direction}, id); err != nil {
			return removed, err
		}
		if err := netlink.LinkDelAltName(device, record); err != nil {
			return removed, fmt.Errorf("delete the alternative name %s: %w", record, err)
		}
		removed = true
	}
	return removed, nil
}

// detachTCX detaches a program if it is attached. With no descriptor for it, it can be named only by
// its place, which the library does not allow. The kernel refuses if the chain has changed meanwhile.
func detachTCX(side datapath.Side, id ebpf.ProgramID) error {
	attached, err := queryTCX(side)
	if err != nil || attached.position(id) < 0 {
		return err
	}
	// This is the kernel's union bpf_attr, as BPF_PROG_DETACH reads it.
	request := struct {
		device, _, attachType, flags, _, relativeID uint32
		revision                                    uint64
	}{device: uint32(side.Device), attachType: attachTypes[side.Direction].kernel, flags: unix.BPF_F_BEFORE, revision: attached.Revision}
	if place := attached.position(id); place > 0 {
		request.flags, request.relativeID = unix.BPF_F_AFTER|unix.BPF_F_ID, uint32(attached.Programs[place-1].ID)
	}
	_, _, errno := unix.Syscall(unix.SYS_BPF, unix.BPF_PROG_DETACH, uintptr(unsafe.Pointer(&request)), unsafe.Sizeof(request))
	if errno != 0 {
		return fmt.Errorf("detach program %d: %w", id, errno)
	}
	return nil
}
