package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/cli/cluster"
	"github.com/tailbound/tailbound/internal/cli/command"
	"github.com/tailbound/tailbound/internal/cli/printer"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// A modelSource is a class on a link whose nodes measure its traffic. Each node reports its own
// model of that traffic, and fit chooses one.
type modelSource struct {
	link  *v1alpha1.SharedLink
	class *v1alpha1.TrafficClass
	// count is how many copies of the class the link carries. Nodes measure their total.
	count int32
	// isAdvertised is true if the class declares one pod's traffic, and nodes measure that of any number.
	isAdvertised bool
	// forecast scales each node's model by the margin that the node reported with it.
	forecast bool
}

func newModelSource(link *v1alpha1.SharedLink, name string, classes linkplan.Classes) (modelSource, error) {
	var names []string
	for _, entry := range link.Spec.Classes {
		names = append(names, entry.Name)
	}
	i := slices.Index(names, name)
	class := classes[name]
	switch {
	case i < 0:
		return modelSource{}, fmt.Errorf("SharedLink/%s: has no class %q: %s", link.Name, name, printer.Suggest(names))
	case class == nil:
		return modelSource{}, fmt.Errorf("the cluster has no TrafficClass %q: see kubectl get trafficclasses", name)
	case class.Spec.Elastic:
		return modelSource{}, fmt.Errorf("TrafficClass/%s: is elastic, so it takes what it is given and can have no model", name)
	case link.Spec.Mode == v1alpha1.ModePlan:
		err := fmt.Errorf("SharedLink/%s: is only planned, so nothing is measured: set mode: Observe", link.Name)
		return modelSource{}, command.Failure(err)
	}
	entry := link.Spec.Classes[i]
	return modelSource{link: link, class: class, count: entry.Count, isAdvertised: entry.AdvertiseAs != ""}, nil
}

// A nodeModel is one node's model of a class's traffic.
type nodeModel struct {
	nodeLink *v1alpha1.NodeLink
	model    *v1alpha1.Empirical
	// margin is the factor for a forecast, which is at least 1.
	margin float64
	// required is the capacity that the class would need under this model.
	required, mean units.Rate
}

// fit returns the class with one node's model, and remarks on that model. If no node is named, it
// takes the node on which the class needs the most capacity.
func (s modelSource) fit(
	ctx context.Context, nodeLinks []v1alpha1.NodeLink, node string, now time.Time,
) (*v1alpha1.TrafficClass, []string, error) {
	if node != "" {
		var names []string
		for _, nodeLink := range nodeLinks {
			names = append(names, nodeLink.Spec.NodeName)
		}
		i := slices.Index(names, node)
		if i < 0 {
			return nil, nil, fmt.Errorf("--node: SharedLink/%s has no node %q: %s", s.link.Name, node, printer.Suggest(names))
		}
		nodeLinks = nodeLinks[i : i+1]
	}
	models, err := s.models(ctx, nodeLinks)
	if err != nil {
		return nil, nil, command.Failure(err)
	}
	if len(models) == 0 {
		return nil, nil, command.Failure(fmt.Errorf("%s has not been measured on %s yet: to learn why, run: tailbound status %s",
			s.class.Name, cmp.Or(node, "any node"), s.link.Name))
	}
	chosen := slices.MaxFunc(models, func(a, b nodeModel) int {
		return cmp.Or(cmp.Compare(a.required, b.required), cmp.Compare(a.mean, b.mean))
	})
	model, err := singleCopy(chosen.model, s.count)
	if err != nil {
		return nil, nil, command.Failure(err)
	}
	return newClass(s.class.Name, s.class.Spec, model), s.remarks(chosen, len(models), now), nil
}

// models returns the model of each node that has one.
func (s modelSource) models(ctx context.Context, nodeLinks []v1alpha1.NodeLink) ([]nodeModel, error) {
	var models []nodeModel
	for i := range nodeLinks {
		nodeLink := &nodeLinks[i]
		for _, class := range nodeLink.Status.Classes {
			if class.Name != s.class.Name || class.Model == nil {
				continue
			}
			model := class.Model
			if s.forecast {
				var err error
				model, err = convert.WithMargin(model, class.Margin)
				if err != nil {
					return nil, fmt.Errorf("read the model of %s: %w", nodeLink.Spec.NodeName, err)
				}
			}
			required, planErr := s.requiredCapacity(ctx, model)
			mean, meanErr := model.Mean.BitsPerSecond()
			if err := cmp.Or(planErr, meanErr); err != nil {
				return nil, fmt.Errorf("plan the model of %s: %w", nodeLink.Spec.NodeName, err)
			}
			models = append(models, nodeModel{
				nodeLink: nodeLink,
				model:    model,
				margin:   max(class.Margin, 1),
				required: required,
				mean:     units.BitsPerSecond(mean),
			})
		}
	}
	return models, nil
}

