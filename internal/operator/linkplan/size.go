package linkplan

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/units"
)

// A Size is what a plan depends on of a node, apart from its measurements.
type Size struct {
	MTU int32
	// Capacity is empty unless it is the node's own, from capacityFrom.
	Capacity v1alpha1.Rate
}

// DefaultSize stands for a node of which nothing is known.
var DefaultSize = Size{MTU: DefaultMTU}

// SizeOf returns the size to plan a NodeLink for, with the capacity that it was last given. It may be nil.
func SizeOf(nodeLink *v1alpha1.NodeLink) Size {
	size := Size{MTU: MTUOf(nodeLink)}
	if nodeLink != nil && strings.Contains(nodeLink.Spec.ClassRevision, sizeSeparator) {
		size.Capacity = nodeLink.Spec.Capacity
	}
	return size
}

// NewSized is New for nodes of one size.
func NewSized(ctx context.Context, link *v1alpha1.SharedLink, classes Classes, size Size) (*Plan, error) {
	return newSized(ctx, link, classes, size, nil)
}

// Resized is NewSized for the link and the classes of a plan from New. The two plans share their
// traffic models, each of which keeps about a megabyte of distributions once it has been planned with.
func (p *Plan) Resized(ctx context.Context, size Size) (*Plan, error) {
	classes := Classes{}
	for _, class := range p.classes {
		classes[class.Name] = class
	}
	return newSized(ctx, p.link, classes, size, p.input)
}

// newSized takes its models from like, unless that is nil.
func newSized(ctx context.Context, link *v1alpha1.SharedLink, classes Classes, size Size, like *input) (*Plan, error) {
	sized := *link
	sized.Spec.Capacity = cmp.Or(size.Capacity, link.Spec.Capacity)
	in, err := newInput(&sized, classes, size.MTU)
	if err != nil {
		return nil, err
	}
	for i, entry := range link.Spec.Classes {
		if like != nil && entry.AdvertiseAs == "" { // that one's model depends on how many pods fit
			in.demands[i].Traffic = like.demands[i].Traffic
		}
	}
	in.edit = in.edit.For(size.Capacity)
	if in.advertising, err = in.findAdvertising(); err != nil {
		return nil, err
	}
	if in.advertising != nil {
		in.advertise(in.largestCount(ctx, 1))
	}
	return in.plan(ctx)
}

// CapacityOf returns a node's own capacity, or "" if it has no usable value. Its report may be nil.
func CapacityOf(link v1alpha1.SharedLinkSpec, labels map[string]string, report *v1alpha1.NodeReportStatus) v1alpha1.Rate {
	// No line is outside this range, so such a value is in some other unit.
	const slowest, fastest = 1e3, 1e14

	from := link.CapacityFrom
	var bits float64
	switch {
	case from == nil:
		return ""
	case !from.InterfaceSpeed:
		bits = bitsInLabel(labels[from.NodeLabel], from.Unit)
	case report != nil:
		name := cmp.Or(string(link.Interface), report.DefaultInterface)
		if i := slices.IndexFunc(report.Interfaces, func(r v1alpha1.ReportedInterface) bool { return r.Name == name }); i >= 0 {
			bits = 1e6 * float64(report.Interfaces[i].SpeedMbps)
		}
	}
	bits = math.Round(bits * *cmp.Or(from.Share, new(1.0)))
	if bits < slowest || bits > fastest {
		return ""
	}
	return convert.WholeRate(units.BitsPerSecond(bits))
}

// bitsInLabel returns zero for a value that is no rate.
func bitsInLabel(value string, unit v1alpha1.Rate) float64 {
	bits, err := v1alpha1.Rate(value).BitsPerSecond()
	if err != nil {
		return 0
	}
	if isBare := strings.Trim(value, "0123456789.") == ""; isBare {
		each, _ := unit.BitsPerSecond() // zero if unset
		return bits * each
	}
	return bits
}
