---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: sharedlinks.tailbound.dev
spec:
  group: tailbound.dev
  names:
    categories:
    - tailbound
    kind: SharedLink
    listKind: SharedLinkList
    plural: sharedlinks
    singular: sharedlink
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.capacity
      name: Capacity
      type: string
    - jsonPath: .status.requiredCapacity
      name: Required
      type: string
    - jsonPath: .status.load
      name: Load
      type: number
    - jsonPath: .status.discipline
      name: Discipline
      priority: 1
      type: string
    - jsonPath: .spec.direction
      name: Direction
      priority: 1
      type: string
    - jsonPath: .spec.mode
      name: Mode
      type: string
    - jsonPath: .status.nodes.selected
      name: Nodes
      type: integer
    - jsonPath: .status.nodes.programmed
      name: Programmed
      type: integer
    - jsonPath: .status.conditions[?(@.type=="ObjectivesMet")].status
      name: Met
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
          SharedLink is a capacity and the classes that share it. With nodes, each
          selected node has one such link of its own. Without, it is a switch uplink or
          a WAN line that is planned but not programmed.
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
            description: spec gives the capacity, the classes and the nodes.
            properties:
              admission:
                default: Bytes
                description: |-
                  admission names the figure that admission, weights, buffers, achieved and requiredCapacity rest
                  on. Bytes is the share of bytes that real sources lose, which status calls share. Estimate is the
                  Gaussian estimate, which status calls probability, and which can be far too low for a few sources.
                enum:
                - Bytes
                - Estimate
                type: string
              capacity:
                description: |-
                  capacity is the link's rate in bits per second: "10G" is 10 Gbit/s. It
                  counts Ethernet frames without their checksum, preamble and gap, so leave
                  a few percent of a physical line's speed unused.
                maxLength: 32
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: must be above zero, such as 10G
                  rule: 'type(self) in [string] ? matches(self, ''[1-9]'') : self
                    > 0'
                - message: 'must be a rate in bits per second, such as 500k, 10M,
                    10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                    which is bytes'
                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                    ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'') :
                    self >= 0 && self < 1000000000000000'
              capacityFrom:
                description: |-
                  capacityFrom gives each node a capacity of its own. capacity is then used as it is for a node
                  with no usable value, and where there are no nodes.
                properties:
                  interfaceSpeed:
                    description: interfaceSpeed takes the speed that the link's interface
                      reports. Many virtual ones report none, or a false one.
                    type: boolean
                  nodeLabel:
                    description: nodeLabel names a label of the node whose value is
                      a rate, such as "10G", or a number of units.
                    maxLength: 317
                    pattern: ^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                    type: string
                  share:
                    default: 0.95
                    description: share is the part of that speed that is the capacity.
                      Use 0.8 for an Ingress link.
                    type: number
                    x-kubernetes-validations:
                    - message: 'must be a share above 0 and up to 1: write 0.95 for
                        95%'
                      rule: self > 0.0 && self <= 1.0
                  unit:
                    description: |-
                      unit is the rate that a bare number in the label counts: "1M" for megabits a second. If
                      unset, a bare number is not usable.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: must be above zero, such as 1M
                      rule: 'type(self) in [string] ? matches(self, ''[1-9]'') : self
                        > 0'
                    - message: 'must be a rate in bits per second, such as 500k, 10M,
                        10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                        which is bytes'
                      rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                        ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                        : self >= 0 && self < 1000000000000000'
                type: object
                x-kubernetes-validations:
                - message: 'give either nodeLabel or interfaceSpeed: true'
                  rule: has(self.nodeLabel) != (has(self.interfaceSpeed) && self.interfaceSpeed)
                - message: 'unit is for a nodeLabel: leave it out'
                  rule: '!has(self.unit) || has(self.nodeLabel)'
              classes:
                description: classes share the link, and are matched and admitted
                  in this order.
                items:
                  description: LinkClass puts a TrafficClass on a link.
                  properties:
                    advertiseAs:
                      description: |-
                        advertiseAs is the name of an extended resource, such as "tailbound.dev/video". The class's
                        declared traffic is then that of one pod. Each node advertises the largest count at which every
                        objective on its link holds, and is planned for that count. Only one class of a link can have it.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?/[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$
                      type: string
                      x-kubernetes-validations:
                      - message: 'is a name that Kubernetes keeps for itself: use
                          a domain of your own'
                        rule: '!self.contains(''kubernetes.io/'') && !self.startsWith(''requests.'')'
                    burstGroup:
                      description: |-
                        burstGroup is a name that is shared by classes which burst at the same time, as the copies of a
                        replicated write do. If unset, the class is taken to be independent of the others, unless a node
                        measures otherwise.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    count:
                      default: 1
                      description: |-
                        count multiplies the class's traffic on this link, as that many
                        independent copies: on an uplink, the number of nodes behind it.
                      format: int32
                      maximum: 1000000000
                      minimum: 1
                      type: integer
                    isolate:
                      description: |-
                        isolate plans the class as if every other class on the link flooded it, each up to its limit.
                        That costs capacity. If unset, the others are taken to keep to their models.
                      type: boolean
                    limit:
                      description: |-
                        limit caps the class in bits per second, even on an idle link: "200M" is
                        200 Mbit/s. If unset, the class may borrow up to the link's capacity.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: 'must be above zero: leave it out for no limit'
                        rule: 'type(self) in [string] ? matches(self, ''[1-9]'') :
                          self > 0'
                      - message: 'must be a rate in bits per second, such as 500k,
                          10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M
                          for 10MB, which is bytes'
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                          : self >= 0 && self < 1000000000000000'
                    minRate:
                      description: |-
                        minRate reserves a rate for an elastic class before all else, in bits per
                        second. If unset, the class has only what the others leave.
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
                      description: name is that of a TrafficClass.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    priority:
                      description: |-
                        priority names the class's rank: low goes first, and a link has at most
                        six. Give it to all classes or to none; elastic ones may go without. If
                        unset, it is planned. Only the Priority discipline has a use for it.
                      format: int32
                      maximum: 2147483647
                      minimum: -2147483648
                      type: integer
                    smoothing:
                      description: |-
                        smoothing is, under Linear, the share of its rate that the class keeps from
                        one slot to the next: from 0 to below 1. More gives a steadier output and a
                        longer wait. If unset, it is the most that meets the objective, or 0.9 for
                        a class with none.
                      type: number
                      x-kubernetes-validations:
                      - message: must be from 0 to below 1, such as 0.8
                        rule: self >= 0.0 && self < 1.0
                    weight:
                      description: |-
                        weight is the class's share of the link, relative to the other classes of its rank (its
                        priority level). Give it to all classes of a rank or to none; elastic ones may go without. If
                        unset, it is planned. Only GPS and Priority use it.
                      exclusiveMinimum: true
                      maximum: 1000000000000
                      minimum: 0
                      type: number
                  required:
                  - name
                  type: object
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
                x-kubernetes-validations:
                - message: only one class of a link can have advertiseAs
                  rule: self.filter(c, has(c.advertiseAs)).size() <= 1
              defaultShare:
                default: 0.05
                description: |-
                  defaultShare is the share of the capacity reserved for unclassified
                  traffic: half for the node's own, half for pods'. 0 is for Plan mode only.
                type: number
                x-kubernetes-validations:
                - message: 'must be a share from 0 to below 1: write 0.05 for 5%'
                  rule: self >= 0.0 && self < 1.0
              direction:
                default: Egress
                description: |-
                  direction is Egress for what each node sends, or Ingress for what it receives. An interface can
                  have one link of each. An Ingress link works by making senders back off, so give it a capacity of
                  about 0.8 of the line. It cannot be changed.
                enum:
                - Egress
                - Ingress
                type: string
                x-kubernetes-validations:
                - message: 'cannot be changed: make another SharedLink for the other
                    direction'
                  rule: self == oldSelf
              discipline:
                default: GPS
                description: |-
                  discipline is FIFO (one queue), Priority (strict ranks), GPS (generalised processor sharing,
                  which shares the link by weight) or Auto (whichever of those needs the least capacity). Under
                  Linear and Predictive each class is paced: its rate follows its own traffic.
                enum:
                - FIFO
                - Priority
                - GPS
                - Auto
                - Linear
                - Predictive
                type: string
              interface:
                description: |-
                  interface is the network interface to shape, such as "eth0". Only one SharedLink of each direction can use it.
                  If unset, it is the interface of the node's default route.
                maxLength: 15
                type: string
                x-kubernetes-validations:
                - message: must be the name of an interface, such as eth0, with no
                    space, slash or colon
                  rule: self.matches('^[!-.0-9;-~]+$')
              linear:
                description: linear tunes the Linear discipline. If unset, its defaults
                  apply.
                properties:
                  overload:
                    default: 0.0001
                    description: |-
                      overload is the share of time for which the classes' rates may add up to
                      more than the link has. Admission keeps to it.
                    type: number
                    x-kubernetes-validations:
                    - message: 'is a share of time, from 1e-12 to 0.5: for 99.99%
                        without overload write 0.0001, not 0.9999'
                      rule: self >= 1e-12 && self <= 0.5
                  slot:
                    default: 10ms
                    description: |-
                      slot is how often the rates change, such as "10ms". A real link adds about
                      two slots to every delay.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be above zero
                      rule: self.matches('[1-9]')
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                type: object
              measurement:
                description: measurement tunes how nodes measure the classes. If unset,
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
                default: Plan
                description: |-
                  mode is Plan, which touches no node; Observe, which measures the traffic
                  of the selected nodes and says what Enforce would do; or Enforce, which
                  also shapes it.
                enum:
                - Plan
                - Observe
                - Enforce
                type: string
              nodeSelector:
                description: |-
                  nodeSelector selects the nodes that each have this link; {} is every
                  node. Observe and Enforce need it.
                properties:
                  matchExpressions:
                    description: matchExpressions are requirements that must all hold.
                    items:
                      description: LabelRequirement relates a label to a set of values.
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
                          description: values are what In and NotIn compare the label
                            with.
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
              packetSize:
                description: |-
                  packetSize is the largest packet sent whole, in bytes, up to 128Ki; larger
                  offloaded packets are split. If unset, it is 3200 below 5G and 72672 from
                  there up. A node raises it to one frame. 0 is an ideal fluid link with no
                  packet latency, for Plan mode only.
                maxLength: 32
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: must be a size in bytes, such as 1500, 50k, 256Ki or 2M
                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                    ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
              predictive:
                description: predictive tunes the Predictive discipline. If unset,
                  its defaults apply.
                properties:
                  lag:
                    default: 20ms
                    description: |-
                      lag is how far the rates are behind the traffic, such as "20ms". No byte
                      waits longer than two lags, or one with packetSize: 0.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be above zero
                      rule: self.matches('[1-9]')
                    - message: must be a duration with a unit from ns to h and no
                        space, such as 500us, 2ms or 24h
                      rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                        && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                  overload:
                    default: 0.0001
                    description: |-
                      overload is the share of time for which the classes' rates may add up to
                      more than the link has. Admission keeps to it.
                    type: number
                    x-kubernetes-validations:
                    - message: 'is a share of time, from 1e-12 to 0.5: for 99.99%
                        without overload write 0.0001, not 0.9999'
                      rule: self >= 1e-12 && self <= 0.5
                  surplus:
                    default: 0.1
                    description: 'surplus is the share served beyond what was sent:
                      0.1 is 10% more.'
                    type: number
                    x-kubernetes-validations:
                    - message: 'must be a share from 1e-6 to 100: write 0.1 for 10%'
                      rule: self >= 1e-6 && self <= 100.0
                type: object
              rolloutShare:
                description: |-
                  rolloutShare is the share of the ready nodes that are updated at a time, rounded up, when
                  this spec or one of its classes changes. If unset it is 0.1; 1 updates all at once.
                type: number
                x-kubernetes-validations:
                - message: 'must be a share above 0 and up to 1: write 0.1 for 10%'
                  rule: self > 0.0 && self <= 1.0
              trustCapacity:
                description: |-
                  trustCapacity enforces the capacity even if it looks mistyped: far below what
                  a node is sending, or above its interface's speed.
                type: boolean
            required:
            - capacity
            type: object
            x-kubernetes-validations:
            - fieldPath: .nodeSelector
              message: 'Observe and Enforce need a nodeSelector: write nodeSelector:
                {} for every node'
              reason: FieldValueRequired
              rule: self.mode == 'Plan' || has(self.nodeSelector)
            - fieldPath: .defaultShare
              message: '0 would starve the node''s own traffic, and is for Plan mode
                only: use 0.05'
              rule: self.mode == 'Plan' || self.defaultShare > 0.0
            - fieldPath: .packetSize
              message: '0 is an ideal fluid link, and is for Plan mode only: leave
                packetSize out'
              rule: 'self.mode == ''Plan'' || !has(self.packetSize) || (type(self.packetSize)
                in [string] ? matches(self.packetSize, ''[1-9]'') : self.packetSize
                > 0)'
            - fieldPath: .discipline
              message: 'pacing smooths traffic for the links that follow, and an Ingress
                link has none: use GPS, Priority, FIFO or Auto'
              rule: self.direction != 'Ingress' || !(self.discipline in ['Linear',
                'Predictive'])
          status:
            default: {}
            description: status is the plan, and how far the nodes have programmed
              it.
            properties:
              classes:
                description: 'classes has each class''s result: with nodes, its worst
                  among them.'
                items:
                  description: ClassResult is what a link's plan gives one class.
                  properties:
                    admitted:
                      description: |-
                        admitted is whether the link takes on the class's objective. A refused
                        class is served after the admitted ones, unless its weight or priority
                        was given. Its delay and backlog are what it would have had if admitted.
                      type: boolean
                    advertised:
                      description: advertised says how many pods fit, for a class
                        with advertiseAs. With nodes, it is for the one that fits
                        the fewest.
                      properties:
                        byMean:
                          description: byMean is how many would fit if only each pod's
                            mean rate were reserved, which keeps no objective.
                          format: int32
                          type: integer
                        byPeak:
                          description: |-
                            byPeak is how many would fit if each pod's peak rate were reserved. It is left out unless all
                            of the class's traffic is onOff, since no other model has a peak.
                          format: int32
                          type: integer
                        count:
                          description: count is the most at which every objective
                            holds.
                          format: int32
                          type: integer
                      required:
                      - byMean
                      - count
                      type: object
                    backlog:
                      description: backlog is the estimate for the backlog objective.
                      properties:
                        achieved:
                          description: |-
                            achieved is the backlog, in bytes, that holds at the objective's
                            probability. It is left out if no backlog does.
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                          - message: must be a size in bytes, such as 1500, 50k, 256Ki
                              or 2M
                            rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                              ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self <
                              1000000000000000'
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
                          description: timescale is how long the most probable miss
                            takes to build up.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                      required:
                      - exponent
                      - optimistic
                      - probability
                      type: object
                    buffer:
                      description: buffer is the size of the class's queue in bytes.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: must be a size in bytes, such as 1500, 50k, 256Ki
                          or 2M
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kMGT]|[KMGT]i)B?|B))?$'') : self >= 0 && self < 1000000000000000'
                    burstGroup:
                      description: |-
                        burstGroup is set if the class is planned as bursting together with others. It is the group
                        that was given or, for one that a node measured, "with" and the name of its first class.
                      maxLength: 258
                      type: string
                    delay:
                      description: delay is the estimate for the delay objective.
                      properties:
                        achieved:
                          description: |-
                            achieved is the delay that holds at the objective's probability. It is
                            left out if no delay does.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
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
                          description: timescale is how long the most probable miss
                            takes to build up.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be a duration with a unit from ns to h and
                              no space, such as 500us, 2ms or 24h
                            rule: self.matches('^([0-9]{1,9}([.][0-9]{1,9})?(ns|us|µs|ms|s)|[0-9]{1,5}([.][0-9]{1,9})?[mh]){1,3}$')
                              && (duration(self) > duration('0s') || !self.matches('[1-9]'))
                      required:
                      - exponent
                      - optimistic
                      - probability
                      type: object
                    doubt:
                      description: doubt is a reason not to trust the class's figures.
                      properties:
                        message:
                          description: message says what is doubtful, and what would
                            settle it.
                          maxLength: 2048
                          type: string
                        reason:
                          description: |-
                            reason is one of the reasons for which the ModelValid condition can be false, such as
                            NotGaussian.
                          maxLength: 64
                          type: string
                      required:
                      - message
                      - reason
                      type: object
                    floorRate:
                      description: |-
                        floorRate is the least rate that a paced class is given, in bits per second.
                        Traffic below it passes unsmoothed.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: 'must be a rate in bits per second, such as 500k,
                          10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M
                          for 10MB, which is bytes'
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                          : self >= 0 && self < 1000000000000000'
                    guaranteedRate:
                      description: |-
                        guaranteedRate is what the class gets, in bits per second, even if every other class floods
                        the link.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: 'must be a rate in bits per second, such as 500k,
                          10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M
                          for 10MB, which is bytes'
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                          : self >= 0 && self < 1000000000000000'
                    isolated:
                      description: isolated is whether the objective holds even if
                        every other class floods the link.
                      type: boolean
                    message:
                      description: message gives the shortfall, and what would fix
                        it.
                      maxLength: 2048
                      type: string
                    name:
                      description: name is that of the TrafficClass.
                      maxLength: 253
                      type: string
                    observed:
                      description: observed is what the nodes have seen of the class.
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
                    observedGeneration:
                      description: observedGeneration is the generation of the TrafficClass
                        that was planned.
                      format: int64
                      type: integer
                    priority:
                      description: priority is the class's rank under Priority, as
                        given or as planned.
                      format: int32
                      type: integer
                    reason:
                      description: |-
                        reason is why the class does not get what it needs: Infeasible, Overloaded,
                        AwaitingMeasurement, ExceedsDeclared, CrowdedOut or Missed. It is left out
                        when all is well.
                      maxLength: 64
                      type: string
                    skippedPods:
                      description: |-
                        skippedPods counts the hostNetwork pods that the class's selectors match
                        on the link's nodes. They share the node's address, so they cannot join.
                      format: int32
                      type: integer
                    smoothing:
                      description: |-
                        smoothing is the share of its rate that the class keeps from one slot to the next under
                        Linear, as given or as planned.
                      type: number
                    source:
                      description: source is Declared, or Measured for a class that
                        declares no traffic.
                      maxLength: 32
                      type: string
                    weight:
                      description: weight is the class's share of its rank, from 0
                        to 1.
                      type: number
                  required:
                  - admitted
                  - isolated
                  - name
                  - source
                  type: object
                maxItems: 32
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              conditions:
                description: |-
                  conditions are Ready, Programmed, Measuring, ObjectivesMet and ModelValid; Advertised if a
                  class has advertiseAs; and, while they are true, Reconciling and Stalled.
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
              discipline:
                description: 'discipline is the one that was planned: under Auto,
                  the one chosen.'
                enum:
                - FIFO
                - Priority
                - GPS
                - Auto
                - Linear
                - Predictive
                type: string
              independence:
                description: |-
                  independence is Measured if every node has checked which classes burst together, and Assumed if
                  classes in no common burstGroup are only taken to be independent. It is left out if no two could be.
                maxLength: 32
                type: string
              load:
                description: |-
                  load is the classes' mean rate, declared or measured, as a share of the capacity. A measured
                  rate includes its safety margin.
                type: number
              nodes:
                description: nodes counts the nodes that observe or enforce the link.
                properties:
                  excluded:
                    description: |-
                      excluded is how many more it matches that can run no agent: Windows nodes,
                      virtual kubelets and Fargate.
                    format: int32
                    type: integer
                  outdated:
                    description: |-
                      outdated is how many wait for an agent that understands the link and its classes.
                      They keep their last plan, if they have one.
                    format: int32
                    type: integer
                  programmed:
                    description: |-
                      programmed is how many of the selected have read the current plan back from
                      their kernel, and are not stale.
                    format: int32
                    type: integer
                  selected:
                    description: selected is how many nodes the nodeSelector matches,
                      less those excluded.
                    format: int32
                    type: integer
                  stale:
                    description: |-
                      stale is how many have reported nothing, or no measurement, for fifteen measurement
                      intervals.
                    format: int32
                    type: integer
                  unsized:
                    description: unsized is how many have no usable value for capacityFrom,
                      and so have spec.capacity.
                    format: int32
                    type: integer
                  worst:
                    description: |-
                      worst is the node to look at first: one that failed to program the link,
                      or else has yet to, or else has the worst figures. It is left out when
                      all are alike.
                    maxLength: 253
                    type: string
                required:
                - programmed
                - selected
                type: object
              observedGeneration:
                default: -1
                description: |-
                  observedGeneration is the generation that this status describes.
                  It starts at -1, so that a new object does not read as healthy.
                format: int64
                type: integer
              overload:
                description: |-
                  overload is, under Linear and Predictive, the estimated share of time for
                  which the admitted classes' rates add up to more than the link has.
                type: number
              requiredCapacity:
                description: |-
                  requiredCapacity is the least capacity, in bits per second, at which every
                  objective is met, at the link's present packet size. It is left out if none
                  would do, or none is needed.
                maxLength: 32
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: 'must be a rate in bits per second, such as 500k, 10M,
                    10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M for 10MB,
                    which is bytes'
                  rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                    ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'') :
                    self >= 0 && self < 1000000000000000'
              sizes:
                description: sizes groups the nodes by capacity, for a link with capacityFrom.
                  It has the 24 smallest.
                items:
                  description: NodeSize describes the nodes of one capacity.
                  properties:
                    advertised:
                      description: advertised is the least count that any of them
                        advertises, if a class has advertiseAs.
                      format: int32
                      type: integer
                    capacity:
                      description: capacity is theirs, in bits per second.
                      maxLength: 32
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                      - message: 'must be a rate in bits per second, such as 500k,
                          10M, 10Mbps or 2.5G: write 10M for 10m or 10mbps, and 80M
                          for 10MB, which is bytes'
                        rule: 'type(self) in [string] ? matches(self, ''^[0-9]{1,15}([.][0-9]{1,9})?(
                          ?(([kK]|[MGT]|[KMGT]i)(bps|bit|bit/s)?|bps|bit|bit/s))?$'')
                          : self >= 0 && self < 1000000000000000'
                    nodes:
                      description: nodes is how many there are.
                      format: int32
                      type: integer
                    refused:
                      description: refused names the classes that some of them refuse.
                      items:
                        maxLength: 253
                        type: string
                      maxItems: 32
                      type: array
                      x-kubernetes-list-type: atomic
                  required:
                  - capacity
                  - nodes
                  type: object
                maxItems: 24
                type: array
                x-kubernetes-list-type: atomic
              unclassified:
                description: unclassified is what the nodes have seen of the traffic
                  that no class matches.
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
    served: true
    storage: true
    subresources:
      status: {}
