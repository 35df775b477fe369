// Package resolve turns API objects into planner input, and plans into status
// and NodeLinks. The manager and the command line both go through it, so they
// cannot disagree.
package resolve

import (
	"errors"
	"fmt"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/planner"
	"github.com/tailbound/tailbound/internal/units"
)

const (
	// DefaultMTU is assumed until a node reports a larger one.
	DefaultMTU = 1500

	// Splitting offloaded packets costs CPU, so fast links keep them whole.
	splitPacket      units.Bytes = 3200
	wholePacket      units.Bytes = 68130
	wholePacketsFrom units.Rate  = 5e9 / 8
	largestPacket    units.Bytes = 128 << 10
)

// Error is a fault in a spec that only a person can mend.
type Error struct {
	// Reason is ClassNotFound, InvalidSpec or Unsupported.
	Reason     string
	Kind, Name string
	Field      string
	// Detail says what is wrong and how to mend it.
	Detail string
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s/%s: %s: %s", e.Kind, e.Name, e.Field, e.Detail)
}

// Classes are TrafficClasses by name.
type Classes map[string]*v1alpha1.TrafficClass

// Plan is a link's plan for interfaces of one MTU.
type Plan struct {
	// status has the figures, and no nodes or conditions.
	status v1alpha1.SharedLinkStatus
	// spec lacks only the node's name.
	spec   v1alpha1.NodeLinkSpec
	remark string
}

// PlanLink plans a link whose defaults have been applied. Its error is an *Error.
func PlanLink(link *v1alpha1.SharedLink, classes Classes, mtu int32) (*Plan, error) {
	in, err := newInput(link, classes, mtu)
	if err != nil {
		return nil, err
	}
	allocation, err := planner.Plan(in.server, in.demands)
	if fault, ok := errors.AsType[*planner.ClassError](err); ok {
		fields := fieldsOf(v1alpha1.KindSharedLink, link.Name)
		fields.fail(fmt.Sprintf("spec.classes[%d].%s", fault.Class, fault.Field), fault.Detail)
		return nil, fields.err
	}
	if err != nil {
		return nil, err
	}
	if err := in.checkBuffers(allocation); err != nil {
		return nil, err
	}
	return &Plan{status: in.figures(allocation), spec: in.nodeLinkSpec(allocation), remark: in.remarks()}, nil
}

// checkBuffers refuses to enforce a plan whose queues no kernel could hold.
func (in *input) checkBuffers(a planner.Allocation) error {
	if in.link.Spec.Mode != v1alpha1.ModeEnforce {
		return nil
	}
	tooLarge := func(field string, buffer units.Bytes, fix string) error {
		return &Error{
			Reason: v1alpha1.ReasonUnsupported, Kind: v1alpha1.KindSharedLink, Name: in.link.Name, Field: field,
			Detail: fmt.Sprintf("needs a queue of %.4g bytes, and a kernel's holds at most 4G: %s", buffer, fix),
		}
	}
	if a.Unclassified.Buffer > datapath.LargestBuffer {
		return tooLarge("spec.capacity", a.Unclassified.Buffer, "lower it, or use mode: Plan")
	}
	for i, result := range a.Classes {
		if buffer := a.Queues[result.Queue].Buffer; buffer > datapath.LargestBuffer {
			return tooLarge(fmt.Sprintf("spec.classes[%d]", i), buffer, "tighten the delay or backlog of "+in.classes[i].Name)
		}
	}
	return nil
}

// input is a link and its classes, both as written and as the planner takes them.
type input struct {
	link    *v1alpha1.SharedLink
	classes []*v1alpha1.TrafficClass
	server  planner.Link
	demands []planner.Class
}

func newInput(link *v1alpha1.SharedLink, classes Classes, mtu int32) (*input, error) {
	fields := fieldsOf(v1alpha1.KindSharedLink, link.Name)
	in := &input{link: link, server: fields.server(link.Spec, mtu)}
	for i, entry := range link.Spec.Classes {
		path := fmt.Sprintf("spec.classes[%d]", i)
		class, found := classes[entry.Name]
		if !found {
			return nil, &Error{
				Reason: v1alpha1.ReasonClassNotFound, Kind: v1alpha1.KindSharedLink, Name: link.Name, Field: path + ".name",
				Detail: fmt.Sprintf("there is no TrafficClass %q: add it, or take it off the link", entry.Name),
			}
		}
		demand, err := classDemand(class)
		if err != nil {
			return nil, err
		}
		if demand.Traffic != nil {
			*demand.Traffic = demand.Traffic.Times(int(max(entry.Count, 1)))
		}
		if entry.Weight != nil {
			demand.Weight = *entry.Weight
		}
		if entry.Priority != nil {
			demand.Priority = new(int(*entry.Priority))
		}
		demand.MinRate = fields.rate(path+".minRate", entry.MinRate)
		demand.Limit = fields.positiveRate(path+".limit", entry.Limit)
		demand.Isolate = entry.Isolate
		in.classes, in.demands = append(in.classes, class), append(in.demands, demand)
	}
	return in, fields.err
}

var disciplines = map[v1alpha1.Discipline]planner.Discipline{
	v1alpha1.DisciplineFIFO:     planner.FIFO,
	v1alpha1.DisciplinePriority: planner.Priority,
	v1alpha1.DisciplineGPS:      planner.GPS,
}

func (f *fields) server(spec v1alpha1.SharedLinkSpec, mtu int32) planner.Link {
	link := planner.Link{
		Capacity:      f.positiveRate("spec.capacity", spec.Capacity),
		Frame:         units.Bytes(mtu) + datapath.FrameHeader,
		LimitBurst:    units.Seconds(datapath.LimitBurst.Seconds()),
		LimitRounds:   datapath.LimitRounds,
		ReservedBurst: units.Seconds(datapath.ReservedBurst.Seconds()),
	}
	if link.Capacity == 0 {
		f.fail("spec.capacity", "is missing: give a rate, such as 10G")
	}
	var known bool
	if link.Discipline, known = disciplines[spec.Discipline]; !known {
		f.fail("spec.discipline", fmt.Sprintf("%q is not known to this version: use FIFO, Priority or GPS", spec.Discipline))
	}
	if spec.DefaultShare != nil {
		link.DefaultShare = *spec.DefaultShare
	}
	f.selector("spec.nodeSelector", spec.NodeSelector)

	switch {
	case spec.PacketSize != "":
		link.Packet = f.size("spec.packetSize", spec.PacketSize)
	case link.Capacity < wholePacketsFrom:
		link.Packet = splitPacket
	default:
		link.Packet = wholePacket
	}
	if link.Packet > largestPacket {
		f.fail("spec.packetSize", "is above 128Ki: lower it, and larger packets will be split")
	}
	if spec.Mode == v1alpha1.ModeEnforce {
		link.Packet = max(link.Packet, link.Frame)
	}
	return link
}

// Remark points out what is legal in the input, but may not be what was meant.
func (p *Plan) Remark() string { return p.remark }
