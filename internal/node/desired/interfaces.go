package desired

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// Interface is what was read of one of the node's interfaces.
type Interface struct {
	Device shaper.Device
	// RoutedAs has its name, and those of the bridges, bonds and VLANs through which packets reach it.
	RoutedAs []string
	// Leaves are our queues on it. They need to be read only for a link with no last good spec.
	Leaves []datapath.ID
	// Err is why it was not found. The other fields are then empty.
	Err error
}

// Interfaces has, by name, every interface that a link names or had before. The empty name stands
// for that of the default route.
type Interfaces map[string]Interface

// Of returns the interface for a spec, given the one that its link had before.
func (all Interfaces) Of(spec *v1alpha1.NodeLinkSpec, last string) Interface {
	found := all[string(spec.Interface)]
	// A default route can vanish for a moment, as when a lease is renewed.
	if errors.Is(found.Err, shaper.ErrNoDevice) && spec.Interface == "" && last != "" {
		return all[last]
	}
	return found
}

// byClaim returns the links' indexes in the order in which they may take an interface: one that
// has it keeps it, and otherwise the oldest gets it.
func byClaim(links []Link, states []State) []int {
	order, isNewcomer := make([]int, len(links)), make([]int, len(links))
	for i, state := range states {
		order[i] = i
		if state.Wanted.Device.Name != state.LastInterface {
			isNewcomer[i] = 1
		}
	}
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(
			cmp.Compare(isNewcomer[a], isNewcomer[b]),
			links[a].Created.Compare(links[b].Created),
			strings.Compare(links[a].Spec.Link, links[b].Spec.Link),
		)
	})
	return order
}

// owners are the plans that have been given their interfaces.
type owners []*Plan

// claim gives a plan its interface, unless another link's plan stands in the way.
func (o *owners) claim(p *Plan) error {
	if p.Device.Name == "" {
		return nil
	}
	for _, owner := range *o {
		if owner.Spec.Link == p.Spec.Link || owner.IsInbound() != p.IsInbound() {
			continue
		}
		if err := conflictBetween(p, owner); err != nil {
			return err
		}
	}
	*o = append(*o, p)
	return nil
}

// conflictBetween returns an error if a packet could pass both plans. A packet has only one
// priority, which names its queue, so the first link's choice would spoil the second's.
func conflictBetween(p, owner *Plan) error {
	ours, theirs := p.Device, owner.Device
	switch {
	case ours.Index == theirs.Index:
		return fmt.Errorf("%w: %s already has the link %s: an interface can have only one in each direction, "+
			"so change a nodeSelector or an interface",
			shaper.ErrConflict, ours.Name, owner.Spec.Link)
	case ours.Tunnel, theirs.Tunnel, slices.Contains(p.Rules.Interfaces, theirs.Name), slices.Contains(owner.Rules.Interfaces, ours.Name):
		return fmt.Errorf("%w: a packet could pass both %s and %s, which has the link %s: shape only the lower of the two",
			shaper.ErrConflict, ours.Name, theirs.Name, owner.Spec.Link)
	}
	return nil
}
