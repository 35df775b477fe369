package desired

import (
	"fmt"
	"net/netip"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// A Pod is one of the node's that may be sending.
type Pod struct {
	key                     string
	labels, namespaceLabels labels.Set
	requests                corev1.ResourceList
	hostNetwork             bool
	// addresses are those that no other pod has a better claim to.
	addresses []netip.Addr
}

// Pods returns those of a node's pods that may be sending. A pod whose namespace is not listed
// is left out, since no selector can be checked against it yet.
func Pods(all []corev1.Pod, namespaceLabels map[string]labels.Set) []Pod {
	var live []*corev1.Pod
	for i := range all {
		// A finished pod keeps listing an address that it has given back.
		if p := &all[i]; p.Status.Phase != corev1.PodSucceeded && p.Status.Phase != corev1.PodFailed {
			live = append(live, p)
		}
	}
	owned := addressesByOwner(live)

	var pods []Pod
	for _, p := range live {
		if ofNamespace, known := namespaceLabels[p.Namespace]; known {
			pods = append(pods, Pod{
				key: p.Namespace + "/" + p.Name, labels: p.Labels, namespaceLabels: ofNamespace,
				hostNetwork: p.Spec.HostNetwork, requests: ExtendedRequests(p), addresses: owned[p],
			})
		}
	}
	return pods
}

// addressesByOwner settles addresses that several pods list, as happens when one
// is reused before the old pod's status is updated.
func addressesByOwner(pods []*corev1.Pod) map[*corev1.Pod][]netip.Addr {
	owners := map[netip.Addr]*corev1.Pod{}
	for _, p := range pods {
		for _, ip := range p.Status.PodIPs {
			addr, err := netip.ParseAddr(ip.IP)
			if err != nil || p.Spec.HostNetwork {
				continue
			}
			addr = addr.Unmap()
			if owners[addr] == nil || hasBetterClaim(p, owners[addr]) {
				owners[addr] = p
			}
		}
	}
	owned := map[*corev1.Pod][]netip.Addr{}
	for addr, p := range owners {
		owned[p] = append(owned[p], addr)
	}
	return owned
}

// hasBetterClaim prefers a pod that is not terminating, and then the newer one.
func hasBetterClaim(p, rival *corev1.Pod) bool {
	if (p.DeletionTimestamp == nil) != (rival.DeletionTimestamp == nil) {
		return p.DeletionTimestamp == nil
	}
	if !p.CreationTimestamp.Equal(&rival.CreationTimestamp) {
		return rival.CreationTimestamp.Before(&p.CreationTimestamp)
	}
	return p.Namespace+"/"+p.Name > rival.Namespace+"/"+rival.Name
}

func selectsPods(match v1alpha1.Match) bool {
	return !match.Host && (match.NamespaceSelector != nil || match.PodSelector != nil)
}

// selectPods returns the pods that a match's selectors pick, and none if it has no selector.
func selectPods(match v1alpha1.Match, pods []Pod) ([]Pod, error) {
	if !selectsPods(match) {
		return nil, nil
	}
	namespaces, err := match.NamespaceSelector.Selector()
	if err != nil {
		return nil, fmt.Errorf("namespaceSelector: %w", err)
	}
	own := labels.Everything()
	if match.PodSelector != nil {
		if own, err = match.PodSelector.Selector(); err != nil {
			return nil, fmt.Errorf("podSelector: %w", err)
		}
	}
	var selected []Pod
	for _, p := range pods {
		if namespaces.Matches(p.namespaceLabels) && own.Matches(p.labels) {
			selected = append(selected, p)
		}
	}
	return selected, nil
}

// addressesOf returns them in order, so that the same pods always give the same plan.
func addressesOf(pods []Pod) (addresses []netip.Addr) {
	for _, pod := range pods {
		addresses = append(addresses, pod.addresses...)
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	return addresses
}
