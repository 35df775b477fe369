package v1alpha1

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
)

// NodeReportLifetime is how long a NodeReport may go unwritten before its agent counts as gone.
const NodeReportLifetime = 75 * time.Minute

// MaxReportedInterfaces is the most interfaces that a NodeReport lists.
const MaxReportedInterfaces = 64

// NodeReport is what a node's agent has found out about the node, whether or not a link selects it.
// It has the name of its Node, which owns it. It is never written by hand, and it may be out of
// date: "tailbound check" tells whether it is, and what the facts mean.
//
// +kubebuilder:object:root=true
// +kubebuilder:resource:scope=Cluster
// +kubebuilder:printcolumn:name="Kernel",type=string,JSONPath=`.status.kernel`
// +kubebuilder:printcolumn:name="Written",type=date,JSONPath=`.status.time`
type NodeReport struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// status is the report. It is not a subresource, so that one write can create it.
	Status NodeReportStatus `json:"status"`
}

// NodeReportStatus is written only by the node's agent.
type NodeReportStatus struct {
	// time is when the agent last wrote the report, by the node's clock. It does so when a fact
	// changes, and otherwise about once an hour.
	Time metav1.Time `json:"time"`

	// bootID tells one boot of the node from the next, like the Node's status.nodeInfo.bootID.
	// +kubebuilder:validation:MaxLength=64
	// +optional
	BootID string `json:"bootID,omitempty"`

	// agentPod is the pod that wrote the report. It is left out if the agent's credentials name none.
	// +optional
	AgentPod *PodReference `json:"agentPod,omitempty"`

	// stopped is set by an agent as it shuts down.
	// +optional
	Stopped bool `json:"stopped,omitempty"`

	// kernel is the kernel's release, as "uname -r" prints it.
	// +kubebuilder:validation:MaxLength=64
	// +optional
	Kernel string `json:"kernel,omitempty"`

	// features are the capabilities and the parts of the kernel that the agent has tried to use.
	// +kubebuilder:validation:MaxItems=32
	// +listType=map
	// +listMapKey=name
	// +optional
	Features []Feature `json:"features,omitempty"`

	// meterHook is how a meter would be attached: tcx or clsact. It is left out if none loads.
	// +kubebuilder:validation:MaxLength=16
	// +optional
	MeterHook string `json:"meterHook,omitempty"`

	// defaultInterface is that of the default route, which a link that names no interface uses.
	// It is left out if there is no such route, or if it uses several interfaces.
	// +kubebuilder:validation:MaxLength=15
	// +optional
	DefaultInterface string `json:"defaultInterface,omitempty"`

	// interfaces are those that are up, apart from loopback and those that serve a single pod.
	// +kubebuilder:validation:MaxItems=64
	// +listType=atomic
	// +optional
	Interfaces []ReportedInterface `json:"interfaces,omitempty"`

	// podNetwork is what the node shows of the way that its pods' packets take.
	// +optional
	PodNetwork PodNetwork `json:"podNetwork,omitzero"`

	// error says what could not be read of the node's network. The interfaces and podNetwork are
	// then incomplete.
	// +kubebuilder:validation:MaxLength=512
	// +optional
	Error string `json:"error,omitempty"`
}

// PodReference identifies a pod.
type PodReference struct {
	// namespace is the pod's.
	// +kubebuilder:validation:MaxLength=63
	Namespace string `json:"namespace"`

	// name is the pod's.
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`

	// uid is the pod's.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=64
	UID types.UID `json:"uid"`
}

// The names of the features that are not kernel modules.
const (
	FeatureNetAdmin   = "CAP_NET_ADMIN"
	FeatureBPF        = "CAP_BPF"
	FeatureNetRaw     = "CAP_NET_RAW"
	FeatureMeter      = "meter"
	FeatureClassifier = "classifier"
	// An agent that lists one of these understands the field of that name, or for the first, direction.
	FeatureIngress      = "ingress"
	FeatureSources      = "sources"
	FeatureCgroups      = "cgroups"
	FeatureCapacityFrom = "capacityFrom"
	FeatureAdvertiseAs  = "advertiseAs"
)

// Feature is the result of trying one thing that the agent needs.
type Feature struct {
	// name is that of a kernel module such as sch_htb, of a capability such as CAP_BPF, "meter"
	// for the eBPF that measures, or "classifier" for the eBPF that classifies what goes around netfilter.
	// "ingress", "sources", "cgroups", "capacityFrom" and "advertiseAs" are parts of a spec, which the
	// manager gives only to an agent that lists them.
	// +kubebuilder:validation:MaxLength=32
	Name string `json:"name"`

	// usable is Unknown if the attempt showed neither that it works nor that it cannot.
	// +kubebuilder:validation:Enum="True";"False";Unknown
	Usable metav1.ConditionStatus `json:"usable"`

	// message says what went wrong.
	// +kubebuilder:validation:MaxLength=512
	// +optional
	Message string `json:"message,omitempty"`
}

// ReportedInterface is a network interface that a link could name.
type ReportedInterface struct {
	// name is the interface's.
	// +kubebuilder:validation:MaxLength=15
	Name string `json:"name"`

	// speedMbps is its line speed in Mbit/s. It is left out unless the interface is physical or a
	// bond, and its driver reports one.
	// +kubebuilder:validation:Minimum=0
	// +optional
	SpeedMbps int64 `json:"speedMbps,omitempty"`

	// conflict is why the agent would refuse to shape it: it has someone else's qdisc.
	// +kubebuilder:validation:MaxLength=512
	// +optional
	Conflict string `json:"conflict,omitempty"`
}

// PodRoute is how a node reaches its pods.
//
// +kubebuilder:validation:Enum=Direct;OpenVSwitch;Elsewhere
type PodRoute string

// The values of PodRoute.
const (
	PodRouteDirect      PodRoute = "Direct"
	PodRouteOpenVSwitch PodRoute = "OpenVSwitch"
	PodRouteElsewhere   PodRoute = "Elsewhere"
)

// PodNetwork has the signs of which way pods' packets take, and whether that passes netfilter.
type PodNetwork struct {
	// route is how the node reaches its pods: Direct for a pod's own device or a bridge of those,
	// OpenVSwitch, or Elsewhere if no pod is behind the node, as with macvlan. It is left out until
	// the agent has seen a pod outside the host's network.
	// +optional
	Route PodRoute `json:"route,omitempty"`

	// programs is set if eBPF programs take packets from pods' devices before netfilter does.
	// +optional
	Programs bool `json:"programs,omitempty"`

	// flowtables is set if the node has an nftables flowtable.
	// +optional
	Flowtables bool `json:"flowtables,omitempty"`

	// ipvs is set if kube-proxy runs in IPVS mode.
	// +optional
	IPVS bool `json:"ipvs,omitempty"`

	// tunnels are the interfaces that hide the class of the packets that they wrap, such as a TUN
	// device. WireGuard's do only on a node without the eBPF classifier.
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MaxLength=15
	// +listType=atomic
	// +optional
	Tunnels []string `json:"tunnels,omitempty"`
}

// NodeReportList is a list of NodeReport objects.
//
// +kubebuilder:object:root=true
type NodeReportList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []NodeReport `json:"items"`
}
