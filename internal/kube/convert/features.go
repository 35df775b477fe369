package convert

import (
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// Features returns those that an agent must have to run a spec. One without them would ignore the
// fields that it does not know, and do something else than was meant.
func Features(spec v1alpha1.NodeLinkSpec) (needed []string) {
	if spec.Direction == v1alpha1.DirectionIngress {
		needed = append(needed, v1alpha1.FeatureIngress)
	}
	if spec.Advertised != nil {
		needed = append(needed, v1alpha1.FeatureAdvertiseAs)
	}
	for _, class := range spec.Classes {
		for _, match := range class.Match {
			if len(match.Sources) > 0 {
				needed = append(needed, v1alpha1.FeatureSources)
			}
			if len(match.Cgroups) > 0 {
				needed = append(needed, v1alpha1.FeatureCgroups)
			}
		}
	}
	slices.Sort(needed)
	return slices.Compact(needed)
}
