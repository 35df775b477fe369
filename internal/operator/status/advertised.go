package status

import (
	"fmt"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/condition"
)

// advertised judges what the ready nodes say of an extended resource. One may have less than this link
// allows, if another link has the same resource.
func advertised(resource string, nodes []Node) metav1.Condition {
	const kind = v1alpha1.ConditionAdvertised

	var overfull, behind []string
	for _, node := range nodes {
		count, advertises := node.Resources[resource]
		switch {
		case node.Resources == nil:
			return condition.False(kind, v1alpha1.ReasonNotEnabled,
				"The manager may not write nodes' status. Set the chart's manager.advertise, or add the component config/advertise.")
		case !node.Ready:
		case !advertises || node.NodeLink == nil || node.Pending || count > int64(node.Plan.Advertised().Count):
			behind = append(behind, node.Name)
		case node.NodeLink.Status.Overfull > count:
			overfull = append(overfull, fmt.Sprintf("%s holds %d, and advertises %d.", node.Name, node.NodeLink.Status.Overfull, count))
		}
	}
	switch {
	case len(overfull) > 0:
		return condition.False(kind, v1alpha1.ReasonOverfull, condition.FirstFew(overfull)+
			" No pod is evicted, but objectives may be missed until some leave.")
	case len(behind) > 0:
		return condition.False(kind, v1alpha1.ReasonAwaitingNodes, fmt.Sprintf(
			"%d nodes, such as %s, do not advertise their count of %s yet. "+
				"If this lasts, check that they run the link, and that nothing else advertises that name.",
			len(behind), behind[0], resource))
	}
	return condition.True(kind, v1alpha1.ReasonAdvertised, "Every ready node advertises "+resource+".")
}
