package store

import (
	"strconv"
	"testing"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// cachedMatch passes a new NodeLink of one class through the transform, and returns the match that the cache would hold.
type cachedMatch func(link string, cgroup v1alpha1.Cgroup) *v1alpha1.Match

func newCache(t *testing.T) cachedMatch {
	slim := nodeLinkSlimmer()
	return func(link string, cgroup v1alpha1.Cgroup) *v1alpha1.Match {
		nodeLink := &v1alpha1.NodeLink{}
		nodeLink.Spec.Link = link
		nodeLink.Spec.Classes = []v1alpha1.ClassRules{{Match: []v1alpha1.Match{{Host: true, Cgroups: []v1alpha1.Cgroup{cgroup}}}}}
		if _, err := slim(nodeLink); err != nil {
			t.Fatal(err)
		}
		return &nodeLink.Spec.Classes[0].Match[0]
	}
}

func TestNodesShareOnlyEqualMatches(t *testing.T) {
	cached := newCache(t)
	first := cached("uplink", "etcd.service")
	cached("storage", "backup.service")
	if cached("uplink", "etcd.service") != first {
		t.Error("two nodes of a link each hold a copy of the same match")
	}
	if edited := cached("uplink", "kubelet.service"); edited.Cgroups[0] != "kubelet.service" || first.Cgroups[0] != "etcd.service" {
		t.Errorf("after an edit reached one node, it matches %v and the other %v", edited.Cgroups, first.Cgroups)
	}
}

func TestMatchesOfOldLinksAreLetGo(t *testing.T) {
	cached := newCache(t)
	first := cached("deleted", "etcd.service")
	for i := range rememberedLinks {
		cached(strconv.Itoa(i), "etcd.service")
	}
	if cached("deleted", "etcd.service") == first {
		t.Errorf("a link's match is still held after %d other links", rememberedLinks)
	}
}
