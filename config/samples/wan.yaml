# A WAN line that no node owns: it is planned, so that you can size it.
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: calls}
spec:
  traffic:
  - count: 400
    onOff: {peak: 80k, meanOn: 1s, meanOff: 1500ms}
  objective: {delay: 5ms, probability: 1e-5}
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: video}
spec:
  traffic:
  - count: 30
    periodic: {period: 33ms, size: 10k, sizeStdDev: 4k, correlation: 0.7}
  objective: {delay: 30ms, probability: 1e-3}
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: web}
spec:
  traffic:
  - sessions: {rate: 2M, arrivalsPerSecond: 60, meanDuration: 400ms, paretoShape: 1.6}
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: wan}
spec:
  capacity: 200M
  discipline: Priority
  classes: [{name: calls}, {name: video}, {name: web}]
