package linkplan

import (
	"math"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/planner"
)

// NodeLinkSpec returns what the named node is to program.
func (o *Outcome) NodeLinkSpec(node string) v1alpha1.NodeLinkSpec {
	spec := o.spec.DeepCopy()
	spec.NodeName = node
	return *spec
}

// Features returns those that an agent needs for the plan.
func (p *Plan) Features() []string {
	needed := convert.Features(p.spec)
	if p.link.Spec.CapacityFrom != nil { // an earlier agent would not check a changed one
		needed = append(needed, v1alpha1.FeatureCapacityFrom)
	}
	return needed
}

// Advertised returns nil unless a class has advertiseAs. The caller must not change it.
func (o *Outcome) Advertised() *v1alpha1.NodeAdvertised { return o.spec.Advertised }

// Capacity returns the one that was planned for.
func (o *Outcome) Capacity() v1alpha1.Rate { return o.spec.Capacity }

// IsIn reports whether the NodeLink's spec has the plan.
func (o *Outcome) IsIn(nodeLink *v1alpha1.NodeLink) bool {
	return equality.Semantic.DeepEqual(o.spec, plannedPart(nodeLink.Spec))
}

func (in *input) nodeLinkSpec(a planner.Allocation) v1alpha1.NodeLinkSpec {
	spec := v1alpha1.NodeLinkSpec{
		Link:           in.link.Name,
		LinkGeneration: in.link.Generation,
		ClassRevision:  in.edit.ClassRevision,
		Interface:      in.link.Spec.Interface,
		Discipline:     convert.DisciplineName(a.Discipline),
		Measurement:    in.link.Spec.Measurement,
		Capacity:       convert.WholeRate(in.model.Capacity),
		PacketSize:     convert.WholeSize(in.model.Packet),
		Unclassified:   queueParameters(a.Unclassified),
	}
	if in.link.Spec.Direction == v1alpha1.DirectionIngress {
		spec.Direction = v1alpha1.DirectionIngress
	}
	if in.advertising != nil {
		spec.Advertised = &v1alpha1.NodeAdvertised{
			Resource: in.link.Spec.Classes[in.advertising.class].AdvertiseAs, Count: in.advertising.count,
		}
	}
	if in.link.Spec.Mode == v1alpha1.ModeObserve {
		spec.Mode = v1alpha1.ModeObserve
	}
	if pacing := in.model.Pacing; a.Discipline.Paced() {
		period := time.Duration(math.Round(float64(pacing.Period) * 1e9))
		spec.Pacing = &v1alpha1.NodePacing{Period: v1alpha1.Duration(period.String()), Surplus: pacing.Surplus}
	}
	for _, q := range a.Queues {
		// Every queue starts with the common one's name. The next loop renames those that are one class's own.
		spec.Queues = append(spec.Queues, v1alpha1.Queue{
			Name: v1alpha1.CommonQueue, QueueParameters: queueParameters(q), Paced: q.Paced, Smoothing: q.Smoothing,
		})
	}
	for i, class := range in.classes {
		index := a.QueueOf[i]
		if !a.Queues[index].Common {
			spec.Queues[index].Name = class.Name
			spec.Queues[index].Elastic = class.Spec.Elastic
		}
		spec.Classes = append(spec.Classes, v1alpha1.ClassRules{
			Name: class.Name, Queue: spec.Queues[index].Name, Match: class.Spec.Match, MarkDSCP: class.Spec.MarkDSCP,
			Objective: class.Spec.Objective, Refused: a.Classes[i].Verdict == planner.Refused,
		})
	}
	return spec
}

func queueParameters(q planner.Queue) v1alpha1.QueueParameters {
	const weightSteps = 1e9 // far finer than a quantum, and still readable

	return v1alpha1.QueueParameters{
		Rank:    int32(q.Rank),
		Weight:  math.Round(q.Weight*weightSteps) / weightSteps,
		MinRate: convert.WholeRate(q.MinRate),
		Limit:   convert.WholeRate(q.Limit),
		Buffer:  convert.SizeRoundedUp(q.Buffer),
	}
}
