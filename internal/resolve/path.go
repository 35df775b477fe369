package resolve

import (
	"cmp"
	"fmt"
	"math"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/condition"
	"github.com/tailbound/tailbound/internal/planner"
	"github.com/tailbound/tailbound/internal/queue"
	"github.com/tailbound/tailbound/internal/units"
)

// PlannedLink is a link with its status, and with its plan or the reason for none.
type PlannedLink struct {
	Link *v1alpha1.SharedLink
	Plan *Plan
	Err  error
}

// PathPlan is the estimate for a TrafficPath.
type PathPlan struct {
	Hops []planner.Hop
	// Links has each hop's plan.
	Links []*Plan
	// Objective is the path's, or else its class's.
	Objective *planner.Objective
	// Result is nil if the class's traffic is not known.
	Result *planner.Path

	class *v1alpha1.TrafficClass
	// links have their present status, which those in the plans may not.
	links   []*v1alpha1.SharedLink
	written *v1alpha1.Objective
}

// PlanPath estimates a path over those of its links that exist, by name. Its error is
// an *Error.
func PlanPath(path *v1alpha1.TrafficPath, classes Classes, links map[string]PlannedLink) (*PathPlan, error) {
	fault := func(reason, field, detail string) error {
		return &Error{Reason: reason, Kind: v1alpha1.KindTrafficPath, Name: path.Name, Field: field, Detail: detail}
	}
	name := path.Spec.Class
	p := &PathPlan{class: classes[name]}
	switch {
	case p.class == nil:
		return nil, fault(v1alpha1.ReasonClassNotFound, "spec.class", fmt.Sprintf("there is no TrafficClass %q: add it, or name another", name))
	case p.class.Spec.Elastic:
		return nil, fault(v1alpha1.ReasonInvalidSpec, "spec.class", name+" is elastic, and has no delay to estimate: name a class with traffic")
	case path.Spec.Objective == nil && p.class.Spec.Objective == nil:
		return nil, fault(v1alpha1.ReasonInvalidSpec, "spec.objective", "is missing, and "+name+" has none: give one, such as {delay: 10ms, probability: 1e-4}")
	}

	f := fieldsOf(v1alpha1.KindTrafficPath, path.Name)
	for i, hop := range path.Spec.Hops {
		field := fmt.Sprintf("spec.hops[%d].", i)
		planned, found := links[hop.Link]
		switch {
		case !found:
			return nil, fault(v1alpha1.ReasonLinkNotFound, field+"link", fmt.Sprintf("there is no SharedLink %q: add it, or take it off the path", hop.Link))
		case planned.Err != nil:
			return nil, fault(reasonOf(planned.Err), field+"link", "cannot be planned: "+planned.Err.Error())
		case planned.Plan.Index(name) < 0:
			return nil, fault(v1alpha1.ReasonClassNotOnLink, field+"link", fmt.Sprintf("%s does not carry %s: add it to that link's classes", hop.Link, name))
		}
		index := planned.Plan.Index(name)
		p.links, p.Links = append(p.links, planned.Link), append(p.Links, planned.Plan)
		p.Hops = append(p.Hops, planner.Hop{
			Seat:    planned.Plan.programmedSeat(index),
			Count:   int(max(planned.Link.Spec.Classes[index].Count, 1)),
			Latency: f.optionalTime(field+"latency", hop.Latency),
		})
	}
	p.written = cmp.Or(path.Spec.Objective, p.class.Spec.Objective)
	if p.Objective = f.objective(p.written); f.err != nil {
		return nil, f.err
	}
	if len(p.class.Spec.Traffic) > 0 {
		p.Result = new(planner.PlanPath(p.Hops, p.Objective))
	}
	return p, nil
}

var methods = map[planner.Method]v1alpha1.PathMethod{
	planner.ConstantRates:   v1alpha1.PathMethodConstantRates,
	planner.GuaranteedRates: v1alpha1.PathMethodGuaranteedRates,
	planner.SummedHops:      v1alpha1.PathMethodSummedHops,
}

