package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// SharedLink is a capacity and the classes that share it. With nodes, each
// selected node has one such link of its own. Without, it is a switch uplink or
// a WAN line that is planned but not programmed.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:scope=Cluster,categories=tailbound
// +kubebuilder:printcolumn:name="Capacity",type=string,JSONPath=`.spec.capacity`
// +kubebuilder:printcolumn:name="Required",type=string,JSONPath=`.status.requiredCapacity`
// +kubebuilder:printcolumn:name="Load",type=number,JSONPath=`.status.load`
// +kubebuilder:printcolumn:name="Discipline",type=string,JSONPath=`.status.discipline`,priority=1
// +kubebuilder:printcolumn:name="Direction",type=string,JSONPath=`.spec.direction`,priority=1
// +kubebuilder:printcolumn:name="Mode",type=string,JSONPath=`.spec.mode`
// +kubebuilder:printcolumn:name="Nodes",type=integer,JSONPath=`.status.nodes.selected`
// +kubebuilder:printcolumn:name="Programmed",type=integer,JSONPath=`.status.nodes.programmed`
// +kubebuilder:printcolumn:name="Met",type=string,JSONPath=`.status.conditions[?(@.type=="ObjectivesMet")].status`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type SharedLink struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// spec gives the capacity, the classes and the nodes.
	Spec SharedLinkSpec `json:"spec"`

	// status is the plan, and how far the nodes have programmed it.
	// +kubebuilder:default={}
	// +optional
	Status SharedLinkStatus `json:"status,omitzero"`
}

// Discipline is how a link chooses the next packet.
//
// +kubebuilder:validation:Enum=FIFO;Priority;GPS;Auto;Linear;Predictive
type Discipline string

const (
	// DisciplineFIFO serves all classes from one queue.
	DisciplineFIFO Discipline = "FIFO"
	// DisciplinePriority serves ranks in strict order, and the classes within a rank by weight.
	DisciplinePriority Discipline = "Priority"
	// DisciplineGPS is generalised processor sharing: the classes that have traffic to send share
	// the link in proportion to their weights.
	DisciplineGPS Discipline = "GPS"
	// DisciplineAuto is whichever of those three needs the least capacity.
	DisciplineAuto Discipline = "Auto"
	// DisciplineLinear serves each class at a moving average of its own rate.
	DisciplineLinear Discipline = "Linear"
	// DisciplinePredictive serves each class a little faster than it sent a moment ago.
	DisciplinePredictive Discipline = "Predictive"
)

// Admission is the figure that a link's decisions rest on.
//
// +kubebuilder:validation:Enum=Bytes;Estimate
type Admission string

const (
	// AdmissionBytes decides on the share of bytes that real sources lose.
	AdmissionBytes Admission = "Bytes"
	// AdmissionEstimate decides on the Gaussian estimate, which can be far too low for a few sources.
	AdmissionEstimate Admission = "Estimate"
)

// Mode is how far a link's plan is acted on.
//
// +kubebuilder:validation:Enum=Plan;Observe;Enforce
type Mode string

const (
	// ModePlan writes status and touches no node.
	ModePlan Mode = "Plan"
	// ModeObserve also classifies and measures on the selected nodes, but shapes nothing.
	ModeObserve Mode = "Observe"
	// ModeEnforce also shapes their traffic.
	ModeEnforce Mode = "Enforce"
)

// Direction says which of an interface's packets a link has.
//
// +kubebuilder:validation:Enum=Egress;Ingress
type Direction string

const (
	// DirectionEgress is for what a node sends.
	DirectionEgress Direction = "Egress"
	// DirectionIngress is for what it receives.
	DirectionIngress Direction = "Ingress"
)

// InterfaceName is the name of a Linux network interface.
//
// +kubebuilder:validation:MaxLength=15
// +kubebuilder:validation:XValidation:rule="self.matches('^[!-.0-9;-~]+$')",message="must be the name of an interface, such as eth0, with no space, slash or colon"
type InterfaceName string

