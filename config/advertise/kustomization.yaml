# Lets classes have advertiseAs, by letting the manager write nodes' status. List it under "components" in an overlay.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [role.yaml]
patches:
- target: {kind: Deployment, labelSelector: app.kubernetes.io/component=manager}
  patch: |-
    - {op: add, path: /spec/template/spec/containers/0/args/-, value: --advertise}
