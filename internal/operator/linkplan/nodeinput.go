package linkplan

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// NodeInput is a digest of all that a node's plan is made from. Nodes whose
// inputs are equal have equal plans, so it serves as a cache key.
type NodeInput struct {
	// Traffic covers its size, what it measured, and which classes it refuses. Installed covers its spec.
	Traffic, Installed [sha256.Size]byte
}

// InputOf returns the digest of a NodeLink that is to be planned for a size.
func InputOf(nodeLink *v1alpha1.NodeLink, size Size) NodeInput {
	seen := v1alpha1.NodeLink{Spec: v1alpha1.NodeLinkSpec{Capacity: size.Capacity}, Status: v1alpha1.NodeLinkStatus{MTU: size.MTU}}
	for _, class := range nodeLink.Status.Classes {
		if class.Model != nil {
			rate := &v1alpha1.Observed{Rate: cmp.Or(class.Observed, &v1alpha1.Observed{}).Rate}
			seen.Status.Classes = append(seen.Status.Classes, v1alpha1.NodeClassStatus{
				Name: class.Name, Model: class.Model, Margin: class.Margin, BurstsWith: class.BurstsWith, Observed: rate,
			})
		}
	}
	for _, class := range nodeLink.Spec.Classes {
		if class.Refused {
			seen.Spec.Classes = append(seen.Spec.Classes, v1alpha1.ClassRules{Name: class.Name})
		}
	}
	return NodeInput{Traffic: digest(seen), Installed: digest(v1alpha1.NodeLink{Spec: plannedPart(nodeLink.Spec)})}
}

func digest(part v1alpha1.NodeLink) [sha256.Size]byte {
	text, _ := json.Marshal(part) // it cannot fail, since it was read from JSON
	return sha256.Sum256(text)
}

// plannedPart returns the spec without the fields that the manager sets for each node.
func plannedPart(spec v1alpha1.NodeLinkSpec) v1alpha1.NodeLinkSpec {
	spec.NodeName = ""
	spec.CheckCapacity = false
	return spec
}
