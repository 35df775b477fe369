---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: nodereports.tailbound.dev
spec:
  group: tailbound.dev
  names:
    kind: NodeReport
    listKind: NodeReportList
    plural: nodereports
    singular: nodereport
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.kernel
      name: Kernel
      type: string
    - jsonPath: .status.time
      name: Written
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          NodeReport is what a node's agent has found out about the node, whether or not a link selects it.
          It has the name of its Node, which owns it. It is never written by hand, and it may be out of
          date: "tailbound check" tells whether it is, and what the facts mean.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          status:
            description: status is the report. It is not a subresource, so that one
              write can create it.
            properties:
              agentPod:
                description: agentPod is the pod that wrote the report. It is left
                  out if the agent's credentials name none.
                properties:
                  name:
                    description: name is the pod's.
                    maxLength: 253
                    type: string
                  namespace:
                    description: namespace is the pod's.
                    maxLength: 63
                    type: string
                  uid:
                    description: uid is the pod's.
                    maxLength: 64
                    type: string
                required:
                - name
                - namespace
                - uid
                type: object
              bootID:
                description: bootID tells one boot of the node from the next, like
                  the Node's status.nodeInfo.bootID.
                maxLength: 64
                type: string
              defaultInterface:
                description: |-
                  defaultInterface is that of the default route, which a link that names no interface uses.
                  It is left out if there is no such route, or if it uses several interfaces.
                maxLength: 15
                type: string
              error:
                description: |-
                  error says what could not be read of the node's network. The interfaces and podNetwork are
                  then incomplete.
                maxLength: 512
                type: string
              features:
                description: features are the capabilities and the parts of the kernel
                  that the agent has tried to use.
                items:
                  description: Feature is the result of trying one thing that the
                    agent needs.
                  properties:
                    message:
                      description: message says what went wrong.
                      maxLength: 512
                      type: string
                    name:
                      description: |-
                        name is that of a kernel module such as sch_htb, of a capability such as CAP_BPF, "meter"
                        for the eBPF that measures, or "classifier" for the eBPF that classifies what goes around netfilter.
                        "ingress", "sources", "cgroups", "capacityFrom" and "advertiseAs" are parts of a spec, which the
                        manager gives only to an agent that lists them.
                      maxLength: 32
                      type: string
                    usable:
                      description: usable is Unknown if the attempt showed neither
                        that it works nor that it cannot.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                  required:
                  - name
                  - usable
                  type: object
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              interfaces:
                description: interfaces are those that are up, apart from loopback
                  and those that serve a single pod.
                items:
                  description: ReportedInterface is a network interface that a link
                    could name.
                  properties:
                    conflict:
                      description: 'conflict is why the agent would refuse to shape
                        it: it has someone else''s qdisc.'
                      maxLength: 512
                      type: string
                    name:
                      description: name is the interface's.
                      maxLength: 15
                      type: string
                    speedMbps:
                      description: |-
                        speedMbps is its line speed in Mbit/s. It is left out unless the interface is physical or a
                        bond, and its driver reports one.
                      format: int64
                      minimum: 0
                      type: integer
                  required:
                  - name
                  type: object
                maxItems: 64
                type: array
                x-kubernetes-list-type: atomic
              kernel:
                description: kernel is the kernel's release, as "uname -r" prints
                  it.
                maxLength: 64
                type: string
              meterHook:
                description: 'meterHook is how a meter would be attached: tcx or clsact.
                  It is left out if none loads.'
                maxLength: 16
                type: string
              podNetwork:
                description: podNetwork is what the node shows of the way that its
                  pods' packets take.
                properties:
                  flowtables:
                    description: flowtables is set if the node has an nftables flowtable.
                    type: boolean
                  ipvs:
                    description: ipvs is set if kube-proxy runs in IPVS mode.
                    type: boolean
                  programs:
                    description: programs is set if eBPF programs take packets from
                      pods' devices before netfilter does.
                    type: boolean
                  route:
                    description: |-
                      route is how the node reaches its pods: Direct for a pod's own device or a bridge of those,
                      OpenVSwitch, or Elsewhere if no pod is behind the node, as with macvlan. It is left out until
                      the agent has seen a pod outside the host's network.
                    enum:
                    - Direct
                    - OpenVSwitch
                    - Elsewhere
                    type: string
                  tunnels:
                    description: |-
                      tunnels are the interfaces that hide the class of the packets that they wrap, such as a TUN
                      device. WireGuard's do only on a node without the eBPF classifier.
                    items:
                      maxLength: 15
                      type: string
                    maxItems: 64
                    type: array
                    x-kubernetes-list-type: atomic
                type: object
              stopped:
                description: stopped is set by an agent as it shuts down.
                type: boolean
              time:
                description: |-
                  time is when the agent last wrote the report, by the node's clock. It does so when a fact
                  changes, and otherwise about once an hour.
                format: date-time
                type: string
            required:
            - time
            type: object
        required:
        - status
        type: object
    served: true
    storage: true
    subresources: {}
