package desired

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/pacer"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/monitor"
)

// A Plan is one NodeLink spec in the datapath's terms. It must not be changed once Build has returned it.
type Plan struct {
	Spec *v1alpha1.NodeLinkSpec
	// Device is the zero Device if the interface was not found, or is another link's.
	Device shaper.Device
	// Detour is zero until WithDetour is called, which is for a shaped ingress link.
	Detour  shaper.Detour
	Tree    shaper.Tree
	Rules   classifier.Link
	Pacing  pacer.Config
	Monitor monitor.Config
	// Classes has each class's name, handle and skipped pods, for status.
	Classes []v1alpha1.NodeClassStatus
	// Inherited is true for a plan that has only rules, for the queues that the kernel already has.
	Inherited bool

	// err is the first reason why the plan cannot be run.
	err error
}

// Shapes reports whether the plan has queues. Otherwise it only observes.
func (p *Plan) Shapes() bool { return p.Spec.Mode != v1alpha1.ModeObserve }

// DirectionOf returns a spec's.
func DirectionOf(spec *v1alpha1.NodeLinkSpec) datapath.Direction {
	if spec.Direction == v1alpha1.DirectionIngress {
		return datapath.Ingress
	}
	return datapath.Egress
}

// IsInbound reports whether the plan is for what the node receives.
func (p *Plan) IsInbound() bool { return p.Rules.Direction == datapath.Ingress }

// Side returns the interface and the direction that the plan is for.
func (p *Plan) Side() datapath.Side {
	return datapath.Side{Device: p.Device.Index, Direction: p.Rules.Direction}
}

// Queues returns the interface that has the plan's tree.
func (p *Plan) Queues() shaper.Device { return cmp.Or(p.Detour.Queues, p.Device) }

// WithDetour returns a copy of the plan that has its queues there.
func (p *Plan) WithDetour(detour shaper.Detour) *Plan {
	moved := *p
	moved.Detour = detour
	moved.Monitor.Device = detour.Queues
	return &moved
}

func leafIndex(tree shaper.Tree, id datapath.ID) int {
	return slices.IndexFunc(tree.Leaves, func(leaf shaper.Leaf) bool { return leaf.ID == id })
}

// A translator has what all of a node's plans share.
type translator struct {
	// ids numbers the HTB classes, by the names of traffic classes.
	ids        map[string]datapath.ID
	interfaces Interfaces
	pods       []Pod
}

// Some traffic classes need further HTB classes, which are numbered by these names. No
// traffic class can have such a name.
func pacedName(class string) string { return class + "/paced" }
func lightName(class string) string { return class + "/light" }
func groupName(class string) string { return class + "/group" }

// newTranslator numbers the classes of every spec that the links may run.
func newTranslator(links []Link, interfaces Interfaces, pods []Pod) translator {
	var names []string
	for _, link := range links {
		names = append(names, namesIn(link.Spec)...)
		if link.LastGood != nil {
			names = append(names, namesIn(link.LastGood)...)
		}
	}
	ids := datapath.ClassIDs(names)
	ids[v1alpha1.CommonQueue] = datapath.Common
	return translator{ids, interfaces, pods}
}

func namesIn(spec *v1alpha1.NodeLinkSpec) (names []string) {
	for _, class := range spec.Classes {
		names = append(names, class.Name)
	}
	for _, queue := range spec.Queues {
		if queue.Paced {
			names = append(names, pacedName(queue.Name))
		} else if queue.Elastic {
			names = append(names, lightName(queue.Name), groupName(queue.Name))
		}
	}
	return names
}

// translate returns a spec's plan, given the interface that its link had before.
func (t translator) translate(spec *v1alpha1.NodeLinkSpec, lastInterface string) *Plan {
	r := &specReader{translator: t, spec: spec}
	iface := t.interfaces.Of(spec, lastInterface)

	p := &Plan{Spec: spec, Device: iface.Device, Tree: r.tree()}
	p.Rules = classifier.Link{Direction: DirectionOf(spec), Observe: !p.Shapes(), Interfaces: iface.RoutedAs}
	if p.IsInbound() {
		p.Rules.Pods = addressesOf(t.pods)
	}
	p.Rules.Classes, p.Classes = r.classes(p.Tree)
	p.Pacing = r.pacing(p.Device, p.Tree)
	p.Monitor = r.monitor(p)
	p.err = cmp.Or(r.err, iface.Err)
	if p.err == nil && p.Shapes() {
		p.Rules.Queues, p.err = queuesOf(p.Tree, p.Device.MTU)
	}
	return p
}

// A specReader translates the parts of one spec, and keeps the first value that cannot be used.
type specReader struct {
	translator
	spec *v1alpha1.NodeLinkSpec
	err  error
}

// invalid notes a value that the manager should never have written. It ignores nil.
func (r *specReader) invalid(err error) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("%w: the NodeLink's spec cannot be used: %w", datapath.ErrUnsupported, err)
	}
}

func (r *specReader) rate(rate v1alpha1.Rate) units.Rate {
	bits, err := cmp.Or(rate, "0").BitsPerSecond()
	r.invalid(err)
	return units.BitsPerSecond(bits)
}

func (r *specReader) size(size v1alpha1.Size) units.Bytes {
	bytes, err := size.Bytes()
	r.invalid(err)
	return units.Bytes(bytes)
}

func (r *specReader) duration(d v1alpha1.Duration) time.Duration {
	parsed, err := d.Parse()
	if err == nil && parsed == 0 {
		err = fmt.Errorf("the time %s is zero", d)
	}
	r.invalid(err)
	return parsed
}

func (r *specReader) seconds(d v1alpha1.Duration) units.Seconds {
	return units.Seconds(r.duration(d).Seconds())
}
