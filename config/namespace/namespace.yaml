apiVersion: v1
kind: Namespace
metadata:
  name: tailbound-system
  labels:
    # The agent needs the host's network and NET_ADMIN.
    pod-security.kubernetes.io/enforce: privileged
