package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// NodeLinkStatus is written only by the node's agent.
type NodeLinkStatus struct {
	// observedGeneration is the generation that the conditions describe.
	// It starts at -1, so that a new object does not read as healthy.
	// +kubebuilder:default=-1
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// appliedGeneration is the last generation that the kernel accepted.
	// +optional
	AppliedGeneration int64 `json:"appliedGeneration,omitempty"`

	// appliedLinkGeneration is spec.linkGeneration as of that generation.
	// +optional
	AppliedLinkGeneration int64 `json:"appliedLinkGeneration,omitempty"`

	// appliedClassRevision is spec.classRevision as of that generation.
	// +kubebuilder:validation:MaxLength=32
	// +optional
	AppliedClassRevision string `json:"appliedClassRevision,omitempty"`

	// appliedCapacity is spec.capacity as of that generation.
	// +optional
	AppliedCapacity Rate `json:"appliedCapacity,omitempty"`

	// lastGoodSpec is the spec as of that generation, as gzipped JSON. The agent
	// runs it while it refuses a later one, also after a restart.
	// +kubebuilder:validation:MaxLength=262144
	// +optional
	LastGoodSpec []byte `json:"lastGoodSpec,omitempty"`

	// heartbeat is when the agent last wrote this status, by the node's clock. It
	// does so about every fifth measurement interval, even if it cannot measure.
	// +optional
	Heartbeat *metav1.MicroTime `json:"heartbeat,omitempty"`

	// interface is the network interface that this link owns on the node.
	// +kubebuilder:validation:MaxLength=15
	// +optional
	Interface string `json:"interface,omitempty"`

	// mtu is that interface's MTU, in bytes. The manager plans for frames this large.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=2147483647
	// +optional
	MTU int32 `json:"mtu,omitempty"`

	// sending is roughly what leaves by that interface or, for an Ingress link, comes in,
	// in bits per second. A change
	// of the link reaches the busiest nodes first.
	// +optional
	Sending Rate `json:"sending,omitempty"`

	// overfull is how much of the advertised resource the node's pods request, if that is more than its count.
	// +optional
	Overfull int64 `json:"overfull,omitempty"`

	// suspect is set while the agent refuses the link's capacity because it looks mistyped. The
	// SharedLink's trustCapacity overrides that.
	// +optional
	Suspect *SuspectCapacity `json:"suspect,omitempty"`

	// rolledBack is set while the agent refuses a plan that cut it off from the API server.
	// +optional
	RolledBack *RolledBack `json:"rolledBack,omitempty"`

	// classes has what the agent knows of each class.
	// +kubebuilder:validation:MaxItems=32
	// +listType=map
	// +listMapKey=name
	// +optional
	Classes []NodeClassStatus `json:"classes,omitempty"`

	// unclassified is what was seen of the traffic that no class matches.
	// +optional
	Unclassified *Unclassified `json:"unclassified,omitempty"`

	// measurement says when the classes were last measured.
	// +optional
	Measurement *NodeMeasurement `json:"measurement,omitempty"`

	// conditions are Ready, Programmed and Measuring, and, while they are true,
	// Reconciling and Stalled.
	// +kubebuilder:validation:MaxItems=16
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`
}

// SuspectCapacity says why an agent takes the capacity in one generation of a SharedLink to be
// mistyped.
type SuspectCapacity struct {
	// linkGeneration is the generation that was judged.
	LinkGeneration int64 `json:"linkGeneration"`

	// capacity is the one that was judged. With capacityFrom, it can change within a generation.
	// +optional
	Capacity Rate `json:"capacity,omitempty"`

	// evidence is what the agent saw then.
	// +kubebuilder:validation:MaxLength=256
	Evidence string `json:"evidence"`
}

// RolledBack names a plan that an agent undid.
type RolledBack struct {
	// generation is that of the NodeLink.
	Generation int64 `json:"generation"`

	// linkGeneration is its spec.linkGeneration.
	LinkGeneration int64 `json:"linkGeneration"`

	// classRevision is its spec.classRevision.
	// +kubebuilder:validation:MaxLength=32
	// +optional
	ClassRevision string `json:"classRevision,omitempty"`
}

// NodeClassStatus describes one class on one node.
type NodeClassStatus struct {
	// name is that of the TrafficClass.
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`

	// handle is the HTB class that takes its packets, as "tc class show" prints it.
	// +kubebuilder:validation:MaxLength=9
	Handle string `json:"handle"`

	// heldDown marks a class that pacing throttles: its senders would send more if it were served
	// faster.
	// +optional
	HeldDown bool `json:"heldDown,omitempty"`

	// skippedPods counts the hostNetwork pods that its selectors match. They
	// share the node's address, so they cannot join.
	// +optional
	SkippedPods int32 `json:"skippedPods,omitempty"`

	// tunnelled is the rate, in bits per second, at which its packets enter a tunnel that
	// hides their class, such as a TUN device, and so go around its queue. It is left
	// out if that is a smaller share than its objective allows to miss.
	// +optional
	Tunnelled Rate `json:"tunnelled,omitempty"`

	// model is fitted to what the class sent over the window, and calibrated for
	// the link's smallest probability. It is left out until there is traffic.
	// +structType=atomic
	// +optional
	Model *Empirical `json:"model,omitempty"`

	// margin multiplies the model's rates when a measured class is planned. It allows
	// for the next window differing from the last. It rises when the class misses its
	// objective, and then falls slowly. If unset, it is 1.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=10
	// +optional
	Margin float64 `json:"margin,omitempty"`

	// burstsWith names the first of the classes that were seen to burst together with this one, or
	// the class itself if none comes before it. It is left out until that has been measured.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	BurstsWith string `json:"burstsWith,omitempty"`

	// observed is what the class was seen to do. It is left out if the agent has
	// seen none of its traffic in the window.
	// +optional
	Observed *Observed `json:"observed,omitempty"`
}
