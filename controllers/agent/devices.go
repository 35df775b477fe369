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

	holders := map[int]*link{}
	r.held = map[types.UID]string{}
	for _, l := range slices.Concat(incumbents, newcomers) {
		if holder := holders[l.device.Index]; holder != nil && l.device.Name != "" {
			l.fail(fmt.Errorf("%w: %s already has the link %s: an interface can have only one, so change a nodeSelector or an interface",
				shaper.ErrConflict, l.device.Name, holder.object.Spec.Link))
			l.device = shaper.Device{}
		}
		holders[l.device.Index] = l
		r.held[l.object.UID] = l.device.Name
	}
	slices.SortFunc(links, byName)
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
