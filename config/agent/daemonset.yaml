apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: tailbound-agent
  namespace: tailbound-system
  labels: &labels
    app.kubernetes.io/name: tailbound
    app.kubernetes.io/component: agent
spec:
  selector:
    matchLabels: *labels
  updateStrategy:
    rollingUpdate: {maxUnavailable: 10%} # the kernel keeps shaping while an agent is replaced
  template:
    metadata:
      labels: *labels
    spec:
      serviceAccountName: tailbound-agent
      priorityClassName: system-node-critical
      hostNetwork: true
      nodeSelector: {kubernetes.io/os: linux}
      tolerations:
      - operator: Exists
      securityContext:
        runAsUser: 0 # an added capability is lost on exec by any other user
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: agent
        image: tailbound
        command: [/tailbound-agent] # smaller than /tailbound, which takes the same args
        # This is the node's own network, so the probes stay on loopback, and the
        # metrics on the node's one address. The brackets suit IPv4 and IPv6 alike.
        args:
        - agent
        - --node-name=$(NODE_NAME)
        - --health-probe-bind-address=127.0.0.1:9746
        - --metrics-bind-address=[$(NODE_IP)]:9747
        - --metrics-secure
        ports:
        - {name: metrics, containerPort: 9747, hostPort: 9747}
        env:
        # Most of the heap is measurements that stay, so Go's default would double it with garbage.
        # A GOMEMLIMIT would not suit: the heap grows with the number of classes.
        - {name: GOGC, value: "10"}
        - name: NODE_NAME
          valueFrom:
            fieldRef: {apiVersion: v1, fieldPath: spec.nodeName}
        - name: NODE_IP
          valueFrom:
            fieldRef: {apiVersion: v1, fieldPath: status.hostIP}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities: {drop: [ALL], add: [NET_ADMIN, BPF, NET_RAW]}
        # A restart loses the measurements and does not help a busy node, so it takes two minutes of silence.
        startupProbe:
          httpGet: {host: 127.0.0.1, path: /healthz, port: 9746}
          periodSeconds: 2
          timeoutSeconds: 10
          failureThreshold: 150
        livenessProbe:
          httpGet: {host: 127.0.0.1, path: /healthz, port: 9746}
          periodSeconds: 20
          timeoutSeconds: 10
          failureThreshold: 6
        readinessProbe:
          httpGet: {host: 127.0.0.1, path: /readyz, port: 9746}
          periodSeconds: 10
          timeoutSeconds: 5
          failureThreshold: 3
        resources:
          # Measuring or pacing eight classes takes up to 4% of a core. On a busy node the request sets
          # the agent's share: 100m is a cpu.weight of 4, against 39 for a pod that requests a core.
          requests: {cpu: 100m, memory: 64Mi}
