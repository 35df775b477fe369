package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/model/units"
)

// This file runs code inside network namespaces. A namespace belongs to a thread and not to a
// process, so each call gets a thread of its own, which is discarded afterwards.

// Host is a network namespace: a node, a pod or a peer.
type Host struct {
	// V4 and V6 are the addresses at which the other hosts reach it.
	V4, V6    netip.Addr
	namespace *os.File
}

func newHost(v4, v6 netip.Addr) (*Host, error) {
	if !Isolated() {
		return nil, ErrNoNamespaces
	}
	h := &Host{V4: v4, V6: v6}
	return h, onOwnThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("make a network namespace: %w", err)
		}
		if h.namespace, err = os.Open("/proc/thread-self/ns/net"); err != nil {
			return err
		}
		// Duplicate address detection would hold IPv6 up for a second.
		return errors.Join(sysctl("ipv6/conf/default/accept_dad", "0"), setUp("lo"))
	})
}

// Path returns a file name by which another program can enter the host's namespace.
func (h *Host) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), h.namespace.Fd()) }

// Do calls f in the host's namespace. Sockets and processes that f creates stay there. Goroutines
// that it starts do not, since they run on other threads.
func (h *Host) Do(f func() error) error {
	return onOwnThread(func() error {
		if err := unix.Setns(int(h.namespace.Fd()), unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("enter a network namespace: %w", err)
		}
		return f()
	})
}

// DoAsAgent is Do with only AgentCapabilities. The kernel checks an eBPF program far more strictly
// if its loader lacks PERFMON.
func (h *Host) DoAsAgent(f func() error) error {
	return h.Do(func() error {
		var sets [2]unix.CapUserData
		for _, capability := range AgentCapabilities {
			set := &sets[capability/32]
			set.Permitted |= 1 << (capability % 32)
			set.Effective = set.Permitted
		}
		if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
			return fmt.Errorf("drop capabilities: %w", err)
		}
		return f()
	})
}

// onOwnThread calls f on a locked thread, and waits for it. It never unlocks the thread, so the
// runtime discards it afterwards, and no other goroutine ends up in the namespace that f entered.
func onOwnThread(f func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		done <- f()
	}()
	return <-done
}

// Change calls f, in the host's namespace, with one of its interfaces.
func (h *Host) Change(name string, f func(netlink.Link) error) error {
	return h.Do(func() error {
		link, err := netlink.LinkByName(name)
		if err == nil {
			err = f(link)
		}
		if err != nil {
			return fmt.Errorf("interface %s: %w", name, err)
		}
		return nil
	})
}

// Sent returns the bytes that have left by an interface, after any queueing.
func (h *Host) Sent(name string) (sent units.Bytes, err error) {
	err = h.Change(name, func(link netlink.Link) error {
		sent = units.Bytes(link.Attrs().Statistics.TxBytes)
		return nil
	})
	return sent, err
}

// DisableOffloads turns off segmentation offload on an interface, so that the host sends single
// frames by it.
func (h *Host) DisableOffloads(name string) error {
	return h.Change(name, func(link netlink.Link) error {
		tool, err := ethtool.NewEthtool()
		if err != nil {
			return err
		}
		defer tool.Close()
		off := map[string]bool{"tx-tcp-segmentation": false, "tx-tcp6-segmentation": false, "tx-generic-segmentation": false}
		// TCP builds large packets whatever the features say, unless limited here.
		return errors.Join(tool.Change(name, off), netlink.LinkSetGSOMaxSegs(link, 1))
	})
}

// configure brings an interface up with addresses in /24 and /64 networks.
func (h *Host) configure(name string, addrs ...netip.Addr) error {
	return h.Change(name, func(link netlink.Link) error {
		for _, addr := range addrs {
			bits := 24
			if addr.Is6() {
				bits = 64
			}
			network := &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(bits, addr.BitLen())}
			if err := netlink.AddrAdd(link, &netlink.Addr{IPNet: network, Flags: unix.IFA_F_NODAD}); err != nil {
				return err
			}
		}
		return netlink.LinkSetUp(link)
	})
}

func (h *Host) routeByDefault(gateways ...netip.Addr) error {
	return h.Change(Uplink, func(link netlink.Link) (err error) {
		for _, gateway := range gateways {
			err = errors.Join(err, netlink.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Gw: gateway.AsSlice()}))
		}
		return err
	})
}

// connect joins two hosts with a veth pair.
func (h *Host) connect(name string, other *Host, otherName string) error {
	return h.Do(func() error {
		veth := netlink.NewVeth(netlink.NewLinkAttrs())
		veth.Name = name
		veth.PeerName = otherName
		veth.PeerNamespace = netlink.NsFd(other.namespace.Fd())
		return netlink.LinkAdd(veth)
	})
}

// sysctl sets a network parameter in the calling thread's namespace.
func sysctl(name, value string) error {
	return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0)
}
