apiVersion: v1
kind: ServiceAccount
metadata: {name: tailbound-manager, namespace: tailbound-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: tailbound-manager}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tailbound-manager}
subjects:
- {kind: ServiceAccount, name: tailbound-manager, namespace: tailbound-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tailbound-manager, namespace: tailbound-system}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: tailbound-manager}
subjects:
- {kind: ServiceAccount, name: tailbound-manager, namespace: tailbound-system}
