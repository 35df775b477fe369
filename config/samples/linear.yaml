# A bursty class is smoothed as it leaves its node, so that the next hop's small buffer copes.
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: telemetry}
spec:
  match: [{ports: [{protocol: UDP, port: 4739}]}]
  traffic:
  - correlated: {mean: 200M, stdDev: 150M, correlationTime: 5ms}
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: collectors}
spec:
  capacity: 2G
  discipline: Linear
  linear: {slot: 10ms}
  classes: [{name: telemetry, smoothing: 0.9}]
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: radio}
spec:
  capacity: 340M
  classes: [{name: telemetry}]
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficPath
metadata: {name: telemetry-out}
spec:
  class: telemetry
  hops: [{link: collectors}, {link: radio}]
  objective: {delay: 250ms, backlog: 5M, probability: 1e-4}
