package linkplan

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
)

// ForNode returns the plan for one node, from what that has measured. The receiver must be from
// New. It is itself the result if the measurements change nothing, and also if they cannot be used,
// since a node's report must never stall a link.
//
// enough is zero, or the result of Enough for the node's fleet. Once the context has ended, the
// result is not to be used.
func (p *Plan) ForNode(ctx context.Context, nodeLink *v1alpha1.NodeLink, enough units.Rate) *Plan {
	if nodeLink == nil {
		return p
	}
	in := *p.input
	in.declared = p
	in.classes = slices.Clone(in.classes)
	in.demands = slices.Clone(in.demands)
	in.excesses = map[int]string{}

	var changed, neighbourChanged bool
	for _, seen := range nodeLink.Status.Classes {
		i := p.Index(seen.Name)
		if i < 0 || seen.Model == nil || in.demands[i].Elastic {
			continue
		}
		if in.takeMeasurement(i, seen) {
			in.demands[i].Hysteresis = isRefusedIn(nodeLink.Spec, seen.Name)
			changed = true
			neighbourChanged = neighbourChanged || in.advertising != nil && i != in.advertising.class
		}
	}
	joined := in.takeGroups(nodeLink.Status.Classes)
	if !changed && !joined {
		return p
	}
	in.model.Incumbent = convert.Discipline(nodeLink.Spec.Discipline)
	if neighbourChanged || joined && in.advertising != nil {
		var present *v1alpha1.NodeAdvertised
		if p.edit.IsIn(nodeLink) {
			present = nodeLink.Spec.Advertised
		}
		in.advertise(in.steadyCount(ctx, present))
	}
	in.model.Installed = p.installed(nodeLink.Spec)
	in.model.Enough = enough
	own, err := in.plan(ctx)
	if err != nil {
		return p
	}
	return own
}

func isRefusedIn(spec v1alpha1.NodeLinkSpec, class string) bool {
	return slices.ContainsFunc(spec.Classes, func(c v1alpha1.ClassRules) bool { return c.Name == class && c.Refused })
}

// takeMeasurement puts a class's measured model into the input, if the class declares no traffic
// or sends more than it declared. It reports whether it did.
func (in *input) takeMeasurement(i int, seen v1alpha1.NodeClassStatus) bool {
	var parser convert.Parser
	table := parser.Table("", seen.Model)
	rate := parser.Rate("", cmp.Or(seen.Observed, &v1alpha1.Observed{}).Rate)
	if parser.Err() != nil {
		return false
	}
	demand := &in.demands[i]
	if demand.Traffic == nil {
		table = table.Scaled(max(seen.Margin, 1))
		demand.Traffic = new(traffic.Empirical(table))
		demand.Measured = true
		in.classes[i] = new(*in.classes[i]) // the original is shared with other nodes' plans
		in.classes[i].Spec.Traffic = []v1alpha1.TrafficPart{{Empirical: seen.Model}}
		return true
	}

	model := traffic.Empirical(table)
	excess := in.excess(demand, in.declared.allocation.Classes[i], &model, rate)
	if excess == "" {
		return false
	}
	in.excesses[i] = excess
	// The model covers a whole window, so it lags a recent rise. Steady traffic makes up the difference.
	demand.Actual = new(traffic.Sum(model, traffic.Correlated(max(0, rate-model.Mean()), 0, 1)))
	return true
}

// excess says how a class sends more than it declared, or is empty if it does not. It
// allows for what the declared model would do by chance, and for whole packets.
func (in *input) excess(demand *planner.Class, declared planner.Result, measured *traffic.Model, rate units.Rate) string {
	const slack, burstSlack, deviations, packets = 1.1, 1.5, 4, 4

	model, allowance := demand.Traffic, packets*in.model.Packet
	most := model.Mean().For(in.interval) + deviations*model.Envelope(in.interval).Root()
	if rate.For(in.interval) > slack*most+allowance {
		return fmt.Sprintf("It sends %s, and declares %s.", rate.Text(), model.Mean().Text())
	}
	if demand.Objective == nil {
		return ""
	}
	// Bursts count at the timescale on which the objective would be missed.
	z := units.Bytes(math.Sqrt(2 * demand.Objective.Exponent()))
	var e basis
	e.add(declared.Delay, declared.Backlog, nil)
	for _, t := range e.timescales {
		t = min(max(t, in.resolution), measured.Growth().Reach)
		burst := func(m *traffic.Model) units.Bytes { return m.Mean().For(t) + z*m.Envelope(t).Root() }
		if t > 0 && burst(measured) > burstSlack*burst(model)+allowance {
			return fmt.Sprintf("It sends bursts of %s in %s, and its model allows for %s.",
				burst(measured).Text(), t.Text(), burst(model).Text())
		}
	}
	return ""
}

// installed returns the schedule that a node runs, so that the planner can keep it. It returns nil
// if that was planned for another spec, since a person's edit is always planned afresh.
func (p *Plan) installed(spec v1alpha1.NodeLinkSpec) *planner.Schedule {
	var parser convert.Parser
	queue := func(q v1alpha1.QueueParameters) planner.Queue {
		return planner.Queue{Rank: int(q.Rank), Weight: q.Weight, Buffer: parser.Size("", q.Buffer)}
	}
	if spec.LinkGeneration != p.spec.LinkGeneration || spec.PacketSize != p.spec.PacketSize || spec.Capacity != p.spec.Capacity ||
		!slices.EqualFunc(spec.Classes, p.spec.Classes, func(a, b v1alpha1.ClassRules) bool {
			return a.Name == b.Name && reflect.DeepEqual(a.Objective, b.Objective)
		}) {
		return nil
	}
	s := &planner.Schedule{Discipline: convert.Discipline(spec.Discipline), Unclassified: queue(spec.Unclassified)}
	for _, q := range spec.Queues {
		own := queue(q.QueueParameters)
		own.Paced = q.Paced
		own.Smoothing = q.Smoothing
		s.Queues = append(s.Queues, own)
	}
	for _, class := range spec.Classes {
		s.QueueOf = append(s.QueueOf, slices.IndexFunc(spec.Queues, func(q v1alpha1.Queue) bool { return q.Name == class.Queue }))
	}
	return s
}

// Representative returns the NodeLink whose plan stands for a link's: that of its worst
// node, or else one with the largest MTU. It is nil if there are none.
func Representative(link *v1alpha1.SharedLink, nodeLinks []*v1alpha1.NodeLink) *v1alpha1.NodeLink {
	if len(nodeLinks) == 0 {
		return nil
	}
	worst := cmp.Or(link.Status.Nodes, &v1alpha1.NodeSummary{}).Worst
	if i := slices.IndexFunc(nodeLinks, func(n *v1alpha1.NodeLink) bool { return n.Spec.NodeName == worst }); i >= 0 {
		return nodeLinks[i]
	}
	return slices.MaxFunc(nodeLinks, func(a, b *v1alpha1.NodeLink) int {
		return cmp.Or(cmp.Compare(a.Status.MTU, b.Status.MTU), cmp.Compare(b.Name, a.Name))
	})
}

// MTUOf returns the MTU to plan a node for. Its NodeLink may be nil.
func MTUOf(nodeLink *v1alpha1.NodeLink) int32 {
	if nodeLink == nil {
		return DefaultMTU
	}
	return max(nodeLink.Status.MTU, DefaultMTU)
}
