package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// The fields by which NodeLinks can be selected.
const (
	NodeLinkNodeField = "spec.nodeName"
	NodeLinkLinkField = "spec.link"
)

// NodeLink is one SharedLink on one node. The manager writes its spec and the
// node's agent its status. It is never written by hand.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:scope=Cluster,categories=tailbound
// +kubebuilder:selectablefield:JSONPath=`.spec.nodeName`
// +kubebuilder:selectablefield:JSONPath=`.spec.link`
// +kubebuilder:printcolumn:name="Link",type=string,JSONPath=`.spec.link`
// +kubebuilder:printcolumn:name="Node",type=string,JSONPath=`.spec.nodeName`
// +kubebuilder:printcolumn:name="Interface",type=string,JSONPath=`.status.interface`
// +kubebuilder:printcolumn:name="Programmed",type=string,JSONPath=`.status.conditions[?(@.type=="Programmed")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Programmed")].reason`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type NodeLink struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// spec is the plan for this node.
	Spec NodeLinkSpec `json:"spec"`

	// status is what the node's kernel accepted, and what was measured.
	// +kubebuilder:default={}
	// +optional
	Status NodeLinkStatus `json:"status,omitzero"`
}

// NodeLinkSpec is all that an agent needs to program one interface.
type NodeLinkSpec struct {
	// nodeName is the node whose agent programs this link.
	// +kubebuilder:validation:MaxLength=253
	NodeName string `json:"nodeName"`

	// link is the SharedLink that this was planned from.
	// +kubebuilder:validation:MaxLength=253
	Link string `json:"link"`

	// linkGeneration is the generation of that SharedLink.
	LinkGeneration int64 `json:"linkGeneration"`

	// classRevision is a digest of the specs of that link's TrafficClasses, and of any capacity
	// that is the node's own. With linkGeneration it names the change that a rollout hands out.
	// +kubebuilder:validation:MaxLength=32
	// +optional
	ClassRevision string `json:"classRevision,omitempty"`

	// interface is the one to shape. If unset, it is that of the default route.
	// +optional
	Interface InterfaceName `json:"interface,omitempty"`

	// direction is Ingress for a link of what the node receives. If unset, it is Egress.
	// +optional
	Direction Direction `json:"direction,omitempty"`

	// mode is Observe for a link that is measured but not shaped. If unset, it is shaped.
	// +optional
	Mode Mode `json:"mode,omitempty"`

	// discipline is the one that the queues were planned under.
	// +optional
	Discipline Discipline `json:"discipline,omitempty"`

	// measurement is copied from the SharedLink. If unset, its defaults apply.
	// +optional
	Measurement *Measurement `json:"measurement,omitempty"`

	// pacing is set under Linear and Predictive.
	// +optional
	Pacing *NodePacing `json:"pacing,omitempty"`

	// capacity is the link's rate in bits per second.
	Capacity Rate `json:"capacity"`

	// checkCapacity has the agent refuse a capacity that looks mistyped.
	// +optional
	CheckCapacity bool `json:"checkCapacity,omitempty"`

	// packetSize is the largest packet sent whole, in bytes.
	PacketSize Size `json:"packetSize"`

	// unclassified describes each of the two queues for traffic that no class matches: one for the
	// node's own traffic, and one for its pods'.
	Unclassified QueueParameters `json:"unclassified"`

	// advertised is set if a class has advertiseAs.
	// +optional
	Advertised *NodeAdvertised `json:"advertised,omitempty"`

	// queues hold the classes' traffic.
	// +kubebuilder:validation:MaxItems=32
	// +listType=map
	// +listMapKey=name
	// +optional
	Queues []Queue `json:"queues,omitempty"`

	// classes are the match rules, in order.
	// +kubebuilder:validation:MaxItems=32
	// +listType=map
	// +listMapKey=name
	// +optional
	Classes []ClassRules `json:"classes,omitempty"`
}

// NodeAdvertised is the extended resource that a node is to have for a link.
type NodeAdvertised struct {
	// resource is its name.
	// +kubebuilder:validation:MaxLength=253
	Resource string `json:"resource"`

	// count is the total that the node is planned for, however many are in use.
	// +kubebuilder:validation:Minimum=0
	Count int32 `json:"count"`
}

// NodePacing says how the rates of the paced queues follow their traffic.
type NodePacing struct {
	// period is the slot under Linear, or the lag under Predictive.
	Period Duration `json:"period"`

	// surplus is the share served beyond what was sent, under Predictive. If unset, the link is
	// Linear.
	// +kubebuilder:validation:Minimum=0
	// +optional
	Surplus float64 `json:"surplus,omitempty"`
}

// CommonQueue names the queue that classes share under FIFO. No class can have
// this name.
const CommonQueue = "(common)"

// Queue is one queue of a link.
type Queue struct {
	// name is that of the class, or "(common)" for the one that FIFO shares.
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`

	QueueParameters `json:",inline"`

	// elastic marks the queue of an elastic class. Its flows that send little do not wait behind
	// those that send much.
	// +optional
	Elastic bool `json:"elastic,omitempty"`

	// paced marks a queue whose rate follows its traffic. Its weight then counts only
	// when the link is overloaded, or the agent has stopped.
	// +optional
	Paced bool `json:"paced,omitempty"`

	// smoothing is the share of its rate that a paced queue keeps from one slot to the next, under
	// Linear.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=1
	// +kubebuilder:validation:ExclusiveMaximum=true
	// +optional
	Smoothing float64 `json:"smoothing,omitempty"`
}

// QueueParameters say how a queue is served.
type QueueParameters struct {
	// rank orders the queues strictly: 0 to 5 are for admitted classes, 6 for
	// refused ones, and 7 for elastic and unclassified traffic.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=7
	Rank int32 `json:"rank"`

	// weight is the queue's share of its rank.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:ExclusiveMinimum=true
	// +kubebuilder:validation:Maximum=1
	Weight float64 `json:"weight"`

	// minRate is served before any rank, in bits per second.
	// +optional
	MinRate Rate `json:"minRate,omitempty"`

	// limit caps the queue in bits per second. If unset, the capacity does.
	// +optional
	Limit Rate `json:"limit,omitempty"`

	// buffer is the most that the queue holds, in bytes.
	Buffer Size `json:"buffer"`
}

// ClassRules send one class's packets to a queue.
type ClassRules struct {
	// name is that of the TrafficClass.
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`

	// queue names the entry of queues that takes the packets.
	// +kubebuilder:validation:MaxLength=253
	Queue string `json:"queue"`

	// match selects the class's packets. It is copied from the TrafficClass.
	// +kubebuilder:validation:MaxItems=16
	// +listType=atomic
	// +optional
	Match []Match `json:"match,omitempty"`

	// markDSCP is written into the class's packets. It is copied from the TrafficClass.
	// +optional
	MarkDSCP *DSCP `json:"markDSCP,omitempty"`

	// objective is what the class needs. It is copied from the TrafficClass.
	// +optional
	Objective *Objective `json:"objective,omitempty"`

	// refused marks a class that this node's plan does not admit.
	// +optional
	Refused bool `json:"refused,omitempty"`
}

// NodeLinkList is a list of NodeLink objects.
//
// +kubebuilder:object:root=true
type NodeLinkList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []NodeLink `json:"items"`
}
