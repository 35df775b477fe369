---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: tailbound-manager
rules:
- apiGroups:
  - ""
  resources:
  - nodes
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - authentication.k8s.io
  resources:
  - tokenreviews
  verbs:
  - create
- apiGroups:
  - authorization.k8s.io
  resources:
  - subjectaccessreviews
  verbs:
  - create
- apiGroups:
  - events.k8s.io
  resources:
  - events
  verbs:
  - create
  - patch
- apiGroups:
  - tailbound.dev
  resources:
  - nodelinks
  verbs:
  - create
  - delete
  - get
  - list
  - patch
  - watch
- apiGroups:
  - tailbound.dev
  resources:
  - nodereports
  verbs:
  - list
  - watch
- apiGroups:
  - tailbound.dev
  resources:
  - sharedlinks
  - trafficclasses
  - trafficpaths
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - tailbound.dev
  resources:
  - sharedlinks/status
  - trafficclasses/status
  - trafficpaths/status
  verbs:
  - update
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: tailbound-manager
  namespace: tailbound-system
rules:
- apiGroups:
  - ""
  resources:
  - events
  verbs:
  - create
  - patch
- apiGroups:
  - coordination.k8s.io
  resources:
  - leases
  verbs:
  - create
  - get
  - update
