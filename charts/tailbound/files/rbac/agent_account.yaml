apiVersion: v1
kind: ServiceAccount
metadata: {name: tailbound-agent, namespace: tailbound-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: tailbound-agent}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tailbound-agent}
subjects:
- {kind: ServiceAccount, name: tailbound-agent, namespace: tailbound-system}
