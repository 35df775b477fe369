apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: tailbound-manager, namespace: tailbound-system}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: tailbound, app.kubernetes.io/component: manager}
