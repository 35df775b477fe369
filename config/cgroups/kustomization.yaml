# Lets classes name cgroups, by showing the agent the node's own. List it under "components" in an overlay.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
- target: {kind: DaemonSet, labelSelector: app.kubernetes.io/component=agent}
  patch: |-
    - {op: add, path: /spec/template/spec/containers/0/args/-, value: --cgroup-root=/host/cgroup}
    - op: add
      path: /spec/template/spec/containers/0/volumeMounts
      value: [{name: cgroups, mountPath: /host/cgroup, readOnly: true}]
    - op: add
      path: /spec/template/spec/volumes
      value: [{name: cgroups, hostPath: {path: /sys/fs/cgroup, type: Directory}}]
