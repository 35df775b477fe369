package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// These are the defaults of the fields of Measurement. The API server applies none if the whole
// struct is unset, so the code needs them too.
const (
	DefaultResolution Duration = "1ms"
	DefaultWindow     Duration = "10m"
	DefaultInterval   Duration = "1m"
)

// These count measurement intervals. An agent reports about every ReportEvery of them, whether or
// not it measures, and its node is stale after StaleAfter of them without a report.
const (
	ReportEvery = 5
	StaleAfter  = 15
)

// Measurement says how each node measures its classes.
//
// +kubebuilder:validation:XValidation:rule="duration(self.window) >= duration(self.interval)",fieldPath=".window",message="must be at least the interval"
type Measurement struct {
	// resolution is the length of the bins that bytes are counted in, from 100us
	// to 100ms. It should be shorter than the tightest delay objective.
	// +kubebuilder:default="1ms"
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('100us') && duration(self) <= duration('100ms')",message="must be from 100us to 100ms"
	// +optional
	Resolution Duration `json:"resolution,omitempty"`

	// window is how much traffic a model is fitted to, such as "10m". It may hold
	// at most two million bins.
	// +kubebuilder:default="10m"
	// +optional
	Window Duration `json:"window,omitempty"`

	// interval is how often the agent looks at its measurements: 1s or more.
	// +kubebuilder:default="1m"
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('1s')",message="must be 1s or more"
	// +optional
	Interval Duration `json:"interval,omitempty"`
}

// Observed is what a class was seen to do.
type Observed struct {
	// rate is its mean over the last interval, in bits per second. A link shows
	// the highest among its nodes.
	Rate Rate `json:"rate"`

	// dropped is the share of its queue's packets that the kernel dropped. Like
	// missed, it covers the window, or the time since the queues last changed.
	Dropped float64 `json:"dropped"`

	// missed is the share of its bytes that were over the objective, or dropped.
	// In Observe mode it is the share that would have been. It is left out for a
	// class with no objective, or no traffic.
	// +optional
	Missed *float64 `json:"missed,omitempty"`

	// method says how missed was found: by Timing real packets, or by a Replay of the
	// counted bytes through a model of the queues. Observe mode always replays.
	// +optional
	Method Method `json:"method,omitempty"`

	// delay is the longest that its bytes waited in its queue, but for the share that the objective's
	// probability allows. It comes from timing the packets that were sent, over the same time as
	// missed. It is left out for a class with no objective, or if no packet was timed.
	// +optional
	Delay Duration `json:"delay,omitempty"`

	// node is the node on which the class did worst. It is set only in the status of a SharedLink
	// or a TrafficClass.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	Node string `json:"node,omitempty"`
}

// Method is a way to find the share of a class's bytes that missed its objective.
//
// +kubebuilder:validation:Enum=Timing;Replay
type Method string

// The values of Method.
const (
	MethodTiming Method = "Timing"
	MethodReplay Method = "Replay"
)

// Unclassified is what was seen of the two queues for traffic that no class matches.
type Unclassified struct {
	// host is the queue of the node's own traffic, the kubelet's included.
	Host ObservedQueue `json:"host"`

	// pods is the queue of pods' traffic.
	Pods ObservedQueue `json:"pods"`

	// tunnelled is the rate, in bits per second, at which unclassified pods send into a
	// tunnel that hides where packets came from, such as a TUN device. That traffic shares
	// the host's queue. It is left out if negligible.
	// +optional
	Tunnelled Rate `json:"tunnelled,omitempty"`
}

// ObservedQueue is what a queue was seen to do in the last interval. A link shows the
// highest of each figure among its nodes.
type ObservedQueue struct {
	// rate is the mean of what arrived, in bits per second.
	Rate Rate `json:"rate"`

	// dropped is the share of its packets that the kernel dropped.
	Dropped float64 `json:"dropped"`

	// backlog is the most bytes that it was seen to hold. It is left out if there were none.
	// +optional
	Backlog Size `json:"backlog,omitempty"`
}

// NodeMeasurement is what a node's meter has seen.
type NodeMeasurement struct {
	// time is the end of the interval that was last reported.
	Time metav1.MicroTime `json:"time"`

	// bypassed is the rate, in bits per second, of pods' packets that went around the
	// classifier, so that their sender is unknown. It is left out if negligible.
	// +optional
	Bypassed Rate `json:"bypassed,omitempty"`

	// flood is set if an Ingress link received over a tenth more than its capacity for two seconds
	// on end, in the last interval. It is the highest rate of such a second, in bits per second.
	// +optional
	Flood Rate `json:"flood,omitempty"`
}