// requiredCapacity returns the capacity that the class would need with the link to itself. Nodes
// are ranked by this and not by their mean, since one that sends less, but in bursts, can need more.
// If the plan gives no required capacity, the result is zero for an admitted class and infinite for
// a refused one.
func (s modelSource) requiredCapacity(ctx context.Context, model *v1alpha1.Empirical) (units.Rate, error) {
	alone := s.link.DeepCopy()
	alone.Spec.Mode = v1alpha1.ModePlan
	alone.Spec.Discipline = v1alpha1.DisciplineFIFO
	alone.Spec.Classes = []v1alpha1.LinkClass{{Name: s.class.Name}}
	classes := linkplan.Classes{s.class.Name: newClass(s.class.Name, s.class.Spec, model)}
	plan, err := linkplan.New(ctx, alone, classes, linkplan.DefaultMTU)
	if err != nil {
		return 0, err
	}
	switch figures := plan.Figures(); {
	case figures.RequiredCapacity != "":
		bits, err := figures.RequiredCapacity.BitsPerSecond()
		return units.BitsPerSecond(bits), err
	case figures.Classes[0].Admitted:
		return 0, nil
	}
	return units.Rate(math.Inf(1)), nil
}

// singleCopy returns the model of one copy of a class, given the model of the sum of n copies. It
// assumes that the copies are alike and independent, so that their means add and so do their
// variances. It therefore divides the mean by n, and each standard deviation by √n. The shape of the
// sum does not tell that of a copy, so there is none.
func singleCopy(total *v1alpha1.Empirical, copies int32) (*v1alpha1.Empirical, error) {
	if copies <= 1 {
		return total, nil
	}
	var errs []error
	divide := func(rate *v1alpha1.Rate, by float64) {
		bits, err := rate.BitsPerSecond()
		errs = append(errs, err)
		*rate = convert.RateRoundedUp(units.BitsPerSecond(bits / by))
	}
	single := total.DeepCopy()
	divide(&single.Mean, float64(copies))
	for i := range single.Scales {
		divide(&single.Scales[i].StdDev, math.Sqrt(float64(copies)))
		single.Scales[i].Shape = ""
	}
	return single, errors.Join(errs...)
}

// remarks say where the model is from, and why it might mislead.
func (s modelSource) remarks(chosen nodeModel, candidates int, now time.Time) []string {
	node := chosen.nodeLink.Spec.NodeName
	if candidates > 1 {
		node += fmt.Sprintf(", which needs the most capacity of the %d measured", candidates)
	}
	remarks := []string{
		fmt.Sprintf("took the model of %s: %d samples, with a mean of %s", node, chosen.model.Samples, chosen.mean.Text()),
	}
	if s.forecast {
		remarks = append(remarks, marginRemark(chosen.margin))
	}
	if s.isAdvertised {
		remarks = append(remarks, "this is what all the node's pods sent together, but advertiseAs needs one pod's traffic")
	}
	if s.count > 1 {
		remarks = append(remarks, fmt.Sprintf("%s has count: %d for the class, "+
			"so this is one of %[2]d copies that add up to what was measured", s.link.Name, s.count))
	}
	if age, stale := cluster.Staleness(chosen.nodeLink, now); stale {
		remarks = append(remarks, fmt.Sprintf("the node last reported %s ago, so the model may be out of date", age))
	}
	if objective := s.class.Spec.Objective; objective != nil {
		if needed := linkplan.SamplesNeeded(objective.Probability); chosen.model.Samples < needed {
			remarks = append(remarks, fmt.Sprintf("a probability of %g needs %d samples to be trusted: "+
				"wait, or lengthen measurement.window", objective.Probability, needed))
		}
	}
	return remarks
}
