package agent

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/observe"
)

// measure gives each link a monitor, and notes in the link what that has to say. A link
// that is not programmed is not measured, since its packets may have no class.
func (r *reconciler) measure(links []*link) (err error) {
	wanted := map[types.UID]*monitor{}
	for _, l := range links {
		if wanted[l.object.UID] = r.monitors[l.object.UID]; wanted[l.object.UID] != nil {
			delete(r.monitors, l.object.UID)
		}
	}
	for _, gone := range r.monitors {
		err = errors.Join(err, gone.close())
	}
	r.monitors = wanted

	for _, l := range links {
		if r.monitors[l.object.UID] == nil {
			r.monitors[l.object.UID] = startMonitor(l.object.Spec.Link, r.metrics, r.wake)
		}
		m := r.monitors[l.object.UID]
		if l.err != nil {
			l.meterErr = errors.New("the link is not programmed")
		}
		if l.meterErr != nil {
			err = errors.Join(err, m.pause())
			continue
		}
		l.survey.device, l.survey.meter.Interface = l.device, l.device.Index
		l.report, l.meterErr = m.follow(l.survey)
	}
	return err
}

// translateSurvey needs the link's queues and classes.
func (l *link) translateSurvey() {
	spec := l.object.Spec
	timing := cmp.Or(spec.Measurement, &v1alpha1.Measurement{})
	s := survey{
		meter:  meter.Config{Resolution: l.duration(cmp.Or(timing.Resolution, v1alpha1.DefaultResolution)), Erase: !l.shapes()},
		window: l.duration(cmp.Or(timing.Window, v1alpha1.DefaultWindow)), interval: l.duration(cmp.Or(timing.Interval, v1alpha1.DefaultInterval)),
		plan: observe.Plan{Capacity: l.tree.Capacity, Packet: l.tree.Packet},
	}
	for _, leaf := range l.tree.Leaves {
		s.plan.Queues = append(s.plan.Queues, observe.Queue{Rank: int(leaf.Rank), Weight: leaf.Weight, Reserved: leaf.Reserved, Limit: leaf.Limit, Buffer: leaf.Buffer, Paced: leaf.Paced != 0})
		if l.shapes() {
			s.leaves = append(s.leaves, leaf)
		}
	}
	column := func(queue datapath.ID) {
		s.plan.QueueOf = append(s.plan.QueueOf, slices.IndexFunc(l.tree.Leaves, func(leaf shaper.Leaf) bool { return leaf.ID == queue }))
	}
	for i, class := range l.rules.Classes {
		rules := spec.Classes[i]
		s.meter.IDs, s.classes = append(s.meter.IDs, class.ID), append(s.classes, surveyedClass{name: class.Name, match: rules.Match})
		if s.plan.Objectives = append(s.plan.Objectives, l.objective(rules.Objective)); rules.Objective != nil {
			s.classes[i].allowed = float64(rules.Objective.Probability)
		}
		column(class.Queue)
	}
	s.meter.IDs = append(s.meter.IDs, datapath.Host, datapath.Pods)
	column(datapath.Host)
	column(datapath.Pods)
	column(datapath.Host) // the meter's Other
	if slices.ContainsFunc(l.tree.Leaves, isCommon) {
		column(datapath.Common) // and its Bypassed
	} else {
		column(datapath.Host)
	}
	l.survey = s
}

func isCommon(leaf shaper.Leaf) bool { return leaf.ID == datapath.Common }

func (l *link) objective(given *v1alpha1.Objective) *observe.Objective {
	if given == nil {
		return nil
	}
	var objective observe.Objective
	if given.Delay != "" {
		objective.Delay = new(seconds(l.duration(given.Delay)))
	}
	if given.Backlog != "" {
		objective.Backlog = new(l.size(given.Backlog))
	}
	return &objective
}

func (l *link) duration(d v1alpha1.Duration) time.Duration {
	parsed, err := d.Parse()
	if l.invalid(err); err == nil && parsed == 0 {
		l.invalid(fmt.Errorf("the time %s is zero", d))
	}
	return parsed
}
