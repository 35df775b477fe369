package linkplan

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file finds how many pods of the class with advertiseAs fit on a link.

// advertising is that class.
type advertising struct {
	// class is its place in the link's list.
	class int
	// pod is one pod's traffic.
	pod   traffic.Model
	count int32
}

const mostPods = 1_000_000

// findAdvertising returns nil if no class has advertiseAs.
func (in *input) findAdvertising() (*advertising, error) {
	i := slices.IndexFunc(in.link.Spec.Classes, func(c v1alpha1.LinkClass) bool { return c.AdvertiseAs != "" })
	if i < 0 {
		return nil, nil
	}
	field := fmt.Sprintf("spec.classes[%d].advertiseAs", i)
	if pod := in.demands[i].Traffic; pod == nil || pod.Mean() == 0 {
		return nil, in.specError(v1alpha1.ReasonInvalidSpec, field,
			"needs to know what one pod sends: give "+in.classes[i].Name+" that as its traffic")
	}
	if in.link.Spec.Classes[i].Count > 1 {
		return nil, in.specError(v1alpha1.ReasonInvalidSpec, field, "finds the count by itself: leave count out")
	}
	return &advertising{class: i, pod: *in.demands[i].Traffic}, nil
}

// Count returns how many copies of the class at a place the link is planned for.
func (p *Plan) Count(class int) int {
	if p.advertising != nil && p.advertising.class == class {
		return int(max(p.advertising.count, 1))
	}
	return int(max(p.link.Spec.Classes[class].Count, 1))
}

// fits reports whether every objective holds with that many pods, on a share of the capacity. What
// the pods have been seen to send is left out, or a node with too many would be told to have none.
func (in *input) fits(ctx context.Context, pods int, share units.Rate) bool {
	link, demands := in.model, slices.Clone(in.demands)
	link.Capacity *= share
	link.Enough, link.Installed = link.Capacity, nil // which spares the search for the least capacity
	own := &demands[in.advertising.class]
	own.Traffic, own.Actual, own.Hysteresis = new(in.advertising.pod.Times(float64(pods))), nil, false
	allocation, err := planner.PlanContext(ctx, link, demands)
	return err == nil && allocation.Met()
}

func (in *input) largestCount(ctx context.Context, share units.Rate) int32 {
	most := min(mostPods, float64(in.model.Capacity/in.advertising.pod.Mean()))
	return int32(sort.Search(int(most), func(fewer int) bool { return !in.fits(ctx, fewer+1, share) }))
}

// steadyCount is largestCount for a node whose other classes are measured, and so are a little different
// in each report. It keeps the present count, which may be nil, while that fits and is not far too low.
func (in *input) steadyCount(ctx context.Context, present *v1alpha1.NodeAdvertised) int32 {
	// A new count leaves room for a change in either direction.
	const chosenOn, raisedOn = 0.9, 0.8

	if present != nil {
		count := int(present.Count)
		if (count == 0 || in.fits(ctx, count, 1)) && !in.fits(ctx, count+1, raisedOn) {
			return present.Count
		}
	}
	return in.largestCount(ctx, chosenOn)
}

// advertise has the link planned for a count. If that is zero, it is planned for one pod, to show why that does not fit.
func (in *input) advertise(count int32) {
	own := *in.advertising // the original is shared with other nodes' plans
	own.count = count
	in.advertising = &own
	in.demands[own.class].Traffic = new(own.pod.Times(float64(max(count, 1))))
}

// advertised returns the figures of the class at a place, or nil. Reserving is given the benefit of
// every doubt: only the reserved rates and the other classes' means are set aside.
func (in *input) advertised(class int) *v1alpha1.Advertised {
	if in.advertising == nil || in.advertising.class != class {
		return nil
	}
	room := in.model.Capacity * units.Rate(1-in.model.DefaultShare)
	for i, demand := range in.demands {
		room -= demand.MinRate
		if i != class && demand.Traffic != nil {
			room -= demand.Traffic.Mean()
		}
	}
	if limit := in.demands[class].Limit; limit > 0 {
		room = min(room, limit)
	}
	// A billionth more keeps rounding from taking one off a count that fits exactly.
	fitting := func(each units.Rate) int32 {
		return int32(min(mostPods, max(0, math.Floor(float64(room/each)*(1+1e-9)))))
	}

	figures := &v1alpha1.Advertised{Count: in.advertising.count, ByMean: fitting(in.advertising.pod.Mean())}
	var peak units.Rate
	for _, part := range in.classes[class].Spec.Traffic {
		if part.OnOff == nil {
			return figures
		}
		peak += new(convert.Parser).Rate("", part.OnOff.Peak) * units.Rate(max(part.Count, 1))
	}
	figures.ByPeak = new(fitting(peak))
	return figures
}

// DescribeCount words a class's figures for the command line.
func DescribeCount(a *v1alpha1.Advertised) string {
	text := fmt.Sprintf("%d pods fit, and the figures are for that many. ", a.Count)
	if a.Count == 0 {
		text = "No pod fits, and the figures are for one. "
	}
	if a.ByPeak == nil {
		return text + fmt.Sprintf("Reserving each one's mean would let in %d, with no promise. Its model has no peak to reserve.", a.ByMean)
	}
	return text + fmt.Sprintf("Reserving each one's peak would let in %d, and its mean %d, with no promise.", *a.ByPeak, a.ByMean)
}
