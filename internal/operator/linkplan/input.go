package linkplan

import (
	"fmt"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/units"
)

// DefaultMTU is assumed until a node reports a larger one.
const DefaultMTU = 1500

// input is a link and its classes, both as written and as the planner takes them.
type input struct {
	link    *v1alpha1.SharedLink
	classes []*v1alpha1.TrafficClass
	edit    Edit

	// model and demands are the link and the classes in the planner's terms.
	model   planner.Link
	demands []planner.Class
	// resolution and interval are those of measurement.
	resolution, interval units.Seconds

	// advertising is nil unless a class has advertiseAs.
	advertising *advertising

	// declared is the plan without a node's measurements. It is nil in the input to that plan.
	declared *Plan
	// excesses describes, by a class's index, how it sends more than it declared.
	excesses map[int]string
}

func newInput(link *v1alpha1.SharedLink, classes Classes, mtu int32) (*input, error) {
	parser := convert.NewParser(v1alpha1.KindSharedLink, link.Name)
	link = link.DeepCopy() // the plan outlives the caller's use of it
	in := &input{link: link, edit: EditOf(link, classes), model: parser.Link(link.Spec, mtu)}
	in.resolution, in.interval = parser.Measurement(link.Spec.Measurement)
	in.model.Incumbent = convert.Discipline(link.Status.Discipline)

	for i, entry := range link.Spec.Classes {
		path := fmt.Sprintf("spec.classes[%d]", i)
		class, found := classes[entry.Name]
		if !found {
			detail := fmt.Sprintf("there is no TrafficClass %q: add it, or take it off the link", entry.Name)
			return nil, in.specError(v1alpha1.ReasonClassNotFound, path+".name", detail)
		}
		demand, err := convert.Class(class)
		if err != nil {
			return nil, err
		}
		in.classes = append(in.classes, class)
		in.demands = append(in.demands, parser.LinkClass(path, entry, demand))
	}
	return in, parser.Err()
}

// specError returns an error in one of the link's fields.
func (in *input) specError(reason, field, detail string) error {
	return &convert.Error{Reason: reason, Kind: v1alpha1.KindSharedLink, Name: in.link.Name, Field: field, Detail: detail}
}
