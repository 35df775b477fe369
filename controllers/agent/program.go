package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// program makes the kernel match the links, in an order that always leaves a
// packet its queue: new queues, then the rules, then the old queues go. It notes
// each link's own faults in the link, and returns the rest.
func program(ctx context.Context, links []*link) error {
	logger := log.FromContext(ctx)
	eachSound := func(step func(shaper.Device, shaper.Tree) (bool, error)) {
		for _, l := range links {
			if l.err != nil {
				continue
			}
			changed, err := step(l.device, l.tree)
			if l.fail(err); changed {
				logger.Info("Changed the queues", "link", l.object.Spec.Link, "interface", l.device.Name)
			}
		}
	}

	eachSound(shaper.Apply)
	changed, rulesErr := programRules(links)
	if changed {
		logger.Info("Changed the classifier")
	}
	for _, l := range links {
		l.fail(rulesErr)
	}
	eachSound(shaper.Prune)

	var held []shaper.Device
	for _, l := range links {
		if l.device.Name == "" && !errors.Is(l.err, shaper.ErrNoDevice) && !errors.Is(l.err, shaper.ErrConflict) {
			return nil // its interface could not be looked up, and may be any of them
		}
		held = append(held, l.device)
	}
	cleared, err := shaper.RemoveExcept(held)
	for _, name := range cleared {
		logger.Info("Stopped shaping", "interface", name)
	}
	if len(links) == 0 {
		return errors.Join(rulesErr, err)
	}
	return err
}

// programRules writes the rules of the sound links. If a link has failed while its
// last plan is still in the kernel, it writes nothing: that plan's rules are in
// the same table, and only the kernel has them.
func programRules(links []*link) (changed bool, err error) {
	var rules []classifier.Link
	for _, l := range links {
		if l.err == nil {
			rules = append(rules, l.rules)
			continue
		}
		shaped, err := shaper.Shaped()
		if err != nil {
			return false, err
		}
		if slices.ContainsFunc(shaped, func(d shaper.Device) bool { return d.Index == l.device.Index }) {
			return false, fmt.Errorf("the node keeps its last rules until the link %s can be programmed", l.object.Spec.Link)
		}
	}
	if len(rules) == 0 {
		return classifier.Remove()
	}
	return classifier.Apply(rules)
}
