package agent

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// program makes the kernel match the links, in an order that always leaves a
// packet its queue: new queues, then the rules, then the old queues go. It notes
// each link's own faults in the link, and returns the rest. It reports whether it changed anything.
func program(ctx context.Context, links []*link) (wrote bool, err error) {
	logger := log.FromContext(ctx)
	eachSound := func(step func(*link) (bool, error)) {
		for _, l := range links {
			if l.err != nil || !l.shapes() {
				continue
			}
			changed, err := step(l)
			if l.fail(err); changed {
				wrote = true
				logger.Info("Changed the queues", "link", l.object.Spec.Link, "interface", l.device.Name)
			}
		}
	}

	eachSound(func(l *link) (bool, error) { return shaper.Apply(l.device, l.tree) })
	eachSound((*link).fillCommon)
	changed, rulesErr := programRules(links)
	if changed {
		wrote = true
		logger.Info("Changed the classifier")
	}
	for _, l := range links {
		l.fail(rulesErr)
	}
	eachSound(func(l *link) (bool, error) { return shaper.Prune(l.device, l.tree) })

	var held []shaper.Device
	for _, l := range links {
		if l.device.Name == "" && !errors.Is(l.err, shaper.ErrNoDevice) && !errors.Is(l.err, shaper.ErrConflict) {
			return wrote, nil // its interface could not be looked up, and may be any of them
		}
		if l.shapes() {
			held = append(held, l.device)
		}
	}
	cleared, err := shaper.RemoveExcept(held)
	for _, name := range cleared {
		logger.Info("Stopped shaping", "interface", name)
	}
	if len(links) == 0 {
		return wrote, errors.Join(rulesErr, err)
	}
	return wrote, err
}

// fillCommon lets the classes of FIFO's common queue keep their own priorities. If the
// kernel cannot do that, the classifier gives them the queue's, and they are not measured.
func (l *link) fillCommon() (changed bool, err error) {
	if !slices.ContainsFunc(l.tree.Leaves, isCommon) {
		return false, nil
	}
	if changed, l.meterErr = shaper.FillCommon(l.device); l.meterErr != nil {
		l.rules.Relabel = true
	}
	return changed, nil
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

// An intent is all that is programmed for one link.
type intent struct {
	device shaper.Device
	tree   shaper.Tree
	rules  classifier.Link
	shapes bool
}

// countDrift notes a change to the kernel that no change of intent explains.
func (r *reconciler) countDrift(links []*link, wrote bool) {
	var intents []intent
	for _, l := range links {
		if l.err == nil {
			intents = append(intents, intent{l.device, l.tree, l.rules, l.shapes()})
		}
	}
	if wrote && len(intents) > 0 && reflect.DeepEqual(intents, r.programmed) {
		r.metrics.Drift.Inc()
	}
	r.programmed = intents
}