// SharedLinkSpec is what the user declares about a link.
//
// +kubebuilder:validation:XValidation:rule="self.mode == 'Plan' || has(self.nodeSelector)",fieldPath=".nodeSelector",reason="FieldValueRequired",message="Observe and Enforce need a nodeSelector: write nodeSelector: {} for every node"
// +kubebuilder:validation:XValidation:rule="self.mode == 'Plan' || self.defaultShare > 0.0",fieldPath=".defaultShare",message="0 would starve the node's own traffic, and is for Plan mode only: use 0.05"
// +kubebuilder:validation:XValidation:rule="self.mode == 'Plan' || !has(self.packetSize) || (type(self.packetSize) in [string] ? matches(self.packetSize, '[1-9]') : self.packetSize > 0)",fieldPath=".packetSize",message="0 is an ideal fluid link, and is for Plan mode only: leave packetSize out"
// +kubebuilder:validation:XValidation:rule="self.direction != 'Ingress' || !(self.discipline in ['Linear', 'Predictive'])",fieldPath=".discipline",message="pacing smooths traffic for the links that follow, and an Ingress link has none: use GPS, Priority, FIFO or Auto"
type SharedLinkSpec struct {
	// capacity is the link's rate in bits per second: "10G" is 10 Gbit/s. It
	// counts Ethernet frames without their checksum, preamble and gap, so leave
	// a few percent of a physical line's speed unused.
	// +kubebuilder:validation:XValidation:rule="type(self) in [string] ? matches(self, '[1-9]') : self > 0",message="must be above zero, such as 10G"
	Capacity Rate `json:"capacity"`

	// capacityFrom gives each node a capacity of its own. capacity is then used as it is for a node
	// with no usable value, and where there are no nodes.
	// +optional
	CapacityFrom *CapacityFrom `json:"capacityFrom,omitempty"`

	// direction is Egress for what each node sends, or Ingress for what it receives. An interface can
	// have one link of each. An Ingress link works by making senders back off, so give it a capacity of
	// about 0.8 of the line. It cannot be changed.
	// +kubebuilder:default=Egress
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="cannot be changed: make another SharedLink for the other direction"
	// +optional
	Direction Direction `json:"direction,omitempty"`

	// discipline is FIFO (one queue), Priority (strict ranks), GPS (generalised processor sharing,
	// which shares the link by weight) or Auto (whichever of those needs the least capacity). Under
	// Linear and Predictive each class is paced: its rate follows its own traffic.
	// +kubebuilder:default=GPS
	// +optional
	Discipline Discipline `json:"discipline,omitempty"`

	// admission names the figure that admission, weights, buffers, achieved and requiredCapacity rest
	// on. Bytes is the share of bytes that real sources lose, which status calls share. Estimate is the
	// Gaussian estimate, which status calls probability, and which can be far too low for a few sources.
	// +kubebuilder:default=Bytes
	// +optional
	Admission Admission `json:"admission,omitempty"`

	// mode is Plan, which touches no node; Observe, which measures the traffic
	// of the selected nodes and says what Enforce would do; or Enforce, which
	// also shapes it.
	// +kubebuilder:default=Plan
	// +optional
	Mode Mode `json:"mode,omitempty"`

	// nodeSelector selects the nodes that each have this link; {} is every
	// node. Observe and Enforce need it.
	// +optional
	NodeSelector *LabelSelector `json:"nodeSelector,omitempty"`

	// interface is the network interface to shape, such as "eth0". Only one SharedLink of each direction can use it.
	// If unset, it is the interface of the node's default route.
	// +optional
	Interface InterfaceName `json:"interface,omitempty"`

	// defaultShare is the share of the capacity reserved for unclassified
	// traffic: half for the node's own, half for pods'. 0 is for Plan mode only.
	// +kubebuilder:default=0.05
	// +kubebuilder:validation:XValidation:rule="self >= 0.0 && self < 1.0",message="must be a share from 0 to below 1: write 0.05 for 5%"
	// +optional
	DefaultShare *float64 `json:"defaultShare,omitempty"`

	// packetSize is the largest packet sent whole, in bytes, up to 128Ki; larger
	// offloaded packets are split. If unset, it is 3200 below 5G and 72672 from
	// there up. A node raises it to one frame. 0 is an ideal fluid link with no
	// packet latency, for Plan mode only.
	// +optional
	PacketSize Size `json:"packetSize,omitempty"`

	// classes share the link, and are matched and admitted in this order.
	// +kubebuilder:validation:XValidation:rule="self.filter(c, has(c.advertiseAs)).size() <= 1",message="only one class of a link can have advertiseAs"
	// +kubebuilder:validation:MaxItems=32
	// +listType=map
	// +listMapKey=name
	// +optional
	Classes []LinkClass `json:"classes,omitempty"`

	// linear tunes the Linear discipline. If unset, its defaults apply.
	// +optional
	Linear *Linear `json:"linear,omitempty"`

	// predictive tunes the Predictive discipline. If unset, its defaults apply.
	// +optional
	Predictive *Predictive `json:"predictive,omitempty"`

	// measurement tunes how nodes measure the classes. If unset, its defaults apply.
	// +optional
	Measurement *Measurement `json:"measurement,omitempty"`

	// trustCapacity enforces the capacity even if it looks mistyped: far below what
	// a node is sending, or above its interface's speed.
	// +optional
	TrustCapacity bool `json:"trustCapacity,omitempty"`

	// rolloutShare is the share of the ready nodes that are updated at a time, rounded up, when
	// this spec or one of its classes changes. If unset it is 0.1; 1 updates all at once.
	// +kubebuilder:validation:XValidation:rule="self > 0.0 && self <= 1.0",message="must be a share above 0 and up to 1: write 0.1 for 10%"
	// +optional
	RolloutShare float64 `json:"rolloutShare,omitempty"`
}

