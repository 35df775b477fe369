# How many video pods fit on a node. docs/guides/scheduling.md explains it.
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: videos}
spec:
  match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: video}}}]
  traffic: [{onOff: {peak: 4M, meanOn: 20ms, meanOff: 80ms}}]   # of one pod
  objective: {delay: 10ms, probability: 0.001}
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: streaming}
spec:
  capacity: 100M
  mode: Enforce
  nodeSelector: {matchLabels: {pool: streaming}}
  classes: [{name: videos, advertiseAs: tailbound.dev/video}]
