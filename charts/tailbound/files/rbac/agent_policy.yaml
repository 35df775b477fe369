# RBAC cannot say "your own node". The token that a kubelet gives a pod names its node.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: {name: tailbound-agent-own-node}
spec:
  failurePolicy: Fail
  matchConstraints:
    matchPolicy: Equivalent
    namespaceSelector: {}
    objectSelector: {}
    resourceRules:
    - {apiGroups: [tailbound.dev], apiVersions: ["*"], operations: [UPDATE], resources: [nodelinks/status], scope: Cluster}
  matchConditions:
  - name: is-the-agent
    expression: request.userInfo.username == 'system:serviceaccount:tailbound-system:tailbound-agent'
  validations:
  - expression: request.userInfo.?extra['authentication.kubernetes.io/node-name'].orValue([]) == [oldObject.spec.nodeName]
    message: an agent may write only the status of its own node's NodeLinks, with a token that is bound to that node
    reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: {name: tailbound-agent-own-node}
spec:
  policyName: tailbound-agent-own-node
  validationActions: [Deny]
