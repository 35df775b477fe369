package status

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/planner"
)

// addSizes groups the nodes of a link with capacityFrom by capacity, and says which of them refuse each class.
func addSizes(status *v1alpha1.SharedLinkStatus, nodes []Node) {
	sizes, refusals := map[v1alpha1.Rate]*v1alpha1.NodeSize{}, make([]refusal, len(status.Classes))
	for _, node := range nodes {
		if node.Capacity == "" {
			status.Nodes.Unsized++
		}
		capacity := cmp.Or(node.Capacity, node.Plan.Capacity())
		if sizes[capacity] == nil {
			sizes[capacity] = &v1alpha1.NodeSize{Capacity: capacity}
		}
		size := sizes[capacity]
		size.Nodes++
		if own := node.Plan.Advertised(); own != nil && node.PlanErr == nil && (size.Advertised == nil || own.Count < *size.Advertised) {
			size.Advertised = new(own.Count)
		}
		for i, class := range node.Plan.Classes {
			if class.Evidence.Planned != planner.Refused || node.PlanErr != nil {
				continue
			}
			refusals[i].add(capacity)
			if !slices.Contains(size.Refused, class.Figures.Name) {
				size.Refused = append(size.Refused, class.Figures.Name)
			}
		}
	}

	for _, size := range sizes {
		slices.Sort(size.Refused)
		status.Sizes = append(status.Sizes, *size)
	}
	slices.SortFunc(status.Sizes, func(a, b v1alpha1.NodeSize) int { return cmp.Compare(bitsOf(a.Capacity), bitsOf(b.Capacity)) })
	status.Sizes = status.Sizes[:min(len(status.Sizes), v1alpha1.MaxSizes)]
	for i, r := range refusals {
		if class := &status.Classes[i]; r.nodes > 0 && r.nodes < len(nodes) {
			class.Message = fmt.Sprintf("It is refused on only %d of %d nodes, with capacities up to %s. %s",
				r.nodes, len(nodes), r.largest, class.Message)
		}
	}
}

// A refusal sums up the nodes that refuse one class.
type refusal struct {
	nodes   int
	largest v1alpha1.Rate
}

func (r *refusal) add(capacity v1alpha1.Rate) {
	r.nodes++
	if r.largest == "" || bitsOf(capacity) > bitsOf(r.largest) {
		r.largest = capacity
	}
}

// bitsOf is for a capacity that the manager has written.
func bitsOf(capacity v1alpha1.Rate) float64 {
	bits, _ := capacity.BitsPerSecond()
	return bits
}
