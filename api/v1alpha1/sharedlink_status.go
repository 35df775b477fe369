package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// SharedLinkStatus is written by the manager. Figures have four significant digits.
type SharedLinkStatus struct {
	// observedGeneration is the generation that this status describes.
	// It starts at -1, so that a new object does not read as healthy.
	// +kubebuilder:default=-1
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// discipline is the one that was planned: under Auto, the one chosen.
	// +optional
	Discipline Discipline `json:"discipline,omitempty"`

	// load is the classes' mean rate, declared or measured, as a share of the capacity. A measured
	// rate includes its safety margin.
	// +optional
	Load *float64 `json:"load,omitempty"`

	// requiredCapacity is the least capacity, in bits per second, at which every
	// objective is met, at the link's present packet size. It is left out if none
	// would do, or none is needed.
	// +optional
	RequiredCapacity Rate `json:"requiredCapacity,omitempty"`

	// overload is, under Linear and Predictive, the estimated share of time for
	// which the admitted classes' rates add up to more than the link has.
	// +optional
	Overload *float64 `json:"overload,omitempty"`

	// independence is Measured if every node has checked which classes burst together, and Assumed if
	// classes in no common burstGroup are only taken to be independent. It is left out if no two could be.
	// +optional
	Independence Independence `json:"independence,omitempty"`

	// nodes counts the nodes that observe or enforce the link.
	// +optional
	Nodes *NodeSummary `json:"nodes,omitempty"`

	// sizes groups the nodes by capacity, for a link with capacityFrom. It has the 24 smallest.
	// +kubebuilder:validation:MaxItems=24
	// +listType=atomic
	// +optional
	Sizes []NodeSize `json:"sizes,omitempty"`

	// classes has each class's result: with nodes, its worst among them.
	// +kubebuilder:validation:MaxItems=32
	// +listType=map
	// +listMapKey=name
	// +optional
	Classes []ClassResult `json:"classes,omitempty"`

	// unclassified is what the nodes have seen of the traffic that no class matches.
	// +optional
	Unclassified *Unclassified `json:"unclassified,omitempty"`

	// conditions are Ready, Programmed, Measuring, ObjectivesMet and ModelValid; Advertised if a
	// class has advertiseAs; and, while they are true, Reconciling and Stalled.
	// +kubebuilder:validation:MaxItems=16
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`
}

// Independence is the ground for planning classes as independent.
//
// +kubebuilder:validation:MaxLength=32
type Independence string

const (
	// IndependenceAssumed means that nothing has checked it.
	IndependenceAssumed Independence = "Assumed"
	// IndependenceMeasured means that the nodes have.
	IndependenceMeasured Independence = "Measured"
)

// NodeSummary counts a link's nodes.
type NodeSummary struct {
	// selected is how many nodes the nodeSelector matches, less those excluded.
	Selected int32 `json:"selected"`

	// excluded is how many more it matches that can run no agent: Windows nodes,
	// virtual kubelets and Fargate.
	// +optional
	Excluded int32 `json:"excluded,omitempty"`

	// programmed is how many of the selected have read the current plan back from
	// their kernel, and are not stale.
	Programmed int32 `json:"programmed"`

	// stale is how many have reported nothing, or no measurement, for fifteen measurement
	// intervals.
	// +optional
	Stale int32 `json:"stale,omitempty"`

	// unsized is how many have no usable value for capacityFrom, and so have spec.capacity.
	// +optional
	Unsized int32 `json:"unsized,omitempty"`

	// outdated is how many wait for an agent that understands the link and its classes.
	// They keep their last plan, if they have one.
	// +optional
	Outdated int32 `json:"outdated,omitempty"`

	// worst is the node to look at first: one that failed to program the link,
	// or else has yet to, or else has the worst figures. It is left out when
	// all are alike.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	Worst string `json:"worst,omitempty"`
}

// MaxSizes is the most entries that a link's status has under sizes.
const MaxSizes = 24

// NodeSize describes the nodes of one capacity.
type NodeSize struct {
	// capacity is theirs, in bits per second.
	Capacity Rate `json:"capacity"`

	// nodes is how many there are.
	Nodes int32 `json:"nodes"`

	// advertised is the least count that any of them advertises, if a class has advertiseAs.
	// +optional
	Advertised *int32 `json:"advertised,omitempty"`

	// refused names the classes that some of them refuse.
	// +kubebuilder:validation:MaxItems=32
	// +kubebuilder:validation:items:MaxLength=253
	// +listType=atomic
	// +optional
	Refused []string `json:"refused,omitempty"`
}

// Source is where a class's traffic model came from.
//
// +kubebuilder:validation:MaxLength=32
type Source string

const (
	// SourceDeclared is a class whose spec has traffic, or says elastic.
	SourceDeclared Source = "Declared"
	// SourceMeasured is a class that leaves its traffic to measurement.
	SourceMeasured Source = "Measured"
)

// ClassResult is what a link's plan gives one class.
type ClassResult struct {
	// name is that of the TrafficClass.
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`

	// observedGeneration is the generation of the TrafficClass that was planned.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// admitted is whether the link takes on the class's objective. A refused
	// class is served after the admitted ones, unless its weight or priority
	// was given. Its delay and backlog are what it would have had if admitted.
	Admitted bool `json:"admitted"`

	// isolated is whether the objective holds even if every other class floods the link.
	Isolated bool `json:"isolated"`

	// source is Declared, or Measured for a class that declares no traffic.
	Source Source `json:"source"`

	// burstGroup is set if the class is planned as bursting together with others. It is the group
	// that was given or, for one that a node measured, "with" and the name of its first class.
	// +kubebuilder:validation:MaxLength=258
	// +optional
	BurstGroup string `json:"burstGroup,omitempty"`

	// advertised says how many pods fit, for a class with advertiseAs. With nodes, it is for the one that fits the fewest.
	// +optional
	Advertised *Advertised `json:"advertised,omitempty"`

	// weight is the class's share of its rank, from 0 to 1.
	// +optional
	Weight float64 `json:"weight,omitempty"`

	// priority is the class's rank under Priority, as given or as planned.
	// +optional
	Priority *int32 `json:"priority,omitempty"`

	// smoothing is the share of its rate that the class keeps from one slot to the next under
	// Linear, as given or as planned.
	// +optional
	Smoothing *float64 `json:"smoothing,omitempty"`

	// floorRate is the least rate that a paced class is given, in bits per second.
	// Traffic below it passes unsmoothed.
	// +optional
	FloorRate Rate `json:"floorRate,omitempty"`

	// guaranteedRate is what the class gets, in bits per second, even if every other class floods
	// the link.
	// +optional
	GuaranteedRate Rate `json:"guaranteedRate,omitempty"`

	// buffer is the size of the class's queue in bytes.
	// +optional
	Buffer Size `json:"buffer,omitempty"`

	// delay is the estimate for the delay objective.
	// +optional
	Delay *DelayEstimate `json:"delay,omitempty"`

	// backlog is the estimate for the backlog objective.
	// +optional
	Backlog *BacklogEstimate `json:"backlog,omitempty"`

	// observed is what the nodes have seen of the class.
	// +optional
	Observed *Observed `json:"observed,omitempty"`

	// reason is why the class does not get what it needs: Infeasible, Overloaded,
	// AwaitingMeasurement, ExceedsDeclared, CrowdedOut or Missed. It is left out
	// when all is well.
	// +kubebuilder:validation:MaxLength=64
	// +optional
	Reason string `json:"reason,omitempty"`

	// message gives the shortfall, and what would fix it.
	// +kubebuilder:validation:MaxLength=2048
	// +optional
	Message string `json:"message,omitempty"`

	// doubt is a reason not to trust the class's figures.
	// +optional
	Doubt *Doubt `json:"doubt,omitempty"`

	// skippedPods counts the hostNetwork pods that the class's selectors match
	// on the link's nodes. They share the node's address, so they cannot join.
	// +optional
	SkippedPods int32 `json:"skippedPods,omitempty"`
}

// Advertised is how many of a class's pods a link can take.
type Advertised struct {
	// count is the most at which every objective holds.
	Count int32 `json:"count"`

	// byPeak is how many would fit if each pod's peak rate were reserved. It is left out unless all
	// of the class's traffic is onOff, since no other model has a peak.
	// +optional
	ByPeak *int32 `json:"byPeak,omitempty"`

	// byMean is how many would fit if only each pod's mean rate were reserved, which keeps no objective.
	ByMean int32 `json:"byMean"`
}

// Doubt is a reason not to trust a model.
type Doubt struct {
	// reason is one of the reasons for which the ModelValid condition can be false, such as
	// NotGaussian.
	// +kubebuilder:validation:MaxLength=64
	Reason string `json:"reason"`

	// message says what is doubtful, and what would settle it.
	// +kubebuilder:validation:MaxLength=2048
	Message string `json:"message"`
}
