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
// report from a node reconciles the link, and must cost no plan but that node's.
type planCache struct {
	mu    sync.Mutex
	links map[string]*linkPlans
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
		plans = &linkPlans{
			versions: versions, link: link.DeepCopy(), classes: classes, rollout: progress, unseen: nodeLinks{},
			byMTU: map[int32]func() (*resolve.Plan, error){}, byInput: map[resolve.NodeInput]func() *resolve.Outcome{}, byNodeLink: map[string]nodePlan{},
		}
		c.links[link.Name] = plans
	}
	return plans
}

func (c *planCache) forget(link string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.links, link)
}

// nodeCount returns how many nodes a link was last planned for.
func (c *planCache) nodeCount(link string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	plans := c.links[link]
	if plans == nil {
		return 0
	}
	plans.mu.Lock()
	defer plans.mu.Unlock()
	return len(plans.byNodeLink)
}
