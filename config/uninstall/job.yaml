apiVersion: batch/v1
kind: Job
metadata:
  name: tailbound-uninstall
  namespace: tailbound-system
  labels: &labels
    app.kubernetes.io/name: tailbound
    app.kubernetes.io/component: uninstall
spec:
  backoffLimit: 1
  template:
    metadata:
      labels: *labels
    spec:
      serviceAccountName: tailbound-uninstall
      restartPolicy: Never
      nodeSelector: {kubernetes.io/os: linux}
      tolerations:
      - {key: node-role.kubernetes.io/control-plane, operator: Exists, effect: NoSchedule}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: uninstall
        image: tailbound
        args: [cleanup-nodes, $(NAMESPACE)/$(POD)]
        env:
        - name: NAMESPACE
          valueFrom:
            fieldRef: {apiVersion: v1, fieldPath: metadata.namespace}
        - name: POD
          valueFrom:
            fieldRef: {apiVersion: v1, fieldPath: metadata.name}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities: {drop: [ALL]}
        resources:
          requests: {cpu: 50m, memory: 64Mi}
