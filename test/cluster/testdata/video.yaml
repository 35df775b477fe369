apiVersion: apps/v1
kind: Deployment
metadata: {name: video}
spec:
  replicas: 0
  selector: {matchLabels: {app: video}}
  template:
    metadata: {labels: {app: video}}
    spec:
      terminationGracePeriodSeconds: 1
      containers:
      - name: video
        image: busybox:stable
        command: [sleep, "3600"]
        resources: {limits: {tailbound.dev/video: 1}}