// PathStatus returns the status of a path, given what PlanPath returned.
func PathStatus(path *v1alpha1.TrafficPath, plan *PathPlan, err error, now metav1.Time) v1alpha1.TrafficPathStatus {
	var status v1alpha1.TrafficPathStatus
	var conditions []metav1.Condition
	switch {
	case err != nil:
		conditions = unjudged(condition.Stalled(reasonOf(err), err.Error()))
	case plan.Result == nil:
		conditions = unjudged(condition.Ready(v1alpha1.ReasonAwaitingMeasurement, plan.class.Name+" declares no traffic, so nothing can be estimated."))
	default:
		status = plan.figures()
		conditions = plan.conditions(status)
	}
	status.ObservedGeneration = path.Generation
	status.Conditions = condition.Stamp(conditions, path.Status.Conditions, path.Generation, now)
	return status
}

func (p *PathPlan) figures() v1alpha1.TrafficPathStatus {
	status := v1alpha1.TrafficPathStatus{Method: methods[p.Result.Method], Delay: delayEstimate(p.Result.Delay), Bottleneck: p.links[p.Result.Bottleneck].Name}
	for i, hop := range p.Result.Hops {
		out := v1alpha1.HopResult{
			Link: p.links[i].Name, ObservedGeneration: p.links[i].Generation,
			GuaranteedRate: rateRoundedDown(hop.Guaranteed), Backlog: backlogEstimate(hop.Backlog),
		}
		if shaping := hop.Shaping; shaping != nil {
			if critical := shaping.CriticalRate; critical > 0 {
				out.CriticalRate = v1alpha1.Rate(quantity(math.Round(units.Round(critical.Bits()))))
			}
			if hop.Backlog.Regime == queue.Shaped || hop.Backlog.Regime == queue.Unshaped {
				out.Tight = new(shaping.Tight)
			}
			if hop.Backlog.Regime == queue.Shaped && shaping.Time > 0 {
				out.ShapingTime = Duration(units.Seconds(units.Round(float64(shaping.Time))))
			}
		}
		status.Hops = append(status.Hops, out)
	}
	return status
}

func (p *PathPlan) conditions(status v1alpha1.TrafficPathStatus) []metav1.Condition {
	valid := modelValid([]v1alpha1.ClassResult{{Name: p.class.Name, Doubt: p.Doubt()}})
	if p.Result.Margin < 1 {
		message := p.shortfall(status)
		return append(condition.Stalled(v1alpha1.ReasonInfeasible, message), condition.False(v1alpha1.ConditionObjectivesMet, v1alpha1.ReasonInfeasible, message), valid)
	}
	met := objectivesMet(nil)
	for _, link := range p.links {
		if why := unprogrammed(link); why != "" {
			met = condition.Unknown(v1alpha1.ConditionObjectivesMet, v1alpha1.ReasonNotProgrammed, why)
		}
	}
	return append(condition.Ready(v1alpha1.ReasonPlanned, "The links' plans meet the path's objective."), met, valid)
}

// Doubt returns the first reason not to trust a path's Result, or nil.
func (p *PathPlan) Doubt() *v1alpha1.Doubt {
	e := evidence{allowed: p.written.Probability}
	e.add(p.Result.Delay, nil, nil)
	for _, hop := range p.Result.Hops {
		e.add(nil, hop.Backlog, hop.Overload)
	}
	return e.doubt(p.class)
}

func (p *PathPlan) shortfall(status v1alpha1.TrafficPathStatus) string {
	needed := p.Objective.Exponent()
	if delay := p.Result.Delay; delay != nil && delay.Exponent < needed {
		var fixed units.Seconds
		for _, hop := range p.Hops {
			fixed += hop.Latency
		}
		if fixed >= *p.Objective.Delay {
			return fmt.Sprintf("The hops' latencies alone come to %s, and the delay is %s. Relax it.", Duration(fixed), p.written.Delay)
		}
		return fmt.Sprintf("%s Give %s more on %s, or relax the objective.", missedDelay(p.written, status.Delay), p.class.Name, status.Bottleneck)
	}
	var misses []string
	for i, hop := range status.Hops {
		if p.Result.Hops[i].Backlog.Exponent < needed {
			misses = append(misses, hop.Link+": "+missedBacklog(p.written, hop.Backlog))
		}
	}
	return fmt.Sprintf("%s Give %s more there, or relax the objective.", firstFew(misses), p.class.Name)
}
