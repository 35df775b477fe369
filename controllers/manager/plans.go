package manager

import (
	"maps"
	"slices"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/resolve"
)

// planCache keeps each link's plans until its spec or a class's changes. Every
// report from a node reconciles the link, and must cost no plan but that node's.
type planCache struct {
	mu    sync.Mutex
	links map[string]*linkPlans
}

// linkPlans are for one version of the input. The link's paths use them too.
type linkPlans struct {
	mu       sync.Mutex
	versions []version
	link     *v1alpha1.SharedLink
	classes  resolve.Classes
	byMTU    map[int32]*resolve.Plan
	// byNodeLink has each node's plan, from its own measurements.
	byNodeLink map[string]nodePlan
	// rollout outlives a change to a class, but not one to the link.
	rollout *rollout
}

// A nodePlan holds until its NodeLink changes.
type nodePlan struct {
	resourceVersion string
	*resolve.Plan
}

type version struct {
	uid        types.UID
	generation int64
}

func versionOf(object metav1.Object) version {
	return version{object.GetUID(), object.GetGeneration()}
}

func (c *planCache) of(link *v1alpha1.SharedLink, classes resolve.Classes) *linkPlans {
	versions := []version{versionOf(link)}
	for _, entry := range link.Spec.Classes {
		if class, found := classes[entry.Name]; found {
			versions = append(versions, versionOf(class))
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.links == nil {
		c.links = map[string]*linkPlans{}
	}
	plans := c.links[link.Name]
	if plans == nil || !slices.Equal(plans.versions, versions) {
		progress := &rollout{}
		if plans != nil && plans.versions[0] == versions[0] {
			progress = plans.rollout
		}
		plans = &linkPlans{rollout: progress, versions: versions, link: link.DeepCopy(), classes: classes, byMTU: map[int32]*resolve.Plan{}, byNodeLink: map[string]nodePlan{}}
		c.links[link.Name] = plans
	}
	return plans
}

func (c *planCache) forget(link string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.links, link)
}

// forNode returns the plan of the node that has the NodeLink, or of a new node for nil.
func (p *linkPlans) forNode(nodeLink *v1alpha1.NodeLink) (*resolve.Plan, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	mtu := resolve.MTUOf(nodeLink)
	if p.byMTU[mtu] == nil {
		plan, err := resolve.PlanLink(p.link, p.classes, mtu)
		if err != nil {
			return nil, err
		}
		p.byMTU[mtu] = plan
	}
	if nodeLink == nil {
		return p.byMTU[mtu], nil
	}
	if p.byNodeLink[nodeLink.Name].resourceVersion != nodeLink.ResourceVersion {
		p.byNodeLink[nodeLink.Name] = nodePlan{nodeLink.ResourceVersion, p.byMTU[mtu].ForNode(nodeLink)}
	}
	return p.byNodeLink[nodeLink.Name].Plan, nil
}

// keepOnly forgets the plans of NodeLinks that are gone.
func (p *linkPlans) keepOnly(existing nodeLinks) {
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.byNodeLink, func(name string, _ nodePlan) bool { return existing[name] == nil })
}
