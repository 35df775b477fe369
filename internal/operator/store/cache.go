package store

import (
	"reflect"
	"strings"
	"unique"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/advertise"
	"github.com/tailbound/tailbound/internal/operator/packed"
)

// CacheOptions keeps only what the manager reads, since a fleet's Nodes are large.
func CacheOptions() cache.Options {
	return cache.Options{
		// NodeReports are not under ByObject, which would need their CRD even if no link does.
		DefaultTransform: slimOther,
		ByObject: map[client.Object]cache.ByObject{
			&corev1.Node{}:       {Transform: slimNode},
			&v1alpha1.NodeLink{}: {Transform: nodeLinkSlimmer()},
		},
	}
}

// slimOther keeps of a NodeReport only the names of its features and its interfaces' speeds, and of anything
// else all but its managed fields.
func slimOther(object any) (any, error) {
	report, ok := object.(*v1alpha1.NodeReport)
	if !ok {
		return cache.TransformStripManagedFields()(object)
	}
	slim := &v1alpha1.NodeReport{ObjectMeta: metav1.ObjectMeta{Name: report.Name, ResourceVersion: report.ResourceVersion}}
	slim.Status.Stopped = report.Status.Stopped
	slim.Status.DefaultInterface = report.Status.DefaultInterface
	for _, found := range report.Status.Interfaces {
		if found.SpeedMbps > 0 {
			found.Conflict = ""
			slim.Status.Interfaces = append(slim.Status.Interfaces, found)
		}
	}
	for _, feature := range report.Status.Features {
		slim.Status.Features = append(slim.Status.Features, v1alpha1.Feature{Name: unique.Make(feature.Name).Value()})
	}
	return slim, nil
}

func slimNode(object any) (any, error) {
	node, ok := object.(*corev1.Node)
	if !ok {
		return object, nil
	}
	slim := &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: node.Name, ResourceVersion: node.ResourceVersion, Labels: node.Labels}}
	if names, found := node.Annotations[advertise.Annotation]; found {
		slim.Annotations = map[string]string{advertise.Annotation: names}
	}
	slim.Status.Capacity = corev1.ResourceList{}
	for name, amount := range node.Status.Capacity {
		if strings.Contains(string(name), "/") { // it is an extended resource
			slim.Status.Capacity[name] = amount
		}
	}
	for _, c := range node.Status.Conditions {
		if c.Type == corev1.NodeReady {
			slim.Status.Conditions = []corev1.NodeCondition{{Type: c.Type, Status: c.Status}}
		}
	}
	return slim, nil
}

// rememberedLinks bounds the links whose matches are kept for sharing. A transform is not told of
// deletions, so without a bound it would keep those of every link that there has ever been.
const rememberedLinks = 256

// nodeLinkSlimmer returns the transform for NodeLinks. An informer calls it from one goroutine at a time.
func nodeLinkSlimmer() toolscache.TransformFunc {
	// The nodes of a link have equal matches, whose selectors are large, so they share one copy.
	lastOfLink := map[string][]v1alpha1.ClassRules{}

	return func(object any) (any, error) {
		nodeLink, ok := object.(*v1alpha1.NodeLink)
		if !ok {
			return object, nil
		}
		nodeLink.ManagedFields = nil
		nodeLink.Status.LastGoodSpec = nil // only the agent reads it
		packed.Pack(nodeLink)
		classes := nodeLink.Spec.Classes
		last, known := lastOfLink[nodeLink.Spec.Link]
		if !known && len(lastOfLink) == rememberedLinks {
			clear(lastOfLink)
		}
		for i := range min(len(classes), len(last)) {
			if reflect.DeepEqual(classes[i].Match, last[i].Match) {
				classes[i].Match = last[i].Match
			}
		}
		lastOfLink[nodeLink.Spec.Link] = classes
		return nodeLink, nil
	}
}
