package agent

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/types"

	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// assignDevices finds each link's interface, and puts the links in order of name.
// Where several want one interface, the link that has it keeps it, and otherwise
// the oldest gets it.
func (r *reconciler) assignDevices(links []*link) {
	byName := func(a, b *link) int { return strings.Compare(a.object.Spec.Link, b.object.Spec.Link) }
	slices.SortFunc(links, func(a, b *link) int {
		return cmp.Or(a.object.CreationTimestamp.Compare(b.object.CreationTimestamp.Time), byName(a, b))
	})
	var incumbents, newcomers []*link
	for _, l := range links {
		had, known := r.held[l.object.UID]
		if !known {
			had = l.object.Status.Interface
		}
		if l.findDevice(had); l.device.Name == had {
			incumbents = append(incumbents, l)
		} else {
			newcomers = append(newcomers, l)
		}
	}

	var holders []*link
	r.held = map[types.UID]string{}
	for _, l := range slices.Concat(incumbents, newcomers) {
		for _, holder := range holders {
			if err := l.conflictWith(holder); err != nil {
				l.fail(err)
				l.device = shaper.Device{}
			}
		}
		if r.held[l.object.UID] = l.device.Name; l.device.Name != "" {
			holders = append(holders, l)
		}
	}
	slices.SortFunc(links, byName)
}

// conflictWith returns an error if a packet could pass both links. It has only one
// priority, so the first link's choice of queue would spoil the second's.
func (l *link) conflictWith(holder *link) error {
	ours, theirs := l.device, holder.device
	switch {
	case ours.Name == "":
		return nil
	case ours.Index == theirs.Index:
		return fmt.Errorf("%w: %s already has the link %s: an interface can have only one, so change a nodeSelector or an interface",
			shaper.ErrConflict, ours.Name, holder.object.Spec.Link)
	case ours.Tunnel, theirs.Tunnel, slices.Contains(l.rules.Interfaces, theirs.Name), slices.Contains(holder.rules.Interfaces, ours.Name):
		return fmt.Errorf("%w: a packet could pass both %s and %s, which has the link %s: shape only the lower of the two",
			shaper.ErrConflict, ours.Name, theirs.Name, holder.object.Spec.Link)
	}
	return nil
}

func (l *link) findDevice(had string) {
	name := string(l.object.Spec.Interface)
	device, err := shaper.FindDevice(name)
	// A default route can vanish for a moment, as when a lease is renewed.
	if errors.Is(err, shaper.ErrNoDevice) && name == "" && had != "" {
		device, err = shaper.FindDevice(had)
	}
	if err == nil {
		l.rules.Interfaces, err = shaper.RoutedAs(device)
	}
	l.device = device
	l.fail(err)
}
