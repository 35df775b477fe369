package uninstall

import (
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

const nameLabel, appName = "app.kubernetes.io/name", "tailbound"

func componentLabels(component string) client.MatchingLabels {
	return client.MatchingLabels{nameLabel: appName, "app.kubernetes.io/component": component}
}

// cleanupPod returns a pod that runs "tailbound cleanup" on a node, whatever the node's taints. It
// has the owner's image, so that the manifest names an image only once. Kubernetes deletes it with
// the owner.
func cleanupPod(owner *corev1.Pod, node string) *corev1.Pod {
	return &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{
			Namespace:       owner.Namespace,
			GenerateName:    "tailbound-cleanup-",
			Labels:          componentLabels("cleanup"),
			OwnerReferences: []metav1.OwnerReference{{APIVersion: "v1", Kind: "Pod", Name: owner.Name, UID: owner.UID}},
		},
		Spec: corev1.PodSpec{
			NodeName:                     node,
			HostNetwork:                  true,
			RestartPolicy:                corev1.RestartPolicyNever,
			Tolerations:                  []corev1.Toleration{{Operator: corev1.TolerationOpExists}},
			ServiceAccountName:           owner.Spec.ServiceAccountName,
			AutomountServiceAccountToken: new(false),
			ImagePullSecrets:             owner.Spec.ImagePullSecrets,
			SecurityContext: &corev1.PodSecurityContext{
				RunAsUser:      new(int64(0)),
				SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
			},
			Containers: []corev1.Container{{
				Name:                     "cleanup",
				Image:                    owner.Spec.Containers[0].Image,
				ImagePullPolicy:          owner.Spec.Containers[0].ImagePullPolicy,
				Args:                     []string{"cleanup"},
				TerminationMessagePolicy: corev1.TerminationMessageFallbackToLogsOnError,
				SecurityContext: &corev1.SecurityContext{
					AllowPrivilegeEscalation: new(false),
					ReadOnlyRootFilesystem:   new(true),
					Capabilities: &corev1.Capabilities{
						Drop: []corev1.Capability{"ALL"},
						Add:  []corev1.Capability{"NET_ADMIN", "BPF"},
					},
				},
			}},
		},
	}
}
