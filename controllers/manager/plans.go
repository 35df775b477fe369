package manager

import (
	"slices"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/resolve"
)

// planCache keeps each link's plans until its spec or a class's changes. Every
// report from a node reconciles the link, and must not cost a new plan.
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
		plans = &linkPlans{versions: versions, link: link.DeepCopy(), classes: classes, byMTU: map[int32]*resolve.Plan{}}
		c.links[link.Name] = plans
	}
	return plans
}

func (c *planCache) forget(link string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.links, link)
}

func (p *linkPlans) forMTU(mtu int32) (*resolve.Plan, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if plan, known := p.byMTU[mtu]; known {
		return plan, nil
	}
	plan, err := resolve.PlanLink(p.link, p.classes, mtu)
	if err == nil {
		p.byMTU[mtu] = plan
	}
	return plan, err
}
