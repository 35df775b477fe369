package resolve

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/planner"
	"github.com/tailbound/tailbound/internal/units"
)

// shortfall says what would go wrong if a refused class were admitted.
func (in *input) shortfall(i int, result planner.Result, figures v1alpha1.ClassResult) string {
	objective := in.classes[i].Spec.Objective
	miss := func(share float64, would, achieved string) string {
		how := fmt.Sprintf("A share of %.3g", share)
		if share == 1 {
			how = "All"
		}
		text := fmt.Sprintf("%s of its bytes would %s, and %g is allowed", how, would, objective.Probability)
		if achieved != "" {
			text += "; " + achieved + " would hold"
		}
		return text + "."
	}
	allowed := float64(objective.Probability)
	switch {
	case result.Delay != nil && result.Delay.Probability() > allowed:
		return miss(figures.Delay.Probability, "wait over "+string(objective.Delay), string(figures.Delay.Achieved))
	case result.Backlog != nil && result.Backlog.Probability() > allowed:
		return miss(figures.Backlog.Probability, "meet a backlog over "+string(objective.Backlog), string(figures.Backlog.Achieved))
	}
	return fmt.Sprintf("Admitting it would leave %s short.", in.classes[result.Displaces].Name)
}

// remedy says what would give a class what it needs.
func (in *input) remedy(a planner.Allocation, i int) string {
	if a.Classes[i].Hopeless || a.Sufficient <= in.server.Capacity {
		return "No capacity would do: " + in.obstacle(i)
	}
	var proviso string
	if in.link.Spec.PacketSize == "" && in.server.Capacity < wholePacketsFrom && a.Sufficient >= wholePacketsFrom {
		proviso = fmt.Sprintf(" with packetSize: %g", in.server.Packet)
	}
	return fmt.Sprintf("A capacity of %s would do%s, which is %s more; or relax an objective, or send less.",
		RateRoundedUp(a.Sufficient), proviso, RateRoundedUp(a.Sufficient-in.server.Capacity))
}

// obstacle names what stands in a class's way at any capacity.
func (in *input) obstacle(i int) string {
	demand := in.demands[i]
	if objective := demand.Objective; objective != nil && in.server.Packet > 0 {
		bursts := in.server.ReservedBurst * units.Seconds(in.server.DefaultShare/(1-in.server.DefaultShare))
		if objective.Delay != nil && *objective.Delay <= bursts {
			return fmt.Sprintf("bursts of unclassified traffic alone can add %s. Relax the delay, or lower the defaultShare.", durationRoundedUp(bursts))
		}
		if objective.Backlog != nil && *objective.Backlog <= in.server.Packet {
			return fmt.Sprintf("one packet is %g bytes. Raise the backlog above that.", in.server.Packet)
		}
	}
	if alone, err := planner.Plan(in.server, in.demands[i:i+1]); err == nil && alone.Classes[0].Hopeless && demand.Limit > 0 {
		return "its limit is too low. Raise it."
	}

	fifo := in.server.Discipline == planner.FIFO
	flood := slices.IndexFunc(in.demands, func(d planner.Class) bool {
		ahead := d.Priority != nil && demand.Priority != nil && *d.Priority < *demand.Priority
		return d.Traffic == nil && d.Limit == 0 && (fifo && d.Elastic && d.MinRate == 0 || ahead)
	})
	switch isolated := slices.IndexFunc(in.demands, func(d planner.Class) bool { return d.Isolate }); {
	case flood >= 0 && fifo:
		return fmt.Sprintf("%s may flood the common queue. Give it a limit, or use GPS.", in.classes[flood].Name)
	case flood >= 0:
		return fmt.Sprintf("%s may flood ahead of it. Give that a limit, or a later priority.", in.classes[flood].Name)
	case isolated >= 0 && fifo:
		return fmt.Sprintf("%s has isolate, and cannot share a queue. Remove that, or use GPS.", in.classes[isolated].Name)
	case isolated >= 0 && in.server.Discipline == planner.Priority:
		return "a class with isolate needs a limit on every class ahead of it. Add limits, or use GPS."
	}
	return "relax the objective."
}

// remarks point out what is legal, but may not be what the user meant.
func (in *input) remarks() string {
	spec := in.link.Spec
	var remarks []string
	// These are not refused, so that a link can try another discipline and go back.
	if spec.Discipline == v1alpha1.DisciplineFIFO && slices.ContainsFunc(spec.Classes, func(c v1alpha1.LinkClass) bool { return c.Weight != nil }) {
		remarks = append(remarks, "The weights given have no effect under FIFO.")
	}
	if spec.Discipline != v1alpha1.DisciplinePriority && slices.ContainsFunc(spec.Classes, func(c v1alpha1.LinkClass) bool { return c.Priority != nil }) {
		remarks = append(remarks, fmt.Sprintf("The priorities given have no effect under %s.", spec.Discipline))
	}
	for _, class := range in.classes {
		if spec.Mode == v1alpha1.ModeEnforce && len(class.Spec.Match) == 0 {
			remarks = append(remarks, class.Name+" has no match, so no packet will join it.")
		}
	}
	return strings.Join(remarks, " ")
}
