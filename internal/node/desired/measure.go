package desired

import (
	"cmp"
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/internal/model/kernel"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/monitor"
	"github.com/tailbound/tailbound/internal/node/observe"
)

// monitor returns how to measure a plan, whose tree, rules and pacing must be complete.
func (r *specReader) monitor(p *Plan) monitor.Config {
	timing := cmp.Or(r.spec.Measurement, &v1alpha1.Measurement{})
	config := monitor.Config{
		Meter:    meter.Config{Resolution: r.duration(cmp.Or(timing.Resolution, v1alpha1.DefaultResolution))},
		Window:   r.duration(cmp.Or(timing.Window, v1alpha1.DefaultWindow)),
		Interval: r.duration(cmp.Or(timing.Interval, v1alpha1.DefaultInterval)),
		Replay:   r.replay(p),
		Device:   p.Device,
		Inbound:  p.IsInbound(),
	}
	for i, class := range p.Rules.Classes {
		rules := r.spec.Classes[i]
		monitored := monitor.Class{Name: class.Name, ID: class.ID, Match: rules.Match, Refused: rules.Refused}
		monitored.Elastic = slices.ContainsFunc(r.spec.Queues, func(q v1alpha1.Queue) bool { return q.Name == class.Name && q.Elastic })
		if rules.Objective != nil {
			monitored.Allowed = float64(rules.Objective.Probability)
		}
		config.Classes = append(config.Classes, monitored)
		config.Meter.IDs = append(config.Meter.IDs, class.ID)
	}
	config.Meter.IDs = append(config.Meter.IDs, datapath.Host, datapath.Pods, datapath.Bypassed)

	if p.Shapes() {
		config.Leaves = p.Tree.Leaves
	}
	return config
}

// replay describes the plan's queues, so that the metered bytes can be replayed through them.
func (r *specReader) replay(p *Plan) observe.Plan {
	replay := observe.Plan{
		Capacity: p.Tree.Capacity, Packet: p.Tree.Packet, Frame: units.Bytes(p.Device.MTU + kernel.FrameHeader),
		Law: p.Pacing.Law, Paced: p.Pacing.Classes,
	}
	for _, leaf := range p.Tree.Leaves {
		replay.Queues = append(replay.Queues, observe.Queue{
			Rank: int(leaf.Rank), Weight: leaf.Weight, Reserved: leaf.Reserved, Limit: leaf.Limit,
			Buffer: leaf.Buffer, Paced: leaf.Paced != 0,
		})
	}

	// The meter has a column for each class, then for the host, for unclassified pods, and for pods that
	// it cannot tell apart.
	var queueOfColumn []datapath.ID
	for i, class := range p.Rules.Classes {
		queueOfColumn = append(queueOfColumn, class.Queue)
		replay.Objectives = append(replay.Objectives, r.objective(r.spec.Classes[i].Objective))
	}
	for _, queue := range append(queueOfColumn, datapath.Host, datapath.Pods, datapath.Pods) {
		replay.QueueOf = append(replay.QueueOf, leafIndex(p.Tree, queue))
	}
	return replay
}

func (r *specReader) objective(given *v1alpha1.Objective) *observe.Objective {
	if given == nil {
		return nil
	}
	var objective observe.Objective
	if given.Delay != "" {
		objective.Delay = new(r.seconds(given.Delay))
	}
	if given.Backlog != "" {
		objective.Backlog = new(r.size(given.Backlog))
	}
	return &objective
}
