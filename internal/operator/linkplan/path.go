package linkplan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/planner"
)

// PlannedLink is a link with its status, and with its plan or the reason for none.
type PlannedLink struct {
	Link *v1alpha1.SharedLink
	Plan *Plan
	Err  error
}

// Path is the estimate for a TrafficPath.
type Path struct {
	Hops []planner.Hop
	// Links has each hop's plan.
	Links []*Plan
	// Objective is the path's, or else its class's.
	Objective *planner.Objective
	// Result is nil if the class's traffic is not known.
	Result *planner.Path

	Class *v1alpha1.TrafficClass
	// SharedLinks has each hop's link with its present status. The copies in the plans may be older.
	SharedLinks []*v1alpha1.SharedLink

	// written is Objective as the user wrote it, for messages.
	written *v1alpha1.Objective
}

// NewPath estimates a path over those of its links that exist, by name. Its error is
// an *convert.Error.
func NewPath(path *v1alpha1.TrafficPath, classes Classes, links map[string]PlannedLink) (*Path, error) {
	invalid := func(reason, field, detail string) error {
		return &convert.Error{Reason: reason, Kind: v1alpha1.KindTrafficPath, Name: path.Name, Field: field, Detail: detail}
	}
	name := path.Spec.Class
	p := &Path{Class: classes[name]}
	switch {
	case p.Class == nil:
		return nil, invalid(v1alpha1.ReasonClassNotFound, "spec.class",
			fmt.Sprintf("there is no TrafficClass %q: add it, or name another", name))
	case p.Class.Spec.Elastic:
		return nil, invalid(v1alpha1.ReasonInvalidSpec, "spec.class",
			name+" is elastic, and has no delay to estimate: name a class with traffic")
	case path.Spec.Objective == nil && p.Class.Spec.Objective == nil:
		return nil, invalid(v1alpha1.ReasonInvalidSpec, "spec.objective",
			"is missing, and "+name+" has none: give one, such as {delay: 10ms, probability: 1e-4}")
	}

	parser := convert.NewParser(v1alpha1.KindTrafficPath, path.Name)
	for i, hop := range path.Spec.Hops {
		field := fmt.Sprintf("spec.hops[%d].", i)
		planned, found := links[hop.Link]
		switch {
		case !found:
			return nil, invalid(v1alpha1.ReasonLinkNotFound, field+"link",
				fmt.Sprintf("there is no SharedLink %q: add it, or take it off the path", hop.Link))
		case planned.Err != nil:
			return nil, invalid(convert.ReasonOf(planned.Err), field+"link", "cannot be planned: "+planned.Err.Error())
		case planned.Plan.Index(name) < 0:
			return nil, invalid(v1alpha1.ReasonClassNotOnLink, field+"link",
				fmt.Sprintf("%s does not carry %s: add it to that link's classes", hop.Link, name))
		}
		index := planned.Plan.Index(name)
		p.SharedLinks = append(p.SharedLinks, planned.Link)
		p.Links = append(p.Links, planned.Plan)
		p.Hops = append(p.Hops, planner.Hop{
			Placement: planned.Plan.programmedPlacement(index),
			Count:     planned.Plan.Count(index),
			Latency:   parser.OptionalTime(field+"latency", hop.Latency),
		})
	}
	p.written = cmp.Or(path.Spec.Objective, p.Class.Spec.Objective)
	p.Objective = parser.Objective(p.written)
	if err := parser.Err(); err != nil {
		return nil, err
	}
	lacksModel := func(hop planner.Hop) bool { return hop.Placement.Classes[hop.Placement.Class].Traffic == nil }
	if !slices.ContainsFunc(p.Hops, lacksModel) {
		p.Result = new(planner.PlanPath(p.Hops, p.Objective))
	}
	return p, nil
}
