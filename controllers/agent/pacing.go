package agent

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"k8s.io/apimachinery/pkg/types"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/pacer"
	"github.com/tailbound/tailbound/internal/pace"
	"github.com/tailbound/tailbound/internal/units"
)

// pacedName gives a class's paced queue an ID of its own. No class can have such a name.
func pacedName(class string) string { return class + "/paced" }

// pacing returns the link's law and paced classes, in the order of its queues.
func (l *link) pacing() (law pace.Law, classes []pace.Class) {
	spec := l.object.Spec
	if spec.Pacing == nil {
		return law, nil
	}
	law = pace.Law{Period: seconds(l.duration(spec.Pacing.Period)), Surplus: spec.Pacing.Surplus, Frame: units.Bytes(l.device.MTU + datapath.FrameHeader)}
	if law.Period < pace.ShortestPeriod || law.Period > pace.LongestPeriod {
		l.invalid(fmt.Errorf("no agent can keep a period of %s", spec.Pacing.Period))
	}
	for _, queue := range spec.Queues {
		if queue.Paced {
			classes = append(classes, pace.Class{Smoothing: queue.Smoothing, Weight: queue.Weight, Limit: min(cmp.Or(l.rate(queue.Limit), l.tree.Capacity), l.tree.Capacity)})
		}
	}
	return law, classes
}

type runningPacer struct {
	*pacer.Pacer
	config pacer.Config
}

// pace starts, retunes and stops the links' pacers. It comes before the queues are
// programmed, so that no pacer undoes that, and no queue is deleted while in use.
func (r *reconciler) pace(links []*link) (err error) {
	wanted := map[types.UID]runningPacer{}
	for _, l := range links {
		config := pacer.Config{Device: l.device, Tree: l.tree}
		config.Law, config.Classes = l.pacing()
		l.survey.plan.Law, l.survey.plan.Paced = config.Law, config.Classes
		if l.err != nil || !l.shapes() || len(config.Classes) == 0 {
			continue
		}
		p, running := r.pacers[l.object.UID]
		if running && (reflect.DeepEqual(p.config, config) || p.Retune(config)) {
			delete(r.pacers, l.object.UID)
		} else if p.Pacer, l.pacerErr = pacer.Start(config, r.pacerObserver(l.object.Spec.Link)); l.pacerErr != nil {
			continue
		}
		wanted[l.object.UID], l.survey.meter.Lease = runningPacer{p.Pacer, config}, p.Lease
		state := p.State()
		l.pacerErr = state.Fault
		for i, class := range l.rules.Classes {
			l.classes[i].HeldDown = slices.Contains(state.HeldDown, class.Queue)
		}
	}
	for _, p := range r.pacers {
		err = errors.Join(err, p.Stop())
	}
	r.pacers = wanted
	return err
}

func (r *reconciler) pacerObserver(link string) pacer.Observer {
	ticks, lateTicks, overloads := r.metrics.Ticks.WithLabelValues(link), r.metrics.LateTicks.WithLabelValues(link), r.metrics.Overloads.WithLabelValues(link)
	return pacer.Observer{Changed: r.wake, Ticked: func(late, overloaded bool) {
		if ticks.Inc(); late {
			lateTicks.Inc()
		}
		if overloaded {
			overloads.Inc()
		}
	}}
}

// checkPacing fails a link whose paced classes get only their plain queues. It is the
// meter that sends packets to the paced ones.
func (l *link) checkPacing() {
	if err := cmp.Or(l.pacerErr, l.meterErr); err != nil && l.shapes() && len(l.survey.plan.Paced) > 0 {
		l.fail(fmt.Errorf("the classes are shared by their mean rates, and not paced: %w", err))
	}
}
