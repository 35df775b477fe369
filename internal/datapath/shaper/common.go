package shaper

import (
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// FillCommon sends IP packets whose priority names no leaf to the common one, which
// must exist. Its classes can then keep their own priorities, for the meter to tell
// them apart. It reports whether that took any change.
func FillCommon(dev Device) (changed bool, err error) {
	installed, err := listFilters(dev)
	if err != nil {
		return false, err
	}
	for i, protocol := range []uint16{unix.ETH_P_IP, unix.ETH_P_IPV6} {
		if slices.ContainsFunc(installed, func(f netlink.Filter) bool { return f.Attrs().Protocol == protocol }) {
			continue
		}
		// With no selector, u32 matches everything.
		if err := netlink.FilterAdd(&netlink.U32{
			FilterAttrs: netlink.FilterAttrs{LinkIndex: dev.Index, Parent: rootHandle, Priority: uint16(i + 1), Protocol: protocol},
			ClassId:     datapath.Common.Handle(),
		}); err != nil {
			return changed, explain(err, "cls_u32", "add the common queue's filter to "+dev.Name)
		}
		changed = true
	}
	return changed, nil
}

// dropFilters must come before the common leaf is deleted.
func dropFilters(dev Device) error {
	installed, err := listFilters(dev)
	for _, filter := range installed {
		whole := *filter.Attrs()
		whole.Handle = 0
		if err := netlink.FilterDel(&netlink.U32{FilterAttrs: whole}); err != nil {
			return explain(err, "", "delete the common queue's filter from "+dev.Name)
		}
	}
	return err
}

func listFilters(dev Device) ([]netlink.Filter, error) {
	filters, err := consistently(func() ([]netlink.Filter, error) { return netlink.FilterList(dev.link(), rootHandle) })
	if err != nil {
		return nil, fmt.Errorf("list the filters of %s: %w", dev.Name, err)
	}
	return filters, nil
}
