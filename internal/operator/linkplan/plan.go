// Package linkplan plans a SharedLink or a TrafficPath. It reads the API objects, calls the
// planner, and returns what status and the NodeLinks need. It uses no client and no clock. The
// manager and the command line both go through it, so they cannot disagree.
//
// Start with New, which plans from what the classes declare. Plan.ForNode then plans one node from
// what that has measured. Evidence.Judge decides the reason that each class gets in status.
package linkplan

import (
	"context"
	"errors"
	"fmt"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/kernel"
	"github.com/tailbound/tailbound/internal/model/pace"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/units"
)

// Classes are TrafficClasses by name.
type Classes map[string]*v1alpha1.TrafficClass

// Plan is a link's plan for interfaces of one MTU, or for one node. It is never changed once made.
type Plan struct {
	*input
	*Outcome
	allocation planner.Allocation
}

// New plans a link whose defaults have been applied. Under Auto it favours the discipline in the
// link's status. Its error is a *convert.Error, or the context's once that has ended.
func New(ctx context.Context, link *v1alpha1.SharedLink, classes Classes, mtu int32) (*Plan, error) {
	return NewSized(ctx, link, classes, Size{MTU: mtu})
}

func (in *input) plan(ctx context.Context) (*Plan, error) {
	allocation, err := planner.PlanContext(ctx, in.model, in.demands)
	if classErr, ok := errors.AsType[*planner.ClassError](err); ok {
		field := fmt.Sprintf("spec.classes[%d].%s", classErr.Class, classErr.Field)
		return nil, in.specError(v1alpha1.ReasonInvalidSpec, field, classErr.Detail)
	}
	if err != nil {
		return nil, err
	}
	if err := in.checkEnforceable(allocation); err != nil {
		return nil, err
	}
	return &Plan{input: in, allocation: allocation, Outcome: in.outcome(allocation)}, nil
}

// checkEnforceable refuses a plan that no node could run, unless the link is only planned.
func (in *input) checkEnforceable(a planner.Allocation) error {
	if in.link.Spec.Mode == v1alpha1.ModePlan {
		return nil
	}
	if period := in.model.Pacing.Period; a.Discipline.Paced() && (period < pace.ShortestPeriod || period > pace.LongestPeriod) {
		field := "spec.linear.slot"
		if a.Discipline == planner.Predictive {
			field = "spec.predictive.lag"
		}
		detail := fmt.Sprintf("is one that no agent can keep: make it from %s to %s, or use mode: Plan",
			convert.Duration(pace.ShortestPeriod), convert.Duration(pace.LongestPeriod))
		return in.specError(v1alpha1.ReasonUnsupported, field, detail)
	}
	tooLarge := func(field string, buffer units.Bytes, fix string) error {
		detail := fmt.Sprintf("needs a queue of %.4g bytes, and a kernel's holds at most 4G: %s", buffer, fix)
		return in.specError(v1alpha1.ReasonUnsupported, field, detail)
	}
	if a.Unclassified.Buffer > kernel.LargestBuffer {
		return tooLarge("spec.capacity", a.Unclassified.Buffer, "lower it, or use mode: Plan")
	}
	for i, index := range a.QueueOf {
		if buffer := a.Queues[index].Buffer; buffer > kernel.LargestBuffer {
			return tooLarge(fmt.Sprintf("spec.classes[%d]", i), buffer, "tighten the delay or backlog of "+in.classes[i].Name)
		}
	}
	return nil
}

// Link returns the link that was planned. The caller must not change it.
func (p *Plan) Link() *v1alpha1.SharedLink { return p.link }

// Class returns the class at a place in the link's list. The caller must not change it.
func (p *Plan) Class(index int) *v1alpha1.TrafficClass { return p.classes[index] }

// Allocation returns the planner's result, with the classes in the link's order.
func (p *Plan) Allocation() *planner.Allocation { return &p.allocation }

// Index returns a class's place in the link's list, or -1.
func (p *Plan) Index(class string) int { return p.index(class) }

// Placement returns the schedule that a class's figures come from. For a refused class that is
// the one that it would have had if admitted.
func (p *Plan) Placement(class int) planner.Placement {
	placement := p.programmedPlacement(class)
	if trial := p.allocation.Classes[class].Trial; trial != nil {
		placement.Schedule = *trial
	}
	return placement
}

func (p *Plan) programmedPlacement(class int) planner.Placement {
	return planner.Placement{Link: p.model, Classes: p.demands, Schedule: p.allocation.Schedule, Class: class}
}
