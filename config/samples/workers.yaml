# Three classes on the uplink of every worker node. The link is only planned:
# change its mode to Enforce to program the nodes.
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: api}
spec:
  match:
  - namespaceSelector: {matchLabels: {tier: frontend}}
    podSelector: {matchLabels: {app: api}}
  markDSCP: 46
  traffic:
  - fractional: {mean: 2G, stdDev: 600M, interval: 10ms, hurst: 0.8}
  objective: {delay: 2ms, probability: 1e-4}
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: etcd}
spec:
  match:
  - host: true
    ports: [{protocol: TCP, port: 2380}]
  - host: true
    sourcePorts: [{protocol: TCP, port: 2380}]
  traffic:
  - count: 40
    onOff: {peak: 100M, meanOn: 5ms, meanOff: 45ms}
  objective: {delay: 1ms, probability: 1e-5}
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: backup}
spec:
  match:
  - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: backup}}
  elastic: true
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: workers}
spec:
  capacity: 7G
  mode: Plan
  nodeSelector: {matchLabels: {pool: workers}}
  classes:
  - {name: etcd, isolate: true}
  - name: api
  - {name: backup, minRate: 1G}
