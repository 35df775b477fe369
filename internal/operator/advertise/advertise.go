// Package advertise reads and writes the extended resources that nodes have for tailbound. An
// annotation on each Node lists those that are ours, so they can be withdrawn after the link that asked
// for them has gone, and so no other tool's is ever changed.
package advertise

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// Annotation has the names of our resources, with commas between them.
const Annotation = "tailbound.dev/advertised"

// Counts are amounts of extended resources, by name.
type Counts map[string]int64

// On returns what a node advertises for us. It is never nil.
func On(node *corev1.Node) Counts {
	counts := Counts{}
	for name := range strings.FieldsFuncSeq(node.Annotations[Annotation], func(r rune) bool { return r == ',' }) {
		amount := node.Status.Capacity[corev1.ResourceName(name)]
		counts[name] = amount.Value()
	}
	return counts
}

// Wanted returns what a node should advertise, given its NodeLinks. A count falls at once, but rises only
// when the node runs the plan for it. If several links have one resource, the least count holds.
func Wanted(node *corev1.Node, nodeLinks []v1alpha1.NodeLink) Counts {
	present, wanted := On(node), Counts{}
	for _, nodeLink := range nodeLinks {
		planned := nodeLink.Spec.Advertised
		if planned == nil || nodeLink.DeletionTimestamp != nil {
			continue
		}
		count := int64(planned.Count)
		before, isOurs := present[planned.Resource]
		if _, exists := node.Status.Capacity[corev1.ResourceName(planned.Resource)]; exists && !isOurs {
			continue
		}
		if nodeLink.Status.AppliedGeneration != nodeLink.Generation {
			if !isOurs {
				continue
			}
			count = min(count, before)
		}
		if other, shared := wanted[planned.Resource]; shared {
			count = min(count, other)
		}
		wanted[planned.Resource] = count
	}
	return wanted
}

// Set makes a node advertise the counts, and withdraws any other resource of ours.
func Set(ctx context.Context, api client.Client, node *corev1.Node, wanted Counts) error {
	present := On(node)
	if maps.Equal(present, wanted) {
		return nil
	}
	// In a merge patch, null deletes.
	amounts := map[string]*resource.Quantity{}
	for name := range present {
		amounts[name] = nil
	}
	for name, count := range wanted {
		amounts[name] = resource.NewQuantity(count, resource.DecimalSI)
	}
	var patch struct {
		Metadata struct {
			Annotations map[string]*string `json:"annotations"`
		} `json:"metadata"`
		// The kubelet would copy the capacity to what is allocatable, but only at its next report.
		Status struct {
			Capacity    map[string]*resource.Quantity `json:"capacity"`
			Allocatable map[string]*resource.Quantity `json:"allocatable"`
		} `json:"status"`
	}
	patch.Metadata.Annotations = map[string]*string{Annotation: nil}
	if len(wanted) > 0 {
		patch.Metadata.Annotations[Annotation] = new(strings.Join(slices.Sorted(maps.Keys(wanted)), ","))
	}
	patch.Status.Capacity, patch.Status.Allocatable = amounts, amounts
	body, err := json.Marshal(patch)
	if err == nil {
		err = api.Status().Patch(ctx, node.DeepCopy(), client.RawPatch(types.MergePatchType, body))
	}
	if client.IgnoreNotFound(err) != nil {
		return fmt.Errorf("write the extended resources of Node %s: %w", node.Name, err)
	}
	return nil
}
