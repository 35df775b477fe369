package shaper

import (
	"errors"
	"fmt"
	"math"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file has the netlink requests that add, change and delete single qdiscs and classes. edit.go
// decides which of them to send.

// root describes our root qdisc.
func root(dev Device) *netlink.Htb {
	htb := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: dev.Index, Handle: rootHandle, Parent: netlink.HANDLE_ROOT})
	// The default class takes packets whose priority names no leaf. ARP is among them, since it
	// never meets the classifier, and it must not wait behind a flooding pod.
	htb.Defcls = uint32(datapath.Host)
	// Until that class exists, packets use HTB's unshaped direct queue. Its default length is the
	// interface's txqueuelen, which may be zero.
	htb.DirectQlen = new(uint32(1000))
	return htb
}

// addRoot fails if another root has appeared since the interface was read.
func addRoot(dev Device) error {
	return wrapError(netlink.QdiscAdd(root(dev)), "sch_htb", "add the root qdisc to "+dev.Name)
}

func deleteRoot(dev Device) error {
	return wrapError(netlink.QdiscDel(root(dev)), "", "delete the root qdisc of "+dev.Name)
}

// writeClass adds a class and its queue, if old is zero. Otherwise it edits what differs in place,
// which keeps the queued packets.
func writeClass(dev Device, id datapath.ID, old, wanted class) error {
	if old.htb != wanted.htb {
		if _, err := htbRequest(dev, id, wanted, unix.NLM_F_CREATE|unix.NLM_F_ACK).Execute(unix.NETLINK_ROUTE, 0); err != nil {
			return wrapError(err, "", fmt.Sprintf("write HTB class %v on %s", id, dev.Name))
		}
	}
	if old.fifo == wanted.fifo || !wanted.isLeaf() {
		return nil
	}
	_, err := tbfRequest(dev, id, wanted.fifo).Execute(unix.NETLINK_ROUTE, 0)
	return wrapError(err, "sch_tbf", fmt.Sprintf("write the queue of class %v on %s", id, dev.Name))
}

// tbfRequest returns a request that adds or edits a class's queue. It is built by hand because
// netlink.Tbf can give the burst only as a time, and ours must be in bytes.
func tbfRequest(dev Device, id datapath.ID, f fifo) *nl.NetlinkRequest {
	parameters := nl.TcTbfQopt{Rate: nl.TcRateSpec{Rate: math.MaxUint32, Linklayer: nl.LINKLAYER_ETHERNET}, Limit: f.limit}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_TBF_PARMS, parameters.Serialize())
	// The size is added to the rate only so that it can be read back: see unlimitedRate.
	options.AddRtAttr(nl.TCA_TBF_RATE64, nl.Uint64Attr(unlimitedRate+uint64(f.splitAbove)))
	options.AddRtAttr(nl.TCA_TBF_BURST, nl.Uint32Attr(f.splitAbove))

	request := nl.NewNetlinkRequest(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{Family: nl.FAMILY_ALL, Ifindex: int32(dev.Index), Parent: id.Handle()})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("tbf")))
	request.AddData(options)
	return request
}

// htbRequest returns a request that adds or edits a class. It is built by hand because
// netlink.ClassReplace truncates the legacy 32-bit rate where it should saturate it, so the kernel
// refuses any multiple of 2³² bytes a second as zero.
func htbRequest(dev Device, id datapath.ID, wanted class, flags int) *nl.NetlinkRequest {
	c := wanted.htb
	legacy := func(rate bytesPerSecond) nl.TcRateSpec {
		return nl.TcRateSpec{Rate: uint32(min(rate, math.MaxUint32)), Linklayer: nl.LINKLAYER_ETHERNET}
	}
	parameters := nl.TcHtbCopt{
		Rate: legacy(c.rate), Ceil: legacy(c.ceil), Buffer: uint32(c.burst), Cbuffer: uint32(c.cburst), Prio: c.prio,
		Quantum: max(c.quantum, 1), // given none, the kernel picks one and logs a warning
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_HTB_PARMS, parameters.Serialize())
	options.AddRtAttr(nl.TCA_HTB_RATE64, nl.Uint64Attr(uint64(c.rate)))
	options.AddRtAttr(nl.TCA_HTB_CEIL64, nl.Uint64Attr(uint64(c.ceil)))

	request := nl.NewNetlinkRequest(unix.RTM_NEWTCLASS, flags)
	request.AddData(&nl.TcMsg{Family: nl.FAMILY_ALL, Ifindex: int32(dev.Index), Handle: id.Handle(), Parent: wanted.parent.Handle()})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("htb")))
	request.AddData(options)
	return request
}

// deleteClass deletes a class that has no children, and drops its queued packets.
func deleteClass(dev Device, id datapath.ID) error {
	if id == datapath.Common {
		if err := DropOldFilters(dev); err != nil {
			return err
		}
	}
	err := netlink.ClassDel(&netlink.HtbClass{ClassAttrs: netlink.ClassAttrs{LinkIndex: dev.Index, Handle: id.Handle()}})
	return wrapError(err, "", fmt.Sprintf("delete HTB class %v on %s", id, dev.Name))
}

// wrapError adds the step that failed to an error, and passes nil through. If a retry cannot help,
// the result wraps datapath.ErrUnsupported and says what is missing. module names the kernel module
// that the step would load, if any.
func wrapError(err error, module, step string) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: %s: the capability NET_ADMIN is missing", datapath.ErrUnsupported, step)
	case module != "" && errors.Is(err, unix.ENOENT):
		return fmt.Errorf("%w: %s: the kernel lacks the module %s", datapath.ErrUnsupported, step, module)
	}
	return fmt.Errorf("%s: %w", step, err)
}
