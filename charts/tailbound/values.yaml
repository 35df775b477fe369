image:
  # No image is published: build and push one as docs/operations/install.md says, and name it here.
  repository: registry.example.com/tailbound
  tag: dev
  # If set, this is used in place of the tag.
  digest: ""
  pullPolicy: ""
  pullSecrets: []

crds:
  install: true
  # Keep the CRDs, and so your classes and links, when the release is uninstalled.
  keep: true

# Clean every node after the release is uninstalled.
cleanupOnUninstall: true
# How long that Job's pod may take to be scheduled and to pull its image. The cleaning itself has no limit but Helm's --timeout.
cleanupStartTimeoutSeconds: 150

# These need the Prometheus Operator. Give them the labels that your Prometheus selects, such as {release: prometheus}.
monitoring:
  podMonitors:
    enabled: false
    labels: {}
    # Such as 30s. If empty, it is that of your Prometheus.
    interval: ""
  prometheusRule:
    enabled: false
    labels: {}

manager:
  # Lets the manager write nodes' status, so that classes can have advertiseAs.
  advertise: false
  replicas: 2
  priorityClassName: system-cluster-critical
  nodeSelector: {kubernetes.io/os: linux}
  tolerations:
  - {key: node-role.kubernetes.io/control-plane, operator: Exists, effect: NoSchedule}
  # This suits 500 nodes. For 5,000, request 500m and 384Mi.
  resources:
    requests: {cpu: 100m, memory: 128Mi}
  # Each probe also takes initialDelaySeconds.
  startupProbe: {periodSeconds: 2, timeoutSeconds: 10, failureThreshold: 150}
  livenessProbe: {periodSeconds: 20, timeoutSeconds: 10, failureThreshold: 6}
  readinessProbe: {periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 3}

agent:
  # Mounts the node's /sys/fs/cgroup, read-only, so that classes can name cgroups.
  cgroups: false
  priorityClassName: system-node-critical
  nodeSelector: {kubernetes.io/os: linux}
  tolerations:
  - operator: Exists
  # A CPU limit would make the pacer late, and so would a smaller request on a busy node.
  resources:
    requests: {cpu: 100m, memory: 64Mi}
  startupProbe: {periodSeconds: 2, timeoutSeconds: 10, failureThreshold: 150}
  livenessProbe: {periodSeconds: 20, timeoutSeconds: 10, failureThreshold: 6}
  readinessProbe: {periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 3}
