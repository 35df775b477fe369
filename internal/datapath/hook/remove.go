package hook

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// RemoveExcept removes our programs from all interfaces, and returns the names of those it cleared.
// It spares the sides that are in keep, except for what they have on another hook.
//
// It needs NET_ADMIN and, for a program on TCX, BPF.
func RemoveExcept(keep map[datapath.Side]Kind) (cleared []string, err error) {
	devices, devicesErr := datapath.RetryDump(netlink.LinkList)
	qdiscs, qdiscsErr := datapath.RetryDump(func() ([]netlink.Qdisc, error) { return netlink.QdiscList(nil) })
	if err := errors.Join(devicesErr, qdiscsErr); err != nil {
		return nil, fmt.Errorf("list interfaces and qdiscs: %w", err)
	}
	hasClsact, isShaped := map[int]bool{}, map[int]bool{}
	for _, qdisc := range qdiscs {
		index := qdisc.Attrs().LinkIndex
		hasClsact[index] = hasClsact[index] || qdisc.Type() == "clsact"
		isShaped[index] = isShaped[index] || qdisc.Attrs().Handle == rootQdisc
	}

	var errs []error
	for _, device := range devices {
		index, name := device.Attrs().Index, device.Attrs().Name
		removed, err := removeFrom(device, keep, isShaped[index], hasClsact[index])
		switch {
		case errors.Is(err, unix.ENODEV): // it has just gone, and taken its programs
		case errors.Is(err, unix.EPERM):
			errs = append(errs, fmt.Errorf("%w: remove the programs of %s: that takes the capabilities NET_ADMIN and BPF",
				datapath.ErrUnsupported, name))
		case err != nil:
			errs = append(errs, fmt.Errorf("remove the programs of %s: %w", name, err))
		case removed:
			cleared = append(cleared, name)
		}
	}
	return cleared, errors.Join(errs...)
}

func removeFrom(device netlink.Link, keep map[datapath.Side]Kind, isShaped, hasClsact bool) (removed bool, err error) {
	note := func(removedMore bool, failure error) {
		removed, err = removed || removedMore, errors.Join(err, failure)
	}
	index, needsClsact := device.Attrs().Index, false
	if isShaped && keep[datapath.Side{Device: index}] == "" {
		note(deleteFilters(device, rootQdisc, Program{}))
	}
	for _, direction := range []datapath.Direction{datapath.Ingress, datapath.Egress} {
		kept := keep[datapath.Side{Device: index, Direction: direction}]
		needsClsact = needsClsact || kept == Clsact
		if hasClsact && kept != Clsact {
			note(deleteFilters(device, parents[direction], Program{}))
		}
		if kept != TCX {
			note(removeTCX(device, direction, 0))
		}
	}
	if hasClsact && !needsClsact && err == nil {
		note(removeClsact(device))
	}
	return removed, err
}
