package desired

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"strings"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// classes returns each class as the classifier takes it, and as status shows it.
func (r *specReader) classes(tree shaper.Tree) (classes []classifier.Class, statuses []v1alpha1.NodeClassStatus) {
	for _, rules := range r.spec.Classes {
		class := classifier.Class{Name: rules.Name, ID: r.ids[rules.Name], Queue: r.ids[rules.Queue]}
		if rules.MarkDSCP != nil && r.spec.Mode != v1alpha1.ModeObserve && DirectionOf(r.spec) == datapath.Egress {
			class.Mark = new(classifier.DSCP(*rules.MarkDSCP))
		}
		// A hostNetwork pod has the node's address, so the classifier cannot tell its packets apart.
		skipped := map[string]bool{}
		for _, match := range rules.Match {
			selected, err := selectPods(match, r.pods)
			r.invalid(err)
			class.Matches = append(class.Matches, r.match(match, selected))
			for _, pod := range selected {
				if pod.hostNetwork {
					skipped[pod.key] = true
				}
			}
		}

		// Status shows the handle whose counters have the class's traffic.
		handle := class.Queue
		if i := leafIndex(tree, class.Queue); i >= 0 {
			handle = cmp.Or(tree.Leaves[i].Paced, tree.Leaves[i].Group, handle)
		} else {
			r.invalid(fmt.Errorf("class %q has no queue", rules.Name))
		}
		classes = append(classes, class)
		statuses = append(statuses, v1alpha1.NodeClassStatus{Name: rules.Name, Handle: handle.String(), SkippedPods: int32(len(skipped))})
	}
	return classes, statuses
}

// match translates one entry of a class's match, given the pods that it selects.
func (r *specReader) match(in v1alpha1.Match, selected []Pod) classifier.Match {
	out := classifier.Match{
		Sources: r.networks(in.Sources), Destinations: r.networks(in.Destinations),
		Ports: portRanges(in.Ports), SourcePorts: portRanges(in.SourcePorts),
	}
	switch {
	case in.Host:
		out.Sender = classifier.Host
	case selectsPods(in):
		out.Sender = classifier.Pods
		out.Pods = addressesOf(selected)
	}
	for _, path := range in.Cgroups {
		out.Cgroups = append(out.Cgroups, strings.TrimPrefix(string(path), "/"))
	}
	for _, point := range in.DSCP {
		out.DSCP = append(out.DSCP, classifier.DSCP(point))
	}
	return out
}

func (r *specReader) networks(texts []v1alpha1.CIDR) (networks []netip.Prefix) {
	for _, text := range texts {
		network, err := parseNetwork(string(text))
		r.invalid(err)
		networks = append(networks, network)
	}
	return networks
}

// parseNetwork reads a CIDR, or a single address.
func parseNetwork(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Prefix(addr.BitLen())
	}
	return netip.ParsePrefix(text)
}

var protocols = map[v1alpha1.Protocol]classifier.Protocol{
	v1alpha1.ProtocolTCP:  classifier.TCP,
	v1alpha1.ProtocolUDP:  classifier.UDP,
	v1alpha1.ProtocolSCTP: classifier.SCTP,
}

func portRanges(ports []v1alpha1.PortRange) []classifier.PortRange {
	ranges := make([]classifier.PortRange, len(ports))
	for i, p := range ports {
		last := cmp.Or(p.EndPort, p.Port, math.MaxUint16) // with no port, all of the protocol's
		ranges[i] = classifier.PortRange{Protocol: protocols[p.Protocol], First: uint16(p.Port), Last: uint16(last)}
	}
	return ranges
}
