package lab

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
)

//go:generate ../../hack/bpf2go plugin c/plugin.c

// This file sends pods' packets around netfilter, with the program in c/plugin.c. Their answers
// take the usual way back, so the peer must route to the pods: see RoutePods.

// Port returns the name of the node's end of a pod's veth pair.
func (n *Network) Port(pod *Host) string { return fmt.Sprint("veth", slices.Index(n.pods, pod)) }

// Redirect sends a pod's packets straight from its veth to one of the node's interfaces, as eBPF
// host routing does.
func (n *Network) Redirect(pod *Host, to string) (io.Closer, error) {
	return n.runPlugin(newestHook(), n.Port(pod), ebpf.AttachTCXIngress, forwarding{to: to})
}

// RedirectMasqueraded is Redirect to the uplink, but UDP packets first get the node's address and
// another port, as a pod's answers through a NodePort do.
func (n *Network) RedirectMasqueraded(pod *Host) (io.Closer, error) {
	return n.runPlugin(newestHook(), n.Port(pod), ebpf.AttachTCXIngress, forwarding{to: Uplink, translates: true})
}

// DeliverMasqueraded hands a pod the answers to what it sends from the port 7000 after RedirectMasqueraded.
func (n *Network) DeliverMasqueraded(pod *Host) (io.Closer, error) {
	spec, err := loadPlugin()
	if err != nil {
		return nil, err
	}
	var loaded pluginPrograms
	if err := n.Node.Change(n.Port(pod), func(port netlink.Link) error {
		return errors.Join(
			spec.Variables[pluginVarTarget].Set(uint32(port.Attrs().Index)),
			spec.Variables[pluginVarPod4].Set(pod.V4.As4()),
			spec.Variables[pluginVarPod6].Set(pod.V6.As16()),
			spec.LoadAndAssign(&loaded, nil),
		)
	}); err != nil {
		return nil, err
	}
	defer loaded.Close()
	return n.Node.attachLoaded(newestHook(), Uplink, ebpf.AttachTCXIngress, loaded.Deliver)
}

// DivertUplink takes the packets that the node forwards off the uplink again, and sends them into a
// tunnel. Cilium does so for WireGuard, in a program that it attaches last.
func (n *Network) DivertUplink(tunnel string) (io.Closer, error) {
	by := byClsact
	if NeedTCX() == nil {
		by = func(l netlink.Link, program *ebpf.Program, where ebpf.AttachType) (io.Closer, error) {
			return link.AttachTCX(link.TCXOptions{Interface: l.Attrs().Index, Program: program, Attach: where, Anchor: link.Tail()})
		}
	}
	how := forwarding{to: tunnel, diverts: true}
	if err := n.Peer.Change(tunnel, func(far netlink.Link) error {
		copy(how.farEnd[:], far.Attrs().HardwareAddr) // WireGuard has none, and needs none
		return nil
	}); err != nil {
		return nil, err
	}
	return n.runPlugin(by, Uplink, ebpf.AttachTCXEgress, how)
}

// forwarding has the settings of the program in c/plugin.c, which explains them.
type forwarding struct {
	to                  string
	translates, diverts bool
	farEnd              [6]byte
}

func (n *Network) runPlugin(by hook, on string, where ebpf.AttachType, how forwarding) (io.Closer, error) {
	spec, err := loadPlugin()
	if err := errors.Join(err, RealRoot()); err != nil {
		return nil, err
	}
	if err := n.Node.Change(how.to, func(target netlink.Link) error {
		return errors.Join(
			spec.Variables[pluginVarTarget].Set(uint32(target.Attrs().Index)),
			spec.Variables[pluginVarTranslates].Set(how.translates),
			spec.Variables[pluginVarDiverts].Set(how.diverts),
			spec.Variables[pluginVarFarEnd].Set(how.farEnd),
			spec.Variables[pluginVarSource4].Set(n.Node.V4.As4()),
			spec.Variables[pluginVarSource6].Set(n.Node.V6.As16()),
		)
	}); err != nil {
		return nil, err
	}
	var loaded pluginPrograms
	if err := spec.LoadAndAssign(&loaded, nil); err != nil {
		return nil, err
	}
	defer loaded.Close()
	return n.Node.attachLoaded(by, on, where, loaded.Plugin)
}
