# Game updates get the rate that they just used, and a tenth more. Downloads take the rest.
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: game}
spec:
  match: [{sourcePorts: [{protocol: UDP, port: 7777}]}]
  traffic:
  - sessions: {rate: 500k, arrivalsPerSecond: 1, meanDuration: 10m}
  objective: {delay: 25ms, probability: 1e-4}
---
apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata: {name: downloads}
spec:
  match: [{sourcePorts: [{port: 443}]}]
  elastic: true
---
apiVersion: tailbound.dev/v1alpha1
kind: SharedLink
metadata: {name: game-servers}
spec:
  capacity: 1G
  discipline: Predictive
  predictive: {lag: 10ms, surplus: 0.1}
  classes: [{name: game}, {name: downloads}]
