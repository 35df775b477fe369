# One class through its rack's uplink, and then over a line to another site.
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: replication}
spec:
  traffic:
  - fractional: {mean: 400M, stdDev: 120M, interval: 10ms, hurst: 0.7}
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: queries}
spec:
  traffic:
  - correlated: {mean: 1500M, stdDev: 400M, correlationTime: 20ms}
  objective: {delay: 2ms, probability: 1e-4}
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: rack}
spec:
  capacity: 4500M
  discipline: Auto
  classes: [{name: queries}, {name: replication}]
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: site-line}
spec:
  capacity: 1G
  classes: [{name: replication}]
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficPath
metadata: {name: to-other-site}
spec:
  class: replication
  hops: [{link: rack}, {link: site-line, latency: 4ms}]
  objective: {delay: 15ms, backlog: 1M, probability: 1e-4}