// CapacityFrom says where a node's line speed is found, and how much of that to use.
//
// +kubebuilder:validation:XValidation:rule="has(self.nodeLabel) != (has(self.interfaceSpeed) && self.interfaceSpeed)",message="give either nodeLabel or interfaceSpeed: true"
// +kubebuilder:validation:XValidation:rule="!has(self.unit) || has(self.nodeLabel)",message="unit is for a nodeLabel: leave it out"
type CapacityFrom struct {
	// nodeLabel names a label of the node whose value is a rate, such as "10G", or a number of units.
	// +kubebuilder:validation:MaxLength=317
	// +kubebuilder:validation:Pattern=`^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$`
	// +optional
	NodeLabel string `json:"nodeLabel,omitempty"`

	// unit is the rate that a bare number in the label counts: "1M" for megabits a second. If
	// unset, a bare number is not usable.
	// +kubebuilder:validation:XValidation:rule="type(self) in [string] ? matches(self, '[1-9]') : self > 0",message="must be above zero, such as 1M"
	// +optional
	Unit Rate `json:"unit,omitempty"`

	// interfaceSpeed takes the speed that the link's interface reports. Many virtual ones report none, or a false one.
	// +optional
	InterfaceSpeed bool `json:"interfaceSpeed,omitempty"`

	// share is the part of that speed that is the capacity. Use 0.8 for an Ingress link.
	// +kubebuilder:default=0.95
	// +kubebuilder:validation:XValidation:rule="self > 0.0 && self <= 1.0",message="must be a share above 0 and up to 1: write 0.95 for 95%"
	// +optional
	Share *float64 `json:"share,omitempty"`
}

// DefaultRolloutShare applies where rolloutShare is unset.
const DefaultRolloutShare = 0.1

// LinkClass puts a TrafficClass on a link.
type LinkClass struct {
	// name is that of a TrafficClass.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$`
	Name string `json:"name"`

	// count multiplies the class's traffic on this link, as that many
	// independent copies: on an uplink, the number of nodes behind it.
	// +kubebuilder:default=1
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=1000000000
	// +optional
	Count int32 `json:"count,omitempty"`

	// advertiseAs is the name of an extended resource, such as "tailbound.dev/video". The class's
	// declared traffic is then that of one pod. Each node advertises the largest count at which every
	// objective on its link holds, and is planned for that count. Only one class of a link can have it.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-a-z0-9.]*[a-z0-9])?/[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$`
	// +kubebuilder:validation:XValidation:rule="!self.contains('kubernetes.io/') && !self.startsWith('requests.')",message="is a name that Kubernetes keeps for itself: use a domain of your own"
	// +optional
	AdvertiseAs string `json:"advertiseAs,omitempty"`

	// weight is the class's share of the link, relative to the other classes of its rank (its
	// priority level). Give it to all classes of a rank or to none; elastic ones may go without. If
	// unset, it is planned. Only GPS and Priority use it.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:ExclusiveMinimum=true
	// +kubebuilder:validation:Maximum=1000000000000
	// +optional
	Weight *float64 `json:"weight,omitempty"`

	// priority names the class's rank: low goes first, and a link has at most
	// six. Give it to all classes or to none; elastic ones may go without. If
	// unset, it is planned. Only the Priority discipline has a use for it.
	// +kubebuilder:validation:Minimum=-2147483648
	// +kubebuilder:validation:Maximum=2147483647
	// +optional
	Priority *int32 `json:"priority,omitempty"`

	// smoothing is, under Linear, the share of its rate that the class keeps from
	// one slot to the next: from 0 to below 1. More gives a steadier output and a
	// longer wait. If unset, it is the most that meets the objective, or 0.9 for
	// a class with none.
	// +kubebuilder:validation:XValidation:rule="self >= 0.0 && self < 1.0",message="must be from 0 to below 1, such as 0.8"
	// +optional
	Smoothing *float64 `json:"smoothing,omitempty"`

	// minRate reserves a rate for an elastic class before all else, in bits per
	// second. If unset, the class has only what the others leave.
	// +optional
	MinRate Rate `json:"minRate,omitempty"`

	// limit caps the class in bits per second, even on an idle link: "200M" is
	// 200 Mbit/s. If unset, the class may borrow up to the link's capacity.
	// +kubebuilder:validation:XValidation:rule="type(self) in [string] ? matches(self, '[1-9]') : self > 0",message="must be above zero: leave it out for no limit"
	// +optional
	Limit Rate `json:"limit,omitempty"`

	// isolate plans the class as if every other class on the link flooded it, each up to its limit.
	// That costs capacity. If unset, the others are taken to keep to their models.
	// +optional
	Isolate bool `json:"isolate,omitempty"`

	// burstGroup is a name that is shared by classes which burst at the same time, as the copies of a
	// replicated write do. If unset, the class is taken to be independent of the others, unless a node
	// measures otherwise.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$`
	// +optional
	BurstGroup string `json:"burstGroup,omitempty"`
}

// SharedLinkList is a list of SharedLink objects.
//
// +kubebuilder:object:root=true
type SharedLinkList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []SharedLink `json:"items"`
}
