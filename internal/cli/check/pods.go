package check

import (
	"fmt"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/cli/cluster"
)

// evidence is what a node's links have lately measured of pods' packets.
type evidence struct {
	// classified is set if some reached a queue for pods, bypassed if the sender of some could not
	// be told, and tunnelled if some entered a tunnel that hides their class.
	classified, bypassed, tunnelled bool
}

func evidenceOf(nodeLinks []v1alpha1.NodeLink, now time.Time) (e evidence) {
	for _, nodeLink := range nodeLinks {
		status := nodeLink.Status
		if _, stale := cluster.Staleness(&nodeLink, now); stale || status.Measurement == nil {
			continue
		}
		e.bypassed = e.bypassed || status.Measurement.Bypassed != ""
		if rest := status.Unclassified; rest != nil {
			rate, _ := rest.Pods.Rate.BitsPerSecond() // zero if unset
			e.classified = e.classified || rate > 0
			e.tunnelled = e.tunnelled || rest.Tunnelled != ""
		}
		for _, class := range status.Classes {
			e.tunnelled = e.tunnelled || class.Tunnelled != ""
			e.classified = e.classified || class.Observed != nil && hasOnlyPods(nodeLink.Spec.Classes, class.Name)
		}
	}
	return e
}

// hasOnlyPods reports whether the named class can match nothing but pods' packets.
func hasOnlyPods(classes []v1alpha1.ClassRules, name string) bool {
	return slices.ContainsFunc(classes, func(class v1alpha1.ClassRules) bool {
		return class.Name == name && len(class.Match) > 0 &&
			!slices.ContainsFunc(class.Match, func(m v1alpha1.Match) bool { return m.NamespaceSelector == nil })
	})
}

// These end the messages about pods' packets.
const (
	bypassEffect = "Such packets are limited to the capacity, but join no class."
	observeFirst = "Run a link in Observe mode while pods send, and check again."
)

// checkPods lets what was measured overrule what the node's devices suggest. It never blocks a node,
// since the capacity and the classes of the node's own traffic hold either way.
func checkPods(facts *v1alpha1.NodeReportStatus, uses []use, seen evidence) outcome {
	network := facts.PodNetwork
	o := outcome{found: string(network.Route)}
	onEveryPath := feature(facts, v1alpha1.FeatureClassifier).Usable == metav1.ConditionTrue
	switch {
	case seen.bypassed && onEveryPath:
		o.add(limited, v1alpha1.ReasonBypassed, "A link has measured packets that were masqueraded around netfilter, with nothing left "+
			"to say which pod sent them, as a flowtable on a bridge does to some UDP. "+bypassEffect+" Turn that offload off.")
	case seen.bypassed:
		o.add(limited, v1alpha1.ReasonBypassed, "A link has measured packets that skip netfilter, as with eBPF host routing, "+
			"OVS, macvlan or flowtables. "+bypassEffect+needsClassifier(facts))
	case seen.classified:
		o.found = "Measured"
	case onEveryPath && network.Route == v1alpha1.PodRouteElsewhere:
		o.add(unknown, "PodsNotRouted", "The node does not route for its pods. Those on macvlan or ipvlan are classified, but those "+
			"with an SR-IOV function of their own never use the node's interface. "+observeFirst)
	case onEveryPath:
		checkPodsWereSeen(facts, &o)
	default:
		checkRoute(facts, &o)
	}

	// No measurement overrules this, since the replies do pass the classifier, only under another address.
	if network.IPVS && predatesClassifier(facts) {
		o.add(limited, "IPVS", "kube-proxy runs in IPVS mode, which gives a pod's replies the address of its Service before they are "+
			"classified, so they join no class that selects pods. "+
			"Upgrade the agent.")
	}
	if seen.tunnelled {
		o.add(limited, "Tunnelled", "A link has measured packets that enter a tunnel which hides their class, such as a TUN device. "+
			"Put the link on the tunnel's interface instead.")
	}
	for _, tunnel := range network.Tunnels {
		isShaped := slices.ContainsFunc(uses, func(u use) bool { return u.name == tunnel })
		if !isShaped && !seen.tunnelled && !seen.classified {
			o.add(unknown, "OpaqueTunnel", fmt.Sprintf("Packets that enter the tunnel %s lose their class. "+
				"If pods' traffic takes it, put the link on that interface.", tunnel))
		}
	}
	return o
}

// needsClassifier says how a node gets the classifier that works around netfilter.
func needsClassifier(facts *v1alpha1.NodeReportStatus) string {
	if predatesClassifier(facts) {
		return " Upgrade the agent."
	}
	return " Classifying them needs eBPF: see that check."
}

// checkRoute judges, from the node's devices alone, whether pods' packets pass netfilter.
func checkRoute(facts *v1alpha1.NodeReportStatus, o *outcome) {
	network, fix := facts.PodNetwork, needsClassifier(facts)
	if network.Flowtables {
		o.add(limited, "Flowtables", "The node has an nftables flowtable, and the flows that it offloads skip netfilter. "+bypassEffect+fix)
	}
	switch {
	case network.Route == v1alpha1.PodRouteOpenVSwitch:
		o.add(limited, "OpenVSwitch", "Pods are on Open vSwitch, which sends their packets around netfilter. "+bypassEffect+fix)
	case network.Programs:
		o.add(unknown, "PodPrograms", "eBPF programs take pods' packets first. They may only filter them, or route them around "+
			"netfilter, as Cilium's and Calico's eBPF host routing does."+fix)
	case network.Route == v1alpha1.PodRouteElsewhere:
		o.add(limited, "PodsNotRouted", "The node does not route for its pods, as with macvlan, ipvlan or SR-IOV, so their packets "+
			"may never pass netfilter."+fix)
	default:
		checkPodsWereSeen(facts, o)
	}
}

func checkPodsWereSeen(facts *v1alpha1.NodeReportStatus, o *outcome) {
	switch {
	case facts.Error != "":
		o.add(unknown, "NetworkUnread", fmt.Sprintf("The agent could not read all of the node's network (%s).", facts.Error))
	case !slices.Contains([]v1alpha1.PodRoute{v1alpha1.PodRouteDirect, v1alpha1.PodRouteOpenVSwitch}, facts.PodNetwork.Route):
		o.add(unknown, "NoPods", "The agent has seen no pod outside the host's network, so it cannot tell how pods are connected. "+
			"Check again once one runs there.")
	}
}
