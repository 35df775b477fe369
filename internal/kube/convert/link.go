package convert

import (
	"cmp"
	"fmt"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/kernel"
	"github.com/tailbound/tailbound/internal/model/pace"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/units"
)

// WholePacketsFrom is the capacity from which a link keeps offloaded packets whole by default.
// Splitting them into frames costs more CPU than a fast link can spare.
const WholePacketsFrom units.Rate = 5e9 / 8

const (
	// splitPacket is the default packet size of a slower link.
	splitPacket units.Bytes = 3200
	// wholePacket is that of a fast one. An offloaded packet becomes up to 48 frames in a
	// tunnel, whose headers leave each frame less payload.
	wholePacket   units.Bytes = 48 * 1514
	largestPacket units.Bytes = 128 << 10
)

var disciplines = map[v1alpha1.Discipline]planner.Discipline{
	v1alpha1.DisciplineFIFO:       planner.FIFO,
	v1alpha1.DisciplinePriority:   planner.Priority,
	v1alpha1.DisciplineGPS:        planner.GPS,
	v1alpha1.DisciplineAuto:       planner.Auto,
	v1alpha1.DisciplineLinear:     planner.Linear,
	v1alpha1.DisciplinePredictive: planner.Predictive,
}

// Discipline returns the planner's value for a name. It is GPS for an empty or unknown one.
func Discipline(name v1alpha1.Discipline) planner.Discipline { return disciplines[name] }

// DisciplineName returns the API's name for a discipline.
func DisciplineName(discipline planner.Discipline) v1alpha1.Discipline {
	for name, known := range disciplines {
		if known == discipline {
			return name
		}
	}
	return ""
}

func (p *Parser) pacing(spec v1alpha1.SharedLinkSpec) planner.Pacing {
	if spec.Discipline == v1alpha1.DisciplinePredictive {
		given := cmp.Or(spec.Predictive, &v1alpha1.Predictive{})
		return planner.Pacing{
			Period:   p.Time("spec.predictive.lag", cmp.Or(given.Lag, v1alpha1.DefaultLag)),
			Surplus:  cmp.Or(given.Surplus, v1alpha1.DefaultSurplus),
			Overload: float64(cmp.Or(given.Overload, v1alpha1.DefaultOverload)),
		}
	}
	given := cmp.Or(spec.Linear, &v1alpha1.Linear{})
	return planner.Pacing{
		Period:   p.Time("spec.linear.slot", cmp.Or(given.Slot, v1alpha1.DefaultSlot)),
		Overload: float64(cmp.Or(given.Overload, v1alpha1.DefaultOverload)),
	}
}

// Measurement reads how a link is measured, with the defaults for what is left out.
func (p *Parser) Measurement(given *v1alpha1.Measurement) (resolution, interval units.Seconds) {
	const mostBins = 2e6 // an agent keeps two bytes for each, for each class

	given = cmp.Or(given, &v1alpha1.Measurement{})
	resolution = p.Time("spec.measurement.resolution", cmp.Or(given.Resolution, v1alpha1.DefaultResolution))
	window := p.Time("spec.measurement.window", cmp.Or(given.Window, v1alpha1.DefaultWindow))
	if window > mostBins*resolution*(1+1e-9) {
		p.Fail("spec.measurement.window",
			fmt.Sprintf("holds over two million bins: make it %s or less, or the resolution longer", Duration(mostBins*resolution)))
	}
	return resolution, p.Time("spec.measurement.interval", cmp.Or(given.Interval, v1alpha1.DefaultInterval))
}

// Link reads a SharedLink's own fields, for an interface of the given MTU.
func (p *Parser) Link(spec v1alpha1.SharedLinkSpec, mtu int32) planner.Link {
	link := planner.Link{
		Capacity:      p.PositiveRate("spec.capacity", spec.Capacity),
		Discipline:    Discipline(spec.Discipline),
		Pacing:        p.pacing(spec),
		Frame:         units.Bytes(mtu) + kernel.FrameHeader,
		LimitBurst:    units.Seconds(kernel.LimitBurst.Seconds()),
		LimitRounds:   kernel.LimitRounds,
		ReservedBurst: units.Seconds(kernel.ReservedBurst.Seconds()),
	}
	if spec.Admission != v1alpha1.AdmissionEstimate {
		link.Admission = planner.ByBytes
	}
	if link.Capacity == 0 {
		p.Fail("spec.capacity", "is missing: give a rate, such as 10G")
	}
	if _, known := disciplines[spec.Discipline]; !known {
		p.Fail("spec.discipline",
			fmt.Sprintf("%q is not known to this version: use FIFO, Priority, GPS, Auto, Linear or Predictive", spec.Discipline))
	}
	if spec.Direction == v1alpha1.DirectionIngress {
		link.Inbound = true
		if link.Discipline.Paced() {
			p.Fail("spec.discipline",
				"paces traffic for the links that follow, and an Ingress link has none: use GPS, Priority, FIFO or Auto")
		}
	}
	if spec.DefaultShare != nil {
		link.DefaultShare = *spec.DefaultShare
	}
	p.checkSelector("spec.nodeSelector", spec.NodeSelector)

	switch {
	case spec.PacketSize != "":
		link.Packet = p.Size("spec.packetSize", spec.PacketSize)
	case link.Capacity < WholePacketsFrom:
		link.Packet = splitPacket
	default:
		link.Packet = wholePacket
	}
	if link.Packet > largestPacket {
		p.Fail("spec.packetSize", "is above 128Ki: lower it, and larger packets will be split")
	}
	if spec.Mode != v1alpha1.ModePlan {
		link.Packet = max(link.Packet, link.Frame)
	}
	link.ReservedOverdraft = kernel.ReservedOverdraft(link.Packet, link.Frame)
	if link.Packet > 0 && link.Pacing.Period > 0 {
		link.Pacing.Floor = pace.Law{Period: link.Pacing.Period, Surplus: link.Pacing.Surplus, Frame: link.Frame}.Floor()
	}
	return link
}

// LinkClass returns a class's demand with the settings that a link's entry gives it.
func (p *Parser) LinkClass(path string, entry v1alpha1.LinkClass, demand planner.Class) planner.Class {
	if demand.Traffic != nil {
		demand.Traffic = new(demand.Traffic.Times(float64(max(entry.Count, 1))))
	}
	if entry.Weight != nil {
		demand.Weight = *entry.Weight
	}
	if entry.Priority != nil {
		demand.Priority = new(int(*entry.Priority))
	}
	demand.MinRate = p.Rate(path+".minRate", entry.MinRate)
	demand.Limit = p.PositiveRate(path+".limit", entry.Limit)
	demand.Smoothing = entry.Smoothing
	demand.Isolate = entry.Isolate
	demand.Group = entry.BurstGroup
	return demand
}
