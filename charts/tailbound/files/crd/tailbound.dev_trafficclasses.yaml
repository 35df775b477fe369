---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: trafficclasses.tailbound.dev
spec:
  group: tailbound.dev
  names:
    categories:
    - tailbound
    kind: TrafficClass
    listKind: TrafficClassList
    plural: trafficclasses
    singular: trafficclass
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.objective.delay
      name: Delay
      type: string
    - jsonPath: .spec.objective.backlog
      name: Backlog
      type: string
    - jsonPath: .spec.objective.probability
      name: Probability
      type: number
    - description: The delay that holds at the objective's probability, on the worst
        link.
      jsonPath: .status.delay.achieved
      name: Achieved
      type: string
    - jsonPath: .status.backlog.achieved
      name: Achieved-Backlog
      priority: 1
      type: string
    - description: The share of bytes seen over the objective, on the worst node.
      jsonPath: .status.observed.missed
      name: Missed
      priority: 1
      type: number
    - jsonPath: .status.conditions[?(@.type=="ObjectivesMet")].status
      name: Met
      type: string
    - jsonPath: .status.conditions[?(@.type=="ModelValid")].status
      name: Model-Valid
      priority: 1
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          TrafficClass says which traffic belongs together, how it behaves and what it
          needs. It takes effect on the SharedLinks that list it.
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
            description: spec describes the traffic and its objective. Every part
              is optional.
            properties:
              elastic:
                description: |-
                  elastic marks bulk transfers that fill whatever they are given. It stands
                  in place of traffic and objective.
                type: boolean
              markDSCP:
                description: |-
                  markDSCP is written into the class's packets, so that switches can honour
                  the class too. The ECN bits are kept. If unset, packets are not changed.
                format: int32
                maximum: 63
                minimum: 0
                type: integer
              match:
                description: |-
                  match selects the class's packets: any one entry will do. If unset, the
                  class matches nothing, which suits planning.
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
                        description: Cgroup is a path in the node's cgroup v2 hierarchy,
                          from its root, of at most seven parts.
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
                        description: CIDR is an IPv4 or IPv6 network, or one address.
                        maxLength: 49
                        type: string
                        x-kubernetes-validations:
                        - message: must be a network or an address, such as 10.0.0.0/8,
                            fd00::/64 or 10.1.2.3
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
                        description: DSCP is a Differentiated Services code point.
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
                          description: matchExpressions are requirements that must
                            all hold.
                          items:
                            description: LabelRequirement relates a label to a set
                              of values.
                            properties:
                              key:
                                description: key is the label's name.
                                maxLength: 317
                                pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$
                                type: string
                              operator:
                                description: operator is In, NotIn, Exists or DoesNotExist.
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
                                  description: LabelValue is the value of a label.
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
                            - message: In and NotIn need values; Exists and DoesNotExist
                                take none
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
                          description: matchLabels are labels that must all be present,
                            with these values.
                          maxProperties: 16
                          type: object
                          x-kubernetes-validations:
                          - message: keys must be label names, such as app or example.com/tier
                            rule: self.all(key, key.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                      type: object
                      x-kubernetes-map-type: atomic
                    podSelector:
                      description: |-
                        podSelector narrows namespaceSelector by the pods' own labels. If unset,
                        every pod of those namespaces matches.
                      properties:
                        matchExpressions:
                          description: matchExpressions are requirements that must
                            all hold.
                          items:
                            description: LabelRequirement relates a label to a set
                              of values.
                            properties:
                              key:
                                description: key is the label's name.
                                maxLength: 317
                                pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$
                                type: string
                              operator:
                                description: operator is In, NotIn, Exists or DoesNotExist.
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
                                  description: LabelValue is the value of a label.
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
                            - message: In and NotIn need values; Exists and DoesNotExist
                                take none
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
                          description: matchLabels are labels that must all be present,
                            with these values.
                          maxProperties: 16
                          type: object
                          x-kubernetes-validations:
                          - message: keys must be label names, such as app or example.com/tier
                            rule: self.all(key, key.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                      type: object
                      x-kubernetes-map-type: atomic
                    ports:
                      description: ports are destination ports, after a Service's
                        address translation.
                      items:
                        description: PortRange is one port, a range of ports or a
                          whole protocol.
                        properties:
                          endPort:
                            description: endPort is the last port of the range. If
                              unset, only port matches.
                            format: int32
                            maximum: 65535
                            minimum: 1
                            type: integer
                          port:
                            description: port is the port, or the first of a range.
                              If unset, every port matches.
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
                        - message: endPort needs a port, and must not be below it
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
                        description: PortRange is one port, a range of ports or a
                          whole protocol.
                        properties:
                          endPort:
                            description: endPort is the last port of the range. If
                              unset, only port matches.
                            format: int32
                            maximum: 65535
                            minimum: 1
                            type: integer
                          port:
                            description: port is the port, or the first of a range.
                              If unset, every port matches.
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
                        - message: endPort needs a port, and must not be below it
                          rule: '!has(self.endPort) || (has(self.port) && self.endPort
                            >= self.port)'
                      maxItems: 32
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: atomic
                    sources:
                      description: sources are the IPv4 or IPv6 networks that packets
                        come from. They are of most use on an Ingress link.
                      items:
                        description: CIDR is an IPv4 or IPv6 network, or one address.
                        maxLength: 49
                        type: string
                        x-kubernetes-validations:
                        - message: must be a network or an address, such as 10.0.0.0/8,
                            fd00::/64 or 10.1.2.3
                          rule: isCIDR(self) || isIP(self)
                      maxItems: 64
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: atomic
                  type: object
                  x-kubernetes-validations:
                  - message: 'an empty entry, or host alone, would take all traffic:
                      add namespaceSelector, cgroups, sources, destinations, ports,
                      sourcePorts or dscp'
                    rule: has(self.namespaceSelector) || has(self.podSelector) ||
                      has(self.cgroups) || has(self.sources) || has(self.destinations)
                      || has(self.ports) || has(self.sourcePorts) || has(self.dscp)
                  - message: 'podSelector needs a namespaceSelector: write namespaceSelector:
                      {} for all namespaces'
                    rule: '!has(self.podSelector) || has(self.namespaceSelector)'
                  - message: 'host and namespaceSelector never match together: use
                      one entry for each'
                    rule: '!(has(self.host) && self.host && has(self.namespaceSelector))'
                  - message: 'cgroups are those of the node''s own services: add host:
                      true'
                    rule: '!has(self.cgroups) || (has(self.host) && self.host)'
                maxItems: 16
                type: array
                x-kubernetes-list-type: atomic
              objective:
                description: |-
                  objective is what the class needs. If unset, the class is cross traffic: it is always
                  admitted, and served fast enough that its queue does not grow without end.
                properties:
                  backlog:
                    description: backlog is the longest queue in bytes, such as "256Ki".
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: must be a size in bytes, such as 1500, 50k, 256Ki or
                        2M
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
                  delay:
                    description: |-
                      delay is the longest wait at the link, such as "2ms". It leaves out time
                      spent in the host and in the network.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be above zero
                      rule: self.matches('[1-9]')
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                  probability:
                    description: 'probability is the share of bytes allowed to miss:
                      1e-4 is one in 10,000.'
                    type: number
                    x-kubernetes-validations:
                    - message: 'is the share of bytes allowed to miss, from 1e-12
                        to 0.5: for 99.9% on time write 0.001, not 0.999'
                      rule: self >= 1e-12 && self <= 0.5
                required:
                - probability
                type: object
                x-kubernetes-validations:
                - message: 'give a delay, a backlog or both, such as delay: 2ms'
                  rule: has(self.delay) || has(self.backlog)
              traffic:
                description: |-
                  traffic is what the class sends on one link, as independent parts that
                  are summed. If unset, and the class is not elastic, each node measures
                  it. Until then nothing is promised to it.
                items:
                  description: |-
                    TrafficPart is one independent part of a class's traffic, described by
                    exactly one model.
                  properties:
                    autoregressive:
                      description: |-
                        autoregressive is a rate that is constant within each interval and
                        depends on that of the interval before.
                      properties:
                        correlation:
                          description: |-
                            correlation is that between the rates of successive intervals, above -1
                            and below 1. If unset, they are independent.
                          exclusiveMaximum: true
                          exclusiveMinimum: true
                          maximum: 1
                          minimum: -1
                          type: number
                        interval:
                          description: interval is how long the rate stays constant,
                            such as "10ms".
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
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
                        stdDev:
                          description: stdDev is the standard deviation of one interval's
                            rate, in bits per second.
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
                      - interval
                      - mean
                      - stdDev
                      type: object
                    correlated:
                      description: |-
                        correlated is a rate that wanders around its mean and forgets its past
                        (an Ornstein-Uhlenbeck process).
                      properties:
                        correlationTime:
                          description: |-
                            correlationTime is how long the autocorrelation takes to fall to 1/e,
                            such as "30ms".
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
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
                        stdDev:
                          description: stdDev is the standard deviation of the instantaneous
                            rate, in bits per second.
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
                      - correlationTime
                      - mean
                      - stdDev
                      type: object
                    count:
                      default: 1
                      description: count is how many independent sources follow this
                        model.
                      format: int32
                      maximum: 1000000000
                      minimum: 1
                      type: integer
                    empirical:
                      description: empirical is a table of measured deviations, as
                        "tailbound fit" writes it.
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
                    fractional:
                      description: |-
                        fractional is traffic that is bursty at every timescale, as that of
                        many users together tends to be (fractional Brownian motion).
                      properties:
                        hurst:
                          default: 0.5
                          description: |-
                            hurst says how long bursts persist: 0.5 is no memory, and 0.7 to 0.9 is
                            usual for data traffic.
                          exclusiveMaximum: true
                          exclusiveMinimum: true
                          maximum: 1
                          minimum: 0
                          type: number
                        interval:
                          description: interval is the averaging time that stdDev
                            refers to, such as "10ms".
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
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
                        stdDev:
                          description: |-
                            stdDev is the standard deviation, in bits per second, of the rate
                            averaged over one interval.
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
                      - interval
                      - mean
                      - stdDev
                      type: object
                    onOff:
                      description: onOff is a source that sends at its peak or not
                        at all, such as a voice call.
                      properties:
                        meanOff:
                          description: meanOff is the mean time for which it stays
                            off, such as "100ms".
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                        meanOn:
                          description: meanOn is the mean time for which it stays
                            on, such as "20ms".
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                        peak:
                          description: peak is the rate while the source is on, in
                            bits per second.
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
                      - meanOff
                      - meanOn
                      - peak
                      type: object
                    periodic:
                      description: periodic is one burst in every period, such as
                        the frames of a video.
                      properties:
                        correlation:
                          description: |-
                            correlation is that between the sizes of successive bursts, above -1 and
                            below 1. If unset, they are independent.
                          exclusiveMaximum: true
                          exclusiveMinimum: true
                          maximum: 1
                          minimum: -1
                          type: number
                        period:
                          description: period is the time from one burst to the next,
                            such as "20ms".
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                        size:
                          description: size is the mean size of a burst in bytes,
                            such as "12k".
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                          - message: must be a size in bytes, such as 1500, 50k, 256Ki
                              or 2M
                            rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                              ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self <
                              1000000000000000'
                        sizeStdDev:
                          description: |-
                            sizeStdDev is the standard deviation of that size, in bytes. Sizes are taken to have a gamma
                            distribution. If unset, all bursts are equal.
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                          - message: must be a size in bytes, such as 1500, 50k, 256Ki
                              or 2M
                            rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                              ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self <
                              1000000000000000'
                      required:
                      - period
                      - size
                      type: object
                    sessions:
                      description: sessions is transfers that start at random and
                        each send at a fixed rate.
                      properties:
                        arrivalsPerSecond:
                          description: arrivalsPerSecond is how many sessions start
                            in a second, on average.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        meanDuration:
                          description: meanDuration is the mean length of a session,
                            such as "2s".
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be above zero
                            rule: self.matches('[1-9]')
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                        paretoShape:
                          description: |-
                            paretoShape, above 1, gives the lengths a heavy tail; below 2 the
                            traffic is long-range dependent. If unset, lengths are exponential.
                          exclusiveMinimum: true
                          maximum: 1000
                          minimum: 1
                          type: number
                        rate:
                          description: rate is that of one session, in bits per second.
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
                      - arrivalsPerSecond
                      - meanDuration
                      - rate
                      type: object
                  type: object
                  x-kubernetes-validations:
                  - message: give exactly one of fractional, correlated, autoregressive,
                      onOff, sessions, periodic and empirical; a second model goes
                      in a part of its own
                    rule: '[has(self.fractional), has(self.correlated), has(self.autoregressive),
                      has(self.onOff), has(self.sessions), has(self.periodic), has(self.empirical)].exists_one(x,
                      x)'
                maxItems: 16
                minItems: 1
                type: array
                x-kubernetes-list-type: atomic
            type: object
            x-kubernetes-validations:
            - message: 'an elastic class takes whatever it is given: remove traffic
                and objective, or remove elastic'
              rule: '!(has(self.elastic) && self.elastic && (has(self.traffic) ||
                has(self.objective)))'
          status:
            default: {}
            description: status is the class's worst result among the links that carry
              it.
            properties:
              backlog:
                description: backlog is the worst estimate of backlog among those
                  links.
                properties:
                  achieved:
                    description: |-
                      achieved is the backlog, in bytes, that holds at the objective's
                      probability. It is left out if no backlog does.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: must be a size in bytes, such as 1500, 50k, 256Ki or
                        2M
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
                  exponent:
                    description: exponent is -ln(probability), capped at 1e6.
                    type: number
                  optimistic:
                    description: |-
                      optimistic is a lower bound on that share for a queue alone on its link,
                      and only an indication on a shared one.
                    type: number
                  probability:
                    description: |-
                      probability is the estimate of that share which takes all traffic to be Gaussian,
                      exp(-exponent). The fields below describe it.
                    type: number
                  regime:
                    description: |-
                      regime says how the most probable miss comes about. It is EmptyBuffer if no other class has a
                      queue meanwhile, and FullLink if another class takes all that it may. Under Linear and
                      Predictive it is Paced, or AnyTraffic for a bound that needs no model. At a path's later hops
                      it is Shaped if the hops before hold back bursts, and otherwise Unshaped.
                    maxLength: 32
                    type: string
                  share:
                    description: |-
                      share is the share of bytes that miss, worked out from the true distribution of each source.
                      Decisions rest on it unless the link has admission: Estimate. The least is 1e-18, which stands for
                      anything smaller too.
                    type: number
                  timescale:
                    description: timescale is how long the most probable miss takes
                      to build up.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                required:
                - exponent
                - optimistic
                - probability
                type: object
              conditions:
                description: |-
                  conditions are Ready, ObjectivesMet and ModelValid, and, while they are
                  true, Reconciling and Stalled.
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
              delay:
                description: delay is the worst estimate of delay among those links.
                properties:
                  achieved:
                    description: |-
                      achieved is the delay that holds at the objective's probability. It is
                      left out if no delay does.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                  exponent:
                    description: exponent is -ln(probability), capped at 1e6.
                    type: number
                  optimistic:
                    description: |-
                      optimistic is a lower bound on that share for a queue alone on its link,
                      and only an indication on a shared one.
                    type: number
                  probability:
                    description: |-
                      probability is the estimate of that share which takes all traffic to be Gaussian,
                      exp(-exponent). The fields below describe it.
                    type: number
                  regime:
                    description: |-
                      regime says how the most probable miss comes about. It is EmptyBuffer if no other class has a
                      queue meanwhile, and FullLink if another class takes all that it may. Under Linear and
                      Predictive it is Paced, or AnyTraffic for a bound that needs no model. At a path's later hops
                      it is Shaped if the hops before hold back bursts, and otherwise Unshaped.
                    maxLength: 32
                    type: string
                  share:
                    description: |-
                      share is the share of bytes that miss, worked out from the true distribution of each source.
                      Decisions rest on it unless the link has admission: Estimate. The least is 1e-18, which stands for
                      anything smaller too.
                    type: number
                  timescale:
                    description: timescale is how long the most probable miss takes
                      to build up.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                required:
                - exponent
                - optimistic
                - probability
                type: object
              links:
                description: 'links are the SharedLinks that carry the class: the
                  first 256 by name.'
                items:
                  maxLength: 253
                  type: string
                maxItems: 256
                type: array
                x-kubernetes-list-type: set
              observed:
                description: observed is the worst that was seen of the class among
                  those links.
                properties:
                  delay:
                    description: |-
                      delay is the longest that its bytes waited in its queue, but for the share that the objective's
                      probability allows. It comes from timing the packets that were sent, over the same time as
                      missed. It is left out for a class with no objective, or if no packet was timed.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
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
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                required:
                - dropped
                - rate
                type: object
              observedGeneration:
                default: -1
                description: |-
                  observedGeneration is the generation that this status describes.
                  It starts at -1, so that a new object does not read as healthy.
                format: int64
                type: integer
              skippedPods:
                description: |-
                  skippedPods counts the hostNetwork pods that the selectors match, on the
                  link with the most. They share the node's address, so they cannot join.
                format: int32
                type: integer
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
