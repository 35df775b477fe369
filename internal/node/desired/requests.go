package desired

import (
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
)

// ExtendedRequests returns what a pod requests of extended resources, as the scheduler counts it: its
// containers and sidecars together, or any other init container with the sidecars before it, if that is more.
func ExtendedRequests(pod *corev1.Pod) corev1.ResourceList {
	running, most := map[corev1.ResourceName]int64{}, map[corev1.ResourceName]int64{}
	add := func(container corev1.Container, lasts bool) {
		for name, amount := range container.Resources.Requests {
			if !strings.Contains(string(name), "/") {
				continue
			}
			most[name] = max(most[name], running[name]+amount.Value())
			if lasts {
				running[name] += amount.Value()
			}
		}
	}
	for _, container := range pod.Spec.InitContainers {
		add(container, container.RestartPolicy != nil && *container.RestartPolicy == corev1.ContainerRestartPolicyAlways)
	}
	for _, container := range pod.Spec.Containers {
		add(container, true)
	}
	if len(most) == 0 {
		return nil
	}
	requests := corev1.ResourceList{}
	for name, amount := range most {
		requests[name] = *resource.NewQuantity(amount, resource.DecimalSI)
	}
	return requests
}

// Requested returns how much of a resource the pods request together.
func Requested(pods []Pod, name string) (total int64) {
	for _, pod := range pods {
		amount := pod.requests[corev1.ResourceName(name)]
		total += amount.Value()
	}
	return total
}
