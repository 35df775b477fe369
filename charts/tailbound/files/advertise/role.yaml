apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: tailbound-advertiser}
rules:
- {apiGroups: [""], resources: [nodes/status], verbs: [patch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: tailbound-advertiser}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tailbound-advertiser}
subjects:
- {kind: ServiceAccount, name: tailbound-manager, namespace: tailbound-system}
- {kind: ServiceAccount, name: tailbound-uninstall, namespace: tailbound-system} # which withdraws the resources
