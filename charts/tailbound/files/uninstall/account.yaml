apiVersion: v1
kind: ServiceAccount
metadata: {name: tailbound-uninstall, namespace: tailbound-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: tailbound-uninstall}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tailbound-uninstall}
subjects:
- {kind: ServiceAccount, name: tailbound-uninstall, namespace: tailbound-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tailbound-uninstall, namespace: tailbound-system}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: tailbound-uninstall}
subjects:
- {kind: ServiceAccount, name: tailbound-uninstall, namespace: tailbound-system}
