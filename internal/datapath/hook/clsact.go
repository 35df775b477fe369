package hook

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file attaches a program as a tc filter. Such filters hang on a clsact qdisc, which queues
// nothing, sits beside the root qdisc, and is shared by all tools. They run in order of preference,
// and within one preference the newest runs first.

const (
	// FilterName is that of our filters, as tc shows it. Every release knows them by it.
	FilterName = "tailbound_meter"
	// preference is the earliest that there is.
	preference = 1
	// filterHandle keeps clear of other tools, which number their filters from 1.
	filterHandle = datapath.Major
	// spareHandle is for a filter that runs beside the one that it will replace.
	spareHandle = filterHandle + 1
	// markerChain is an empty chain of filters, which no packet enters. It records that we added the
	// qdisc, which has no name or handle of its own to say so.
	markerChain = datapath.Major

	egress, ingress = netlink.HANDLE_MIN_EGRESS, netlink.HANDLE_MIN_INGRESS
)

var parents = [...]uint32{datapath.Egress: egress, datapath.Ingress: ingress}

// attachByClsact takes the place of the first filter if it may, and otherwise goes ahead of it.
func attachByClsact(device netlink.Link, p Program, mayReplace func(netlink.Filter) bool) error {
	if err := ensureClsact(device); err != nil {
		return err
	}
	filters, err := filtersOf(device, parents[p.direction])
	if err != nil {
		return err
	}
	// The kernel lets filters share a preference only if they have the same kind and protocol.
	if len(filters) > 0 {
		first := filters[0]
		if first.Attrs().Priority == preference && (first.Type() != "bpf" || first.Attrs().Protocol != unix.ETH_P_ALL) {
			return fmt.Errorf("%w: the meter must run first, but another tool's %s filter has preference %d on the interface, "+
				"and cannot share it: give that filter a later preference", datapath.ErrUnsupported, first.Type(), preference)
		}
	}
	filter := p.filter(device, parents[p.direction], preference)
	ours := slices.DeleteFunc(slices.Clone(filters), func(f netlink.Filter) bool { return !isOurs(f) })
	switch {
	case len(ours) == 0:
	case mayReplace(filters[0]):
		filter.Handle = filters[0].Attrs().Handle
	default:
		// The oldest stays, since it is the one that an earlier process's other programs rely on.
		for _, newer := range ours[:len(ours)-1] {
			if err := netlink.FilterDel(newer); err != nil {
				return fmt.Errorf("delete its filter: %w", err)
			}
		}
		if ours[len(ours)-1].Attrs().Handle == filterHandle {
			filter.Handle = spareHandle
		}
	}
	return nameModule("cls_bpf", netlink.FilterReplace(filter))
}

func (p Program) filter(device netlink.Link, parent uint32, preference uint16) *netlink.BpfFilter {
	return &netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: device.Attrs().Index, Parent: parent, Priority: preference, Handle: filterHandle, Protocol: unix.ETH_P_ALL,
		},
		Fd: p.FD(), Name: FilterName, DirectAction: true,
	}
}

// runsIn tells this program's filter from that of another process, which may have taken over the interface.
func (p Program) runsIn(filter netlink.Filter) bool {
	return isOurs(filter) && filter.(*netlink.BpfFilter).Id == int(p.id)
}

func isOurs(filter netlink.Filter) bool {
	bpf, isBPF := filter.(*netlink.BpfFilter)
	return isBPF && (bpf.Handle == filterHandle || bpf.Handle == spareHandle) && bpf.Name == FilterName
}

// ensureClsact adds a clsact qdisc to an interface, unless it has one.
func ensureClsact(device netlink.Link) error {
	qdiscs, err := datapath.RetryDump(func() ([]netlink.Qdisc, error) { return netlink.QdiscList(device) })
	if err != nil {
		return fmt.Errorf("list qdiscs: %w", err)
	}
	for _, qdisc := range qdiscs {
		switch qdisc.Type() {
		case "clsact":
			return nil
		case "ingress": // the kernel would accept our filter, and run it on incoming packets
			return fmt.Errorf("%w: the meter needs a clsact qdisc, but the interface has an ingress qdisc in its place: "+
				"have the tool that added it use clsact, which takes the same filters, or use a kernel with tcx", datapath.ErrUnsupported)
		}
	}
	if err := netlink.QdiscAdd(clsactOf(device)); err != nil {
		return nameModule("sch_ingress", fmt.Errorf("add a clsact qdisc: %w", err))
	}
	if err := netlink.ChainAdd(device, netlink.NewChain(egress, markerChain)); err != nil {
		return fmt.Errorf("mark the clsact qdisc as ours: %w", err)
	}
	return nil
}

func clsactOf(device netlink.Link) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: device.Attrs().Index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}}
}

// filtersOf returns a qdisc's filters in the order in which they run. It leaves out the chains other
// than 0, which a packet enters only if a filter sends it there.
func filtersOf(device netlink.Link, parent uint32) ([]netlink.Filter, error) {
	filters, err := datapath.RetryDump(func() ([]netlink.Filter, error) { return netlink.FilterList(device, parent) })
	if err != nil {
		return nil, fmt.Errorf("list filters: %w", err)
	}
	return slices.DeleteFunc(filters, func(f netlink.Filter) bool { return f.Attrs().Chain != nil && *f.Attrs().Chain != 0 }), nil
}

// deleteFilters deletes our filters from a qdisc, except one that runs the given program ahead of the
// rest, and reports whether there were any.
func deleteFilters(device netlink.Link, parent uint32, except Program) (deleted bool, err error) {
	filters, err := filtersOf(device, parent)
	kept := slices.IndexFunc(filters, except.runsIn)
	for i, filter := range filters {
		if !isOurs(filter) || i == kept {
			continue
		}
		if err := netlink.FilterDel(filter); err != nil {
			return deleted, fmt.Errorf("delete its filter: %w", err)
		}
		deleted = true
	}
	return deleted, err
}

// removeClsact is for an interface that has none of our filters left. A clsact qdisc takes all its filters with it, so that is deleted
// only if we added it, and no other tool has come to use it.
func removeClsact(device netlink.Link) (removed bool, err error) {
	// Every filter is in a chain, and the kernel lists a chain for as long as it has one. Chains are
	// the better test, because the library leaves some kinds of filter out of its lists.
	outgoing, outErr := datapath.RetryDump(func() ([]netlink.Chain, error) { return netlink.ChainList(device, egress) })
	incoming, inErr := datapath.RetryDump(func() ([]netlink.Chain, error) { return netlink.ChainList(device, ingress) })
	if err := errors.Join(outErr, inErr); err != nil {
		return false, fmt.Errorf("list the chains of filters: %w", err)
	}
	switch {
	case !slices.ContainsFunc(outgoing, func(c netlink.Chain) bool { return c.Chain == markerChain }):
		return false, nil
	case len(outgoing)+len(incoming) > 1: // the qdisc is the other tool's from now on
		return true, netlink.ChainDel(device, netlink.NewChain(egress, markerChain))
	}
	return true, netlink.QdiscDel(clsactOf(device))
}

// deviceAt returns enough of a netlink.Link to name an interface in a request.
func deviceAt(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

// nameModule explains the error that the kernel gives if it cannot load a module, and passes any other through.
func nameModule(module string, err error) error {
	if errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("%w: the kernel lacks the module %s", datapath.ErrUnsupported, module)
	}
	return err
}
