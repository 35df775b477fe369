package survey

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cilium/ebpf"
	bpflink "github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/bpf"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
)

// ipvsDevice is where kube-proxy keeps the Services' addresses in IPVS mode.
const ipvsDevice = "kube-ipvs0"

// podNetwork looks for whatever could take pods' packets around netfilter.
func (n network) podNetwork(pods []netip.Addr, hasPrograms bool) (found v1alpha1.PodNetwork, err error) {
	for _, link := range n.shapeable() {
		kind := link.Type()
		if kind == "tuntap" { // the library's name for the kernel's "tun"
			kind = "tun"
		}
		if classifier.HidesClass(kind) && (!hasPrograms || !bpf.CanCarry(kind)) {
			found.Tunnels = append(found.Tunnels, asText(link.Attrs().Name))
		}
	}
	found.IPVS = slices.ContainsFunc(n.links, func(link netlink.Link) bool { return link.Attrs().Name == ipvsDevice })
	found.Route = n.routeTo(pods)
	var programsErr, flowtablesErr error
	found.Programs, programsErr = n.podsHavePrograms()
	found.Flowtables, flowtablesErr = classifier.HasFlowtables()
	return found, errors.Join(programsErr, flowtablesErr)
}

// routeTo says how the node reaches its pods, or returns "" if it has none. A pod's macvlan is in
// the pod's namespace, so the only sign of it here is that no route leads to the pod. Since that is
// also so of a pod that is ending, one pod with a route outweighs the rest.
func (n network) routeTo(pods []netip.Addr) v1alpha1.PodRoute {
	if len(pods) == 0 {
		return ""
	}
	for _, pod := range pods {
		routes, _ := netlink.RouteGet(pod.AsSlice()) // it fails if there is no route
		i := slices.IndexFunc(n.links, func(link netlink.Link) bool { return len(routes) > 0 && link.Attrs().Index == routes[0].LinkIndex })
		if i < 0 {
			continue
		}
		switch link := n.links[i]; {
		case link.Type() == "openvswitch":
			return v1alpha1.PodRouteOpenVSwitch
		case n.leadsToPod(link), link.Type() == "bridge" && link.Attrs().Index != n.defaultDevice.Index:
			return v1alpha1.PodRouteDirect
		}
	}
	return v1alpha1.PodRouteElsewhere
}

func (n network) podsHavePrograms() (bool, error) {
	for _, link := range n.links {
		if !n.leadsToPod(link) {
			continue
		}
		found, err := hasIngressProgram(link)
		if err != nil {
			return false, fmt.Errorf("look for eBPF programs on pods' devices: %w", err)
		}
		if found {
			return true, nil
		}
	}
	return false, nil
}

// hasIngressProgram reports whether an eBPF program sees what arrives on an interface, by any hook.
// A netkit device exists only to run such programs.
func hasIngressProgram(link netlink.Link) (bool, error) {
	if xdp := link.Attrs().Xdp; link.Type() == "netkit" || xdp != nil && xdp.Attached {
		return true, nil
	}
	// An ingress qdisc answers to clsact's handle too.
	filters, err := datapath.RetryDump(func() ([]netlink.Filter, error) { return netlink.FilterList(link, netlink.HANDLE_MIN_INGRESS) })
	if err != nil || slices.ContainsFunc(filters, runsProgram) {
		return err == nil, err
	}
	chain, err := bpflink.QueryPrograms(bpflink.QueryOptions{Target: link.Attrs().Index, Attach: ebpf.AttachTCXIngress})
	switch {
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENODEV):
		return false, nil // the kernel has no tcx, or the pod has just gone
	case err != nil:
		return false, err
	}
	return len(chain.Programs) > 0, nil
}

func runsProgram(filter netlink.Filter) bool { return filter.Type() == "bpf" }
