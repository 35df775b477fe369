package shaper

import (
	"fmt"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/internal/datapath"
)

// DropOldFilters deletes the u32 filters with which earlier releases sent FIFO's classes to their
// common queue. They would now take every tagged packet, and HTB refuses to delete a class that a
// filter refers to.
func DropOldFilters(dev Device) error {
	installed, err := datapath.RetryDump(func() ([]netlink.Filter, error) { return netlink.FilterList(dev.link(), rootHandle) })
	if err != nil {
		return fmt.Errorf("list the filters of %s: %w", dev.Name, err)
	}
	for _, filter := range installed {
		if filter.Type() != "u32" {
			continue
		}
		whole := *filter.Attrs()
		whole.Handle = 0 // with no handle, the request deletes all filters of this priority
		if err := netlink.FilterDel(&netlink.U32{FilterAttrs: whole}); err != nil {
			return wrapError(err, "", "delete the common queue's filter from "+dev.Name)
		}
	}
	return nil
}
