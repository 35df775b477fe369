# Two services with one objective share a queue, and each uses the other's quiet moments.
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: search}
spec:
  match: [{sourcePorts: [{port: 9200}]}]
  traffic:
  - correlated: {mean: 300M, stdDev: 80M, correlationTime: 20ms}
  objective: {delay: 5ms, probability: 1e-4}
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: cache}
spec:
  match: [{sourcePorts: [{port: 6379}]}]
  traffic:
  - correlated: {mean: 200M, stdDev: 70M, correlationTime: 10ms}
  objective: {delay: 5ms, probability: 1e-4}
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: backends}
spec:
  capacity: 1G
  discipline: FIFO
  classes: [{name: search}, {name: cache}]
