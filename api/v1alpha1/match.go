package v1alpha1

// Match selects packets. A packet must satisfy every field that is set. The selectors and host
// name its sender or, on an Ingress link, its receiver. With none of those, any will do.
//
// +kubebuilder:validation:XValidation:rule="has(self.namespaceSelector) || has(self.podSelector) || has(self.cgroups) || has(self.sources) || has(self.destinations) || has(self.ports) || has(self.sourcePorts) || has(self.dscp)",message="an empty entry, or host alone, would take all traffic: add namespaceSelector, cgroups, sources, destinations, ports, sourcePorts or dscp"
// +kubebuilder:validation:XValidation:rule="!has(self.podSelector) || has(self.namespaceSelector)",message="podSelector needs a namespaceSelector: write namespaceSelector: {} for all namespaces"
// +kubebuilder:validation:XValidation:rule="!(has(self.host) && self.host && has(self.namespaceSelector))",message="host and namespaceSelector never match together: use one entry for each"
// +kubebuilder:validation:XValidation:rule="!has(self.cgroups) || (has(self.host) && self.host)",message="cgroups are those of the node's own services: add host: true"
type Match struct {
	// namespaceSelector selects pods by their namespace's labels;
	// {} is every namespace. Pods on the host's network are skipped: use host.
	// +optional
	NamespaceSelector *LabelSelector `json:"namespaceSelector,omitempty"`

	// podSelector narrows namespaceSelector by the pods' own labels. If unset,
	// every pod of those namespaces matches.
	// +optional
	PodSelector *LabelSelector `json:"podSelector,omitempty"`

	// host selects the node's own traffic, hostNetwork pods included.
	// +optional
	Host bool `json:"host,omitempty"`

	// cgroups narrows host to the sockets of these cgroups and of those below them, such as
	// "system.slice/containerd.service". The agent needs to have the node's cgroups mounted.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=16
	// +listType=atomic
	// +optional
	Cgroups []Cgroup `json:"cgroups,omitempty"`

	// sources are the IPv4 or IPv6 networks that packets come from. They are of most use on an Ingress link.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	// +listType=atomic
	// +optional
	Sources []CIDR `json:"sources,omitempty"`

	// destinations are IPv4 or IPv6 networks, such as "10.0.0.0/8". They see
	// the packet after a Service's address translation.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	// +listType=atomic
	// +optional
	Destinations []CIDR `json:"destinations,omitempty"`

	// ports are destination ports, after a Service's address translation.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=32
	// +listType=atomic
	// +optional
	Ports []PortRange `json:"ports,omitempty"`

	// sourcePorts are the sender's ports, before masquerading. Use them for a
	// server's replies.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=32
	// +listType=atomic
	// +optional
	SourcePorts []PortRange `json:"sourcePorts,omitempty"`

	// dscp are code points that the sender set, such as 46. Any sender can set
	// one, so combine this with a selector where tenants are not trusted.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	// +listType=atomic
	// +optional
	DSCP []DSCP `json:"dscp,omitempty"`
}

// CIDR is an IPv4 or IPv6 network, or one address.
//
// +kubebuilder:validation:MaxLength=49
// +kubebuilder:validation:XValidation:rule="isCIDR(self) || isIP(self)",message="must be a network or an address, such as 10.0.0.0/8, fd00::/64 or 10.1.2.3"
type CIDR string

// Cgroup is a path in the node's cgroup v2 hierarchy, from its root, of at most seven parts.
//
// +kubebuilder:validation:MaxLength=255
// +kubebuilder:validation:Pattern=`^/?[!-,0-~-][!-.0-~]*(/[!-,0-~-][!-.0-~]*){0,6}$`
type Cgroup string

// DSCP is a Differentiated Services code point.
//
// +kubebuilder:validation:Minimum=0
// +kubebuilder:validation:Maximum=63
type DSCP int32

// Protocol is a transport protocol that has ports.
//
// +kubebuilder:validation:Enum=TCP;UDP;SCTP
type Protocol string

// The protocols that a PortRange can name.
const (
	ProtocolTCP  Protocol = "TCP"
	ProtocolUDP  Protocol = "UDP"
	ProtocolSCTP Protocol = "SCTP"
)

// PortRange is one port, a range of ports or a whole protocol.
//
// +kubebuilder:validation:XValidation:rule="!has(self.endPort) || (has(self.port) && self.endPort >= self.port)",message="endPort needs a port, and must not be below it"
type PortRange struct {
	// protocol is TCP, UDP or SCTP.
	// +kubebuilder:default=TCP
	// +optional
	Protocol Protocol `json:"protocol,omitempty"`

	// port is the port, or the first of a range. If unset, every port matches.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=65535
	// +optional
	Port int32 `json:"port,omitempty"`

	// endPort is the last port of the range. If unset, only port matches.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=65535
	// +optional
	EndPort int32 `json:"endPort,omitempty"`
}
