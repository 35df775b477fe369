package hook

import (
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file attaches a program as the filter of our HTB qdisc. HTB asks its filters about every
// packet whose priority names none of its leaves. The filter goes when the qdisc does.

const (
	rootQdisc = datapath.Major << 16
	// rootPreference comes after the two filters of earlier releases, since only filters of one kind
	// can share a preference. See shaper.DropOldFilters.
	rootPreference = 3
)

// IsInQdisc reports whether the program is the filter of our qdisc on the interface with that index.
func (p Program) IsInQdisc(device int) (bool, error) {
	filters, err := filtersOf(deviceAt(device), rootQdisc)
	return slices.ContainsFunc(filters, p.runsIn), err
}

// PutInQdisc makes the program that filter, and reports whether that took any change.
func (p Program) PutInQdisc(device int) (changed bool, err error) {
	if present, err := p.IsInQdisc(device); present || err != nil {
		return false, err
	}
	filter := p.filter(deviceAt(device), rootQdisc, rootPreference)
	filter.ClassId = rootQdisc // the program gives only a class's minor number
	return true, nameModule("cls_bpf", netlink.FilterReplace(filter))
}
