---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: nodelinks.tailbound.dev
spec:
  group: tailbound.dev
  names:
    categories:
    - tailbound
    kind: NodeLink
    listKind: NodeLinkList
    plural: nodelinks
    singular: nodelink
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.link
      name: Link
      type: string
    - jsonPath: .spec.nodeName
      name: Node
      type: string
    - jsonPath: .status.interface
      name: Interface
      type: string
    - jsonPath: .status.conditions[?(@.type=="Programmed")].status
      name: Programmed
      type: string
    - jsonPath: .status.conditions[?(@.type=="Programmed")].reason
      name: Reason
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          NodeLink is one SharedLink on one node. The manager writes its spec and the
          node's agent its status. It is never written by hand.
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
          spec:
            description: spec is the plan for this node.
            properties:
              advertised:
                description: advertised is set if a class has advertiseAs.
                properties:
                  count:
                    description: count is the total that the node is planned for,
                      however many are in use.
                    format: int32
                    minimum: 0
                    type: integer
                  resource:
                    description: resource is its name.
                    maxLength: 253
                    type: string
                required:
                - count
                - resource
                type: object
              capacity:
                description: capacity is the link's rate in bits per second.
                maxLength: 32
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: 'must be a rate in bits per second, such as 500k, 10M,
                    10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                    which is bytes'
                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                    ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'') :
                    self >= 0 && self < 1000000000000000'
              checkCapacity:
                description: checkCapacity has the agent refuse a capacity that looks
                  mistyped.
                type: boolean
              classRevision:
                description: |-
                  classRevision is a digest of the specs of that link's TrafficClasses, and of any capacity
                  that is the node's own. With linkGeneration it names the change that a rollout hands out.
                maxLength: 32
                type: string
              classes:
                description: classes are the match rules, in order.
                items:
                  description: ClassRules send one class's packets to a queue.
                  properties:
                    markDSCP:
                      description: markDSCP is written into the class's packets. It
                        is copied from the TrafficClass.
                      format: int32
                      maximum: 63
                      minimum: 0
                      type: integer
                    match:
                      description: match selects the class's packets. It is copied
                        from the TrafficClass.
                      items:
                        description: |-
                          Match selects packets. A packet must satisfy every field that is set. The selectors and host
                          name its sender or, on an Ingress link, its receiver. With none of those, any will do.
                        properties:
                          cgroups:
                            description: |-
                              cgroups narrows host to the sockets of these cgroups and of those below them, such as
                              "system.slice/containerd.service". The agent needs to have the node's cgroups mounted.
                            items:
                              description: Cgroup is a path in the node's cgroup v2
                                hierarchy, from its root, of at most seven parts.
                              maxLength: 255
                              pattern: ^/?[!-,0-~-][!-.0-~]*(/[!-,0-~-][!-.0-~]*){0,6}$
                              type: string
                            maxItems: 16
                            minItems: 1
                            type: array
                            x-kubernetes-list-type: atomic
                          destinations:
                            description: |-
                              destinations are IPv4 or IPv6 networks, such as "10.0.0.0/8". They see
                              the packet after a Service's address translation.
                            items:
                              description: CIDR is an IPv4 or IPv6 network, or one
                                address.
                              maxLength: 49
                              type: string
                              x-kubernetes-validations:
                              - message: must be a network or an address, such as
                                  10.0.0.0/8, fd00::/64 or 10.1.2.3
                                rule: isCIDR(self) || isIP(self)
                            maxItems: 64
                            minItems: 1
                            type: array
                            x-kubernetes-list-type: atomic
                          dscp:
                            description: |-
                              dscp are code points that the sender set, such as 46. Any sender can set
                              one, so combine this with a selector where tenants are not trusted.
                            items:
                              description: DSCP is a Differentiated Services code
                                point.
                              format: int32
                              maximum: 63
                              minimum: 0
                              type: integer
                            maxItems: 64
                            minItems: 1
                            type: array
                            x-kubernetes-list-type: atomic
                          host:
                            description: host selects the node's own traffic, hostNetwork
                              pods included.
                            type: boolean
                          namespaceSelector:
                            description: |-
                              namespaceSelector selects pods by their namespace's labels;
                              {} is every namespace. Pods on the host's network are skipped: use host.
                            properties:
                              matchExpressions:
                                description: matchExpressions are requirements that
                                  must all hold.
                                items:
                                  description: LabelRequirement relates a label to
                                    a set of values.
                                  properties:
                                    key:
                                      description: key is the label's name.
                                      maxLength: 317
                                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$
                                      type: string
                                    operator:
                                      description: operator is In, NotIn, Exists or
                                        DoesNotExist.
                                      enum:
                                      - In
                                      - NotIn
                                      - Exists
                                      - DoesNotExist
                                      type: string
                                    values:
                                      description: values are what In and NotIn compare
                                        the label with.
                                      items:
                                        description: LabelValue is the value of a
                                          label.
                                        maxLength: 63
                                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                                        type: string
                                      maxItems: 64
                                      type: array
                                      x-kubernetes-list-type: atomic
                                  required:
                                  - key
                                  - operator
                                  type: object
                                  x-kubernetes-validations:
                                  - message: In and NotIn need values; Exists and
                                      DoesNotExist take none
                                    rule: (self.operator in ['In', 'NotIn']) == (has(self.values)
                                      && size(self.values) > 0)
                                maxItems: 16
                                type: array
                                x-kubernetes-list-type: atomic
                              matchLabels:
                                additionalProperties:
                                  description: LabelValue is the value of a label.
                                  maxLength: 63
                                  pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                                  type: string
                                description: matchLabels are labels that must all
                                  be present, with these values.
                                maxProperties: 16
                                type: object
                                x-kubernetes-validations:
                                - message: keys must be label names, such as app or
                                    example.com/tier
                                  rule: self.all(key, key.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                            type: object
                            x-kubernetes-map-type: atomic
                          podSelector:
                            description: |-
                              podSelector narrows namespaceSelector by the pods' own labels. If unset,
                              every pod of those namespaces matches.
                            properties:
                              matchExpressions:
                                description: matchExpressions are requirements that
                                  must all hold.
                                items:
                                  description: LabelRequirement relates a label to
                                    a set of values.
                                  properties:
                                    key:
                                      description: key is the label's name.
                                      maxLength: 317
                                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$
                                      type: string
                                    operator:
                                      description: operator is In, NotIn, Exists or
                                        DoesNotExist.
                                      enum:
                                      - In
                                      - NotIn
                                      - Exists
                                      - DoesNotExist
                                      type: string
                                    values:
                                      description: values are what In and NotIn compare
                                        the label with.
                                      items:
                                        description: LabelValue is the value of a
                                          label.
                                        maxLength: 63
                                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                                        type: string
                                      maxItems: 64
                                      type: array
                                      x-kubernetes-list-type: atomic
                                  required:
                                  - key
                                  - operator
                                  type: object
                                  x-kubernetes-validations:
                                  - message: In and NotIn need values; Exists and
                                      DoesNotExist take none
                                    rule: (self.operator in ['In', 'NotIn']) == (has(self.values)
                                      && size(self.values) > 0)
                                maxItems: 16
                                type: array
                                x-kubernetes-list-type: atomic
                              matchLabels:
                                additionalProperties:
                                  description: LabelValue is the value of a label.
                                  maxLength: 63
                                  pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                                  type: string
                                description: matchLabels are labels that must all
                                  be present, with these values.
                                maxProperties: 16
                                type: object
                                x-kubernetes-validations:
                                - message: keys must be label names, such as app or
                                    example.com/tier
                                  rule: self.all(key, key.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                            type: object
                            x-kubernetes-map-type: atomic
                          ports:
                            description: ports are destination ports, after a Service's
                              address translation.
                            items:
                              description: PortRange is one port, a range of ports
                                or a whole protocol.
                              properties:
                                endPort:
                                  description: endPort is the last port of the range.
                                    If unset, only port matches.
                                  format: int32
                                  maximum: 65535
                                  minimum: 1
                                  type: integer
                                port:
                                  description: port is the port, or the first of a
                                    range. If unset, every port matches.
                                  format: int32
                                  maximum: 65535
                                  minimum: 1
                                  type: integer
                                protocol:
                                  default: TCP
                                  description: protocol is TCP, UDP or SCTP.
                                  enum:
                                  - TCP
                                  - UDP
                                  - SCTP
                                  type: string
                              type: object
                              x-kubernetes-validations:
                              - message: endPort needs a port, and must not be below
                                  it
                                rule: '!has(self.endPort) || (has(self.port) && self.endPort
                                  >= self.port)'
                            maxItems: 32
                            minItems: 1
                            type: array
                            x-kubernetes-list-type: atomic
                          sourcePorts:
                            description: |-
                              sourcePorts are the sender's ports, before masquerading. Use them for a
                              server's replies.
                            items:
                              description: PortRange is one port, a range of ports
                                or a whole protocol.
                              properties:
                                endPort:
                                  description: endPort is the last port of the range.
                                    If unset, only port matches.
                                  format: int32
                                  maximum: 65535
                                  minimum: 1
                                  type: integer
                                port:
                                  description: port is the port, or the first of a
                                    range. If unset, every port matches.
                                  format: int32
                                  maximum: 65535
                                  minimum: 1
                                  type: integer
                                protocol:
                                  default: TCP
                                  description: protocol is TCP, UDP or SCTP.
                                  enum:
                                  - TCP
                                  - UDP
                                  - SCTP
                                  type: string
                              type: object
                              x-kubernetes-validations:
                              - message: endPort needs a port, and must not be below
                                  it
                                rule: '!has(self.endPort) || (has(self.port) && self.endPort
                                  >= self.port)'
                            maxItems: 32
                            minItems: 1
                            type: array
                            x-kubernetes-list-type: atomic
                          sources:
                            description: sources are the IPv4 or IPv6 networks that
                              packets come from. They are of most use on an Ingress
                              link.
                            items:
                              description: CIDR is an IPv4 or IPv6 network, or one
                                address.
                              maxLength: 49
                              type: string
                              x-kubernetes-validations:
                              - message: must be a network or an address, such as
                                  10.0.0.0/8, fd00::/64 or 10.1.2.3
                                rule: isCIDR(self) || isIP(self)
                            maxItems: 64
                            minItems: 1
                            type: array
                            x-kubernetes-list-type: atomic
                        type: object
                        x-kubernetes-validations:
                        - message: 'an empty entry, or host alone, would take all
                            traffic: add namespaceSelector, cgroups, sources, destinations,
                            ports, sourcePorts or dscp'
                          rule: has(self.namespaceSelector) || has(self.podSelector)
                            || has(self.cgroups) || has(self.sources) || has(self.destinations)
                            || has(self.ports) || has(self.sourcePorts) || has(self.dscp)
                        - message: 'podSelector needs a namespaceSelector: write namespaceSelector:
                            {} for all namespaces'
                          rule: '!has(self.podSelector) || has(self.namespaceSelector)'
                        - message: 'host and namespaceSelector never match together:
                            use one entry for each'
                          rule: '!(has(self.host) && self.host && has(self.namespaceSelector))'
                        - message: 'cgroups are those of the node''s own services:
                            add host: true'
                          rule: '!has(self.cgroups) || (has(self.host) && self.host)'
                      maxItems: 16
                      type: array
                      x-kubernetes-list-type: atomic
                    name:
                      description: name is that of the TrafficClass.
                      maxLength: 253
                      type: string
                    objective:
                      description: objective is what the class needs. It is copied
                        from the TrafficClass.
                      properties:
                        backlog:
                          description: backlog is the longest queue in bytes, such
                            as "256Ki".
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                          - message: must be a size in bytes, such as 1500, 50k, 256Ki
                              or 2M
                            rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                              ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self <
                              1000000000000000'
                        delay:
                          description: |-
                            delay is the longest wait at the link, such as "2ms". It leaves out time
                            spent in the host and in the network.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                        probability:
                          description: 'probability is the share of bytes allowed
                            to miss: 1e-4 is one in 10,000.'
                          type: number
                          x-kubernetes-validations:
                          - message: 'is the share of bytes allowed to miss, from
                              1e-12 to 0.5: for 99.9% on time write 0.001, not 0.999'
                            rule: self >= 1e-12 && self <= 0.5
                      required:
                      - probability
                      type: object
                      x-kubernetes-validations:
                      - message: 'give a delay, a backlog or both, such as delay:
                          2ms'
                        rule: has(self.delay) || has(self.backlog)
                    queue:
                      description: queue names the entry of queues that takes the
                        packets.
                      maxLength: 253
                      type: string
                    refused:
                      description: refused marks a class that this node's plan does
                        not admit.
                      type: boolean
                  required:
                  - name
                  - queue
                  type: object
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              direction:
                description: direction is Ingress for a link of what the node receives.
                  If unset, it is Egress.
                enum:
                - Egress
                - Ingress
                type: string
              discipline:
                description: discipline is the one that the queues were planned under.
                enum:
                - FIFO
                - Priority
                - GPS
                - Auto
                - Linear
                - Predictive
                type: string
              interface:
                description: interface is the one to shape. If unset, it is that of
                  the default route.
                maxLength: 15
                type: string
                x-kubernetes-validations:
                - message: must be the name of an interface, such as eth0, with no
                    space, slash or colon
                  rule: self.matches('^[!-.0-9;-~]+$')
              link:
                description: link is the SharedLink that this was planned from.
                maxLength: 253
                type: string
              linkGeneration:
                description: linkGeneration is the generation of that SharedLink.
                format: int64
                type: integer
              measurement:
                description: measurement is copied from the SharedLink. If unset,
                  its defaults apply.
                properties:
                  interval:
                    default: 1m
                    description: 'interval is how often the agent looks at its measurements:
                      1s or more.'
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be 1s or more
                      rule: duration(self) >= duration('1s')
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                  resolution:
                    default: 1ms
                    description: |-
                      resolution is the length of the bins that bytes are counted in, from 100us
                      to 100ms. It should be shorter than the tightest delay objective.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be from 100us to 100ms
                      rule: duration(self) >= duration('100us') && duration(self)
                        <= duration('100ms')
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                  window:
                    default: 10m
                    description: |-
                      window is how much traffic a model is fitted to, such as "10m". It may hold
                      at most two million bins.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                type: object
                x-kubernetes-validations:
                - fieldPath: .window
                  message: must be at least the interval
                  rule: duration(self.window) >= duration(self.interval)
              mode:
                description: mode is Observe for a link that is measured but not shaped.
                  If unset, it is shaped.
                enum:
                - Plan
                - Observe
                - Enforce
                type: string
              nodeName:
                description: nodeName is the node whose agent programs this link.
                maxLength: 253
                type: string
              pacing:
                description: pacing is set under Linear and Predictive.
                properties:
                  period:
                    description: period is the slot under Linear, or the lag under
                      Predictive.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                  surplus:
                    description: |-
                      surplus is the share served beyond what was sent, under Predictive. If unset, the link is
                      Linear.
                    minimum: 0
                    type: number
                required:
                - period
                type: object
              packetSize:
                description: packetSize is the largest packet sent whole, in bytes.
                maxLength: 32
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: must be a size in bytes, such as 1500, 50k, 256Ki or 2M
                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                    ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
              queues:
                description: queues hold the classes' traffic.
                items:
                  description: Queue is one queue of a link.
                  properties:
                    buffer:
                      description: buffer is the most that the queue holds, in bytes.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: must be a size in bytes, such as 1500, 50k, 256Ki
                          or 2M
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
                    elastic:
                      description: |-
                        elastic marks the queue of an elastic class. Its flows that send little do not wait behind
                        those that send much.
                      type: boolean
                    limit:
                      description: limit caps the queue in bits per second. If unset,
                        the capacity does.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: 'must be a rate in bits per second, such as 500k,
                          10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M
                          for 10MB, which is bytes'
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                          : self >= 0 && self < 1000000000000000'
                    minRate:
                      description: minRate is served before any rank, in bits per
                        second.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: 'must be a rate in bits per second, such as 500k,
                          10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M
                          for 10MB, which is bytes'
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                          : self >= 0 && self < 1000000000000000'
                    name:
                      description: name is that of the class, or "(common)" for the
                        one that FIFO shares.
                      maxLength: 253
                      type: string
                    paced:
                      description: |-
                        paced marks a queue whose rate follows its traffic. Its weight then counts only
                        when the link is overloaded, or the agent has stopped.
                      type: boolean
                    rank:
                      description: |-
                        rank orders the queues strictly: 0 to 5 are for admitted classes, 6 for
                        refused ones, and 7 for elastic and unclassified traffic.
                      format: int32
                      maximum: 7
                      minimum: 0
                      type: integer
                    smoothing:
                      description: |-
                        smoothing is the share of its rate that a paced queue keeps from one slot to the next, under
                        Linear.
                      exclusiveMaximum: true
                      maximum: 1
                      minimum: 0
                      type: number
                    weight:
                      description: weight is the queue's share of its rank.
                      exclusiveMinimum: true
                      maximum: 1
                      minimum: 0
                      type: number
                  required:
                  - buffer
                  - name
                  - rank
                  - weight
                  type: object
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              unclassified:
                description: |-
                  unclassified describes each of the two queues for traffic that no class matches: one for the
                  node's own traffic, and one for its pods'.
                properties:
                  buffer:
                    description: buffer is the most that the queue holds, in bytes.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: must be a size in bytes, such as 1500, 50k, 256Ki or
                        2M
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
                  limit:
                    description: limit caps the queue in bits per second. If unset,
                      the capacity does.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                  minRate:
                    description: minRate is served before any rank, in bits per second.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                  rank:
                    description: |-
                      rank orders the queues strictly: 0 to 5 are for admitted classes, 6 for
                      refused ones, and 7 for elastic and unclassified traffic.
                    format: int32
                    maximum: 7
                    minimum: 0
                    type: integer
                  weight:
                    description: weight is the queue's share of its rank.
                    exclusiveMinimum: true
                    maximum: 1
                    minimum: 0
                    type: number
                required:
                - buffer
                - rank
                - weight
                type: object
            required:
            - capacity
            - link
            - linkGeneration
            - nodeName
            - packetSize
            - unclassified
            type: object
          status:
            default: {}
            description: status is what the node's kernel accepted, and what was measured.
            properties:
              appliedCapacity:
                description: appliedCapacity is spec.capacity as of that generation.
                maxLength: 32
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: 'must be a rate in bits per second, such as 500k, 10M,
                    10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                    which is bytes'
                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                    ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'') :
                    self >= 0 && self < 1000000000000000'
              appliedClassRevision:
                description: appliedClassRevision is spec.classRevision as of that
                  generation.
                maxLength: 32
                type: string
              appliedGeneration:
                description: appliedGeneration is the last generation that the kernel
                  accepted.
                format: int64
                type: integer
              appliedLinkGeneration:
                description: appliedLinkGeneration is spec.linkGeneration as of that
                  generation.
                format: int64
                type: integer
              classes:
                description: classes has what the agent knows of each class.
                items:
                  description: NodeClassStatus describes one class on one node.
                  properties:
                    burstsWith:
                      description: |-
                        burstsWith names the first of the classes that were seen to burst together with this one, or
                        the class itself if none comes before it. It is left out until that has been measured.
                      maxLength: 253
                      type: string
                    handle:
                      description: handle is the HTB class that takes its packets,
                        as "tc class show" prints it.
                      maxLength: 9
                      type: string
                    heldDown:
                      description: |-
                        heldDown marks a class that pacing throttles: its senders would send more if it were served
                        faster.
                      type: boolean
                    margin:
                      description: |-
                        margin multiplies the model's rates when a measured class is planned. It allows
                        for the next window differing from the last. It rises when the class misses its
                        objective, and then falls slowly. If unset, it is 1.
                      maximum: 10
                      minimum: 1
                      type: number
                    model:
                      description: |-
                        model is fitted to what the class sent over the window, and calibrated for
                        the link's smallest probability. It is left out until there is traffic.
                      properties:
                        mean:
                          description: mean is the long-run rate in bits per second,
                            such as "200M".
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                          - message: 'must be a rate in bits per second, such as 500k,
                              10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and
                              80M for 10MB, which is bytes'
                            rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                              ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                              : self >= 0 && self < 1000000000000000'
                        probability:
                          description: |-
                            probability is what the table was calibrated for. It does not support an
                            objective with a smaller one. If unset, the table is plain variance.
                          type: number
                          x-kubernetes-validations:
                          - message: 'is the share of bytes allowed to miss, from
                              1e-12 to 0.5: for 99.9% on time write 0.001, not 0.999'
                            rule: self >= 1e-12 && self <= 0.5
                        samples:
                          description: samples is the number of bins that the table
                            was fitted to.
                          format: int64
                          maximum: 1000000000000000
                          minimum: 1
                          type: integer
                        scales:
                          description: scales gives the deviation at each timescale,
                            shortest first.
                          items:
                            description: Scale is one row of an empirical table.
                            properties:
                              interval:
                                description: interval is the averaging time, such
                                  as "10ms".
                                maxLength: 32
                                type: string
                                x-kubernetes-validations:
                                - message: must be above zero
                                  rule: self.matches('[1-9]')
                                - message: must be a duration with a unit from ns
                                    to h and no space, such as 500us, 2ms or 24h
                                  rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                                    && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                              shape:
                                description: |-
                                  shape is the whole distribution of that rate, packed by "tailbound fit" or by a node. It is
                                  relative to mean and stdDev, so it follows an edit of those. If no row has one, the traffic
                                  is taken to be Gaussian.
                                maxLength: 256
                                type: string
                              stdDev:
                                description: |-
                                  stdDev is the standard deviation, in bits per second, of the rate
                                  averaged over that interval.
                                maxLength: 32
                                x-kubernetes-int-or-string: true
                                x-kubernetes-validations:
                                - message: 'must be a rate in bits per second, such
                                    as 500k, 10M, 10Mbps or 2.5G: write 10M for 10m
                                    or 10mbps, and 80M for 10MB, which is bytes'
                                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                                    ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                                    : self >= 0 && self < 1000000000000000'
                            required:
                            - interval
                            - stdDev
                            type: object
                          maxItems: 64
                          minItems: 1
                          type: array
                          x-kubernetes-list-map-keys:
                          - interval
                          x-kubernetes-list-type: map
                          x-kubernetes-validations:
                          - message: 'intervals must increase: list the shortest first'
                            rule: self.map(s, duration(s.interval)).isSorted()
                      required:
                      - mean
                      - scales
                      type: object
                      x-kubernetes-map-type: atomic
                    name:
                      description: name is that of the TrafficClass.
                      maxLength: 253
                      type: string
                    observed:
                      description: |-
                        observed is what the class was seen to do. It is left out if the agent has
                        seen none of its traffic in the window.
                      properties:
                        delay:
                          description: |-
                            delay is the longest that its bytes waited in its queue, but for the share that the objective's
                            probability allows. It comes from timing the packets that were sent, over the same time as
                            missed. It is left out for a class with no objective, or if no packet was timed.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                        dropped:
                          description: |-
                            dropped is the share of its queue's packets that the kernel dropped. Like
                            missed, it covers the window, or the time since the queues last changed.
                          type: number
                        method:
                          description: |-
                            method says how missed was found: by Timing real packets, or by a Replay of the
                            counted bytes through a model of the queues. Observe mode always replays.
                          enum:
                          - Timing
                          - Replay
                          type: string
                        missed:
                          description: |-
                            missed is the share of its bytes that were over the objective, or dropped.
                            In Observe mode it is the share that would have been. It is left out for a
                            class with no objective, or no traffic.
                          type: number
                        node:
                          description: |-
                            node is the node on which the class did worst. It is set only in the status of a SharedLink
                            or a TrafficClass.
                          maxLength: 253
                          type: string
                        rate:
                          description: |-
                            rate is its mean over the last interval, in bits per second. A link shows
                            the highest among its nodes.
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                          - message: 'must be a rate in bits per second, such as 500k,
                              10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and
                              80M for 10MB, which is bytes'
                            rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                              ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                              : self >= 0 && self < 1000000000000000'
                      required:
                      - dropped
                      - rate
                      type: object
                    skippedPods:
                      description: |-
                        skippedPods counts the hostNetwork pods that its selectors match. They
                        share the node's address, so they cannot join.
                      format: int32
                      type: integer
                    tunnelled:
                      description: |-
                        tunnelled is the rate, in bits per second, at which its packets enter a tunnel that
                        hides their class, such as a TUN device, and so go around its queue. It is left
                        out if that is a smaller share than its objective allows to miss.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: 'must be a rate in bits per second, such as 500k,
                          10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M
                          for 10MB, which is bytes'
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                          : self >= 0 && self < 1000000000000000'
                  required:
                  - handle
                  - name
                  type: object
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              conditions:
                description: |-
                  conditions are Ready, Programmed and Measuring, and, while they are true,
                  Reconciling and Stalled.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                maxItems: 16
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              heartbeat:
                description: |-
                  heartbeat is when the agent last wrote this status, by the node's clock. It
                  does so about every fifth measurement interval, even if it cannot measure.
                format: date-time
                type: string
              interface:
                description: interface is the network interface that this link owns
                  on the node.
                maxLength: 15
                type: string
              lastGoodSpec:
                description: |-
                  lastGoodSpec is the spec as of that generation, as gzipped JSON. The agent
                  runs it while it refuses a later one, also after a restart.
                format: byte
                maxLength: 262144
                type: string
              measurement:
                description: measurement says when the classes were last measured.
                properties:
                  bypassed:
                    description: |-
                      bypassed is the rate, in bits per second, of pods' packets that went around the
                      classifier, so that their sender is unknown. It is left out if negligible.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                  flood:
                    description: |-
                      flood is set if an Ingress link received over a tenth more than its capacity for two seconds
                      on end, in the last interval. It is the highest rate of such a second, in bits per second.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                  time:
                    description: time is the end of the interval that was last reported.
                    format: date-time
                    type: string
                required:
                - time
                type: object
              mtu:
                description: mtu is that interface's MTU, in bytes. The manager plans
                  for frames this large.
                format: int32
                maximum: 2147483647
                minimum: 0
                type: integer
              observedGeneration:
                default: -1
                description: |-
                  observedGeneration is the generation that the conditions describe.
                  It starts at -1, so that a new object does not read as healthy.
                format: int64
                type: integer
              overfull:
                description: overfull is how much of the advertised resource the node's
                  pods request, if that is more than its count.
                format: int64
                type: integer
              rolledBack:
                description: rolledBack is set while the agent refuses a plan that
                  cut it off from the API server.
                properties:
                  classRevision:
                    description: classRevision is its spec.classRevision.
                    maxLength: 32
                    type: string
                  generation:
                    description: generation is that of the NodeLink.
                    format: int64
                    type: integer
                  linkGeneration:
                    description: linkGeneration is its spec.linkGeneration.
                    format: int64
                    type: integer
                required:
                - generation
                - linkGeneration
                type: object
              sending:
                description: |-
                  sending is roughly what leaves by that interface or, for an Ingress link, comes in,
                  in bits per second. A change
                  of the link reaches the busiest nodes first.
                maxLength: 32
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: 'must be a rate in bits per second, such as 500k, 10M,
                    10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                    which is bytes'
                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                    ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'') :
                    self >= 0 && self < 1000000000000000'
              suspect:
                description: |-
                  suspect is set while the agent refuses the link's capacity because it looks mistyped. The
                  SharedLink's trustCapacity overrides that.
                properties:
                  capacity:
                    description: capacity is the one that was judged. With capacityFrom,
                      it can change within a generation.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                  evidence:
                    description: evidence is what the agent saw then.
                    maxLength: 256
                    type: string
                  linkGeneration:
                    description: linkGeneration is the generation that was judged.
                    format: int64
                    type: integer
                required:
                - evidence
                - linkGeneration
                type: object
              unclassified:
                description: unclassified is what was seen of the traffic that no
                  class matches.
                properties:
                  host:
                    description: host is the queue of the node's own traffic, the
                      kubelet's included.
                    properties:
                      backlog:
                        description: backlog is the most bytes that it was seen to
                          hold. It is left out if there were none.
                        maxLength: 32
                        x-kubernetes-int-or-string: true
                        x-kubernetes-validations:
                        - message: must be a size in bytes, such as 1500, 50k, 256Ki
                            or 2M
                          rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                            ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
                      dropped:
                        description: dropped is the share of its packets that the
                          kernel dropped.
                        type: number
                      rate:
                        description: rate is the mean of what arrived, in bits per
                          second.
                        maxLength: 32
                        x-kubernetes-int-or-string: true
                        x-kubernetes-validations:
                        - message: 'must be a rate in bits per second, such as 500k,
                            10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and
                            80M for 10MB, which is bytes'
                          rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                            ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                            : self >= 0 && self < 1000000000000000'
                    required:
                    - dropped
                    - rate
                    type: object
                  pods:
                    description: pods is the queue of pods' traffic.
                    properties:
                      backlog:
                        description: backlog is the most bytes that it was seen to
                          hold. It is left out if there were none.
                        maxLength: 32
                        x-kubernetes-int-or-string: true
                        x-kubernetes-validations:
                        - message: must be a size in bytes, such as 1500, 50k, 256Ki
                            or 2M
                          rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                            ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
                      dropped:
                        description: dropped is the share of its packets that the
                          kernel dropped.
                        type: number
                      rate:
                        description: rate is the mean of what arrived, in bits per
                          second.
                        maxLength: 32
                        x-kubernetes-int-or-string: true
                        x-kubernetes-validations:
                        - message: 'must be a rate in bits per second, such as 500k,
                            10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and
                            80M for 10MB, which is bytes'
                          rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                            ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                            : self >= 0 && self < 1000000000000000'
                    required:
                    - dropped
                    - rate
                    type: object
                  tunnelled:
                    description: |-
                      tunnelled is the rate, in bits per second, at which unclassified pods send into a
                      tunnel that hides where packets came from, such as a TUN device. That traffic shares
                      the host's queue. It is left out if negligible.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                required:
                - host
                - pods
                type: object
            type: object
        required:
        - spec
        type: object
    selectableFields:
    - jsonPath: .spec.nodeName
    - jsonPath: .spec.link
    served: true
    storage: true
    subresources:
      status: {}
