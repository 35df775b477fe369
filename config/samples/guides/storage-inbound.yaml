# The same classes as in storage.yaml, for what the nodes receive.
# docs/guides/storage-rebuilds.md explains each step.
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: storage-nodes-in}
spec:
  direction: Ingress
  capacity: 8G          # 0.8 of a 10 Gbit/s line
  mode: Observe
  nodeSelector: {matchLabels: {pool: storage}}
  classes:
  - name: services
  - {name: storage, minRate: 3G}
