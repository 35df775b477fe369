package agent

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/units"
)

// A link is one NodeLink on its way into the kernel.
type link struct {
	object  *v1alpha1.NodeLink
	tree    shaper.Tree
	rules   classifier.Link
	classes []v1alpha1.NodeClassStatus
	// device is the zero Device unless the link holds one.
	device shaper.Device
	// err is the first thing that went wrong. The later steps pass the link by.
	err error

	// sending is the device's recent rate, and suspect is nil unless the capacity is refused.
	sending units.Rate
	suspect *v1alpha1.SuspectCapacity

	survey survey
	// report is nil until the first interval ends. meterErr is why nothing is measured.
	report   *report
	meterErr error
	// pacerErr is why a paced link's rates are not being set.
	pacerErr error
}

// shapes reports whether the link has queues. Otherwise it only observes.
func (l *link) shapes() bool { return l.object.Spec.Mode != v1alpha1.ModeObserve }

func (l *link) fail(err error) {
	if l.err == nil {
		l.err = err
	}
}

// invalid notes a value that the manager should never have written.
func (l *link) invalid(err error) {
	if err != nil {
		l.fail(fmt.Errorf("%w: the NodeLink's spec cannot be used: %w", datapath.ErrUnsupported, err))
	}
}

// translate puts the node's NodeLinks in the datapath's terms.
func translate(objects []v1alpha1.NodeLink, pods []pod) []*link {
	var names []string
	for i := range objects {
		for _, class := range objects[i].Spec.Classes {
			names = append(names, class.Name)
		}
		for _, queue := range objects[i].Spec.Queues {
			if queue.Paced {
				names = append(names, pacedName(queue.Name))
			}
		}
	}
	ids := datapath.ClassIDs(names)
	ids[v1alpha1.CommonQueue] = datapath.Common

	links := make([]*link, len(objects))
	for i := range objects {
		links[i] = &link{object: &objects[i]}
		links[i].translateQueues(ids)
		links[i].translateClasses(ids, pods)
		links[i].translateSurvey()
	}
	return links
}

func (l *link) translateQueues(ids map[string]datapath.ID) {
	spec := l.object.Spec
	l.tree = shaper.Tree{
		Capacity: l.rate(spec.Capacity),
		Packet:   l.size(spec.PacketSize),
		Leaves:   []shaper.Leaf{l.leaf(datapath.Host, spec.Unclassified), l.leaf(datapath.Pods, spec.Unclassified)},
	}
	if l.tree.Capacity == 0 {
		l.invalid(errors.New("its capacity is zero"))
	}
	for _, queue := range spec.Queues {
		id, known := ids[queue.Name]
		if !known {
			l.invalid(fmt.Errorf("queue %q has no class", queue.Name))
		}
		leaf := l.leaf(id, queue.QueueParameters)
		if queue.Paced && spec.Pacing != nil {
			leaf.Paced = ids[pacedName(queue.Name)]
		}
		l.tree.Leaves = append(l.tree.Leaves, leaf)
	}
}

func (l *link) leaf(id datapath.ID, queue v1alpha1.QueueParameters) shaper.Leaf {
	return shaper.Leaf{
		ID: id, Rank: uint32(queue.Rank), Weight: queue.Weight,
		Reserved: l.rate(queue.MinRate), Limit: l.rate(queue.Limit), Buffer: l.size(queue.Buffer),
	}
}

func (l *link) rate(r v1alpha1.Rate) units.Rate {
	bits, err := cmp.Or(r, "0").BitsPerSecond()
	l.invalid(err)
	return units.BitsPerSecond(bits)
}

func (l *link) size(s v1alpha1.Size) units.Bytes {
	bytes, err := s.Bytes()
	l.invalid(err)
	return units.Bytes(bytes)
}

func (l *link) translateClasses(ids map[string]datapath.ID, pods []pod) {
	for _, rules := range l.object.Spec.Classes {
		class := classifier.Class{Name: rules.Name, ID: ids[rules.Name], Queue: ids[rules.Queue]}
		handle := class.Queue
		if i := slices.IndexFunc(l.tree.Leaves, func(leaf shaper.Leaf) bool { return leaf.ID == class.Queue }); i >= 0 {
			handle = cmp.Or(l.tree.Leaves[i].Paced, handle)
		} else {
			l.invalid(fmt.Errorf("class %q has no queue", rules.Name))
		}
		if rules.MarkDSCP != nil && l.shapes() {
			class.Mark = new(classifier.DSCP(*rules.MarkDSCP))
		}
		skipped := map[string]bool{}
		for _, match := range rules.Match {
			class.Matches = append(class.Matches, l.match(match, pods, skipped))
		}
		l.rules.Classes = append(l.rules.Classes, class)
		l.classes = append(l.classes, v1alpha1.NodeClassStatus{Name: rules.Name, Handle: handle.String(), SkippedPods: int32(len(skipped))})
	}
}

// match translates one entry, and adds the hostNetwork pods that it selects to skipped.
func (l *link) match(in v1alpha1.Match, pods []pod, skipped map[string]bool) classifier.Match {
	out := classifier.Match{Ports: portRanges(in.Ports), SourcePorts: portRanges(in.SourcePorts)}
	switch {
	case in.Host:
		out.Sender = classifier.Host
	case in.NamespaceSelector != nil || in.PodSelector != nil:
		out.Sender = classifier.Pods
		selected, err := selectPods(in, pods)
		l.invalid(err)
		for _, p := range selected {
			if out.Pods = append(out.Pods, p.addresses...); p.hostNetwork {
				skipped[p.key] = true
			}
		}
		slices.SortFunc(out.Pods, netip.Addr.Compare) // so that equal intents compare equal
	}
	for _, destination := range in.Destinations {
		network, err := netip.ParsePrefix(string(destination))
		if addr, notAddr := netip.ParseAddr(string(destination)); notAddr == nil {
			network, err = addr.Prefix(addr.BitLen())
		}
		l.invalid(err)
		out.Destinations = append(out.Destinations, network)
	}
	for _, point := range in.DSCP {
		out.DSCP = append(out.DSCP, classifier.DSCP(point))
	}
	return out
}

var protocols = map[v1alpha1.Protocol]classifier.Protocol{
	v1alpha1.ProtocolTCP:  classifier.TCP,
	v1alpha1.ProtocolUDP:  classifier.UDP,
	v1alpha1.ProtocolSCTP: classifier.SCTP,
}

func portRanges(ports []v1alpha1.PortRange) []classifier.PortRange {
	ranges := make([]classifier.PortRange, len(ports))
	for i, p := range ports {
		ranges[i] = classifier.PortRange{Protocol: protocols[p.Protocol], First: uint16(p.Port), Last: uint16(cmp.Or(p.EndPort, p.Port, math.MaxUint16))}
	}
	return ranges
}
