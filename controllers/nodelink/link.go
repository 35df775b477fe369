package nodelink

import (
	"context"
	"errors"
	"slices"
	"strings"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath/pacer"
	"github.com/tailbound/tailbound/internal/node/desired"
	"github.com/tailbound/tailbound/internal/node/monitor"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/internal/node/trial"
)

// A link is what the agent keeps for one NodeLink from one pass to the next.
type link struct {
	object *v1alpha1.NodeLink
	// lastInterface is the one that the link had after the last pass. Status says the
	// same, but the cache may not have it yet.
	lastInterface string

	trials   *trial.Tracker
	monitor  *monitor.Monitor
	pacer    *program.Pacer
	watchdog program.Watchdog
	writer   *statusWriter
}

// follow returns a link for each NodeLink, in order of name, and closes those that have gone.
func (r *reconciler) follow(ctx context.Context, objects []v1alpha1.NodeLink) (links []*link, err error) {
	objects = slices.DeleteFunc(objects, func(object v1alpha1.NodeLink) bool { return object.DeletionTimestamp != nil })
	for uid, l := range r.links {
		if !slices.ContainsFunc(objects, func(object v1alpha1.NodeLink) bool { return object.UID == uid }) {
			log.FromContext(ctx).Info("A link has been taken off this node", "link", l.object.Spec.Link)
			err = errors.Join(err, l.close())
			delete(r.links, uid)
		}
	}
	for i := range objects {
		object := &objects[i]
		if r.links[object.UID] == nil {
			r.links[object.UID] = r.newLink(object)
		}
		r.links[object.UID].object = object
		links = append(links, r.links[object.UID])
	}
	slices.SortFunc(links, func(a, b *link) int { return strings.Compare(a.object.Spec.Link, b.object.Spec.Link) })
	return links, err
}

func (r *reconciler) newLink(object *v1alpha1.NodeLink) *link {
	name := object.Spec.Link
	countRollback := func() { r.metrics.Rollbacks.WithLabelValues(name).Inc() }
	return &link{
		object:        object,
		lastInterface: object.Status.Interface,
		trials:        trial.NewTracker(object, trial.Hooks{Reach: r.reach, Changed: r.wake, RolledBack: countRollback}),
		monitor:       monitor.Start(name, r.metrics, r.wake),
		pacer:         program.NewPacer(func() pacer.Observer { return r.pacerObserver(name) }),
		writer:        &statusWriter{client: r.client, again: r.wake},
	}
}

func (r *reconciler) pacerObserver(link string) pacer.Observer {
	ticks := r.metrics.Ticks.WithLabelValues(link)
	lateTicks := r.metrics.LateTicks.WithLabelValues(link)
	overloads := r.metrics.Overloads.WithLabelValues(link)
	return pacer.Observer{Changed: r.wake, Ticked: func(late, overloaded bool) {
		ticks.Inc()
		if late {
			lateTicks.Inc()
		}
		if overloaded {
			overloads.Inc()
		}
	}}
}

func (l *link) close() error {
	l.trials.Stop()
	return errors.Join(l.pacer.Stop(), l.monitor.Close())
}

// input returns what desired.Build needs to know of the link.
func (l *link) input(veto error) desired.Link {
	lastGood, _ := l.trials.LastGood()
	return desired.Link{
		Spec: &l.object.Spec, Created: l.object.CreationTimestamp.Time,
		LastGood: lastGood, LastInterface: l.lastInterface,
		Veto: veto, Proven: l.trials.HasPassed(l.object),
	}
}

// measure has the link's monitor follow the running plan, or else pauses it and says why in the outcome.
func (l *link) measure(o *outcome) (err error) {
	if !o.Classified || o.Running.Inherited { // its packets may have no class
		o.MeterErr = errors.New("the link is not programmed")
	}
	if o.MeterErr != nil {
		return l.monitor.Pause()
	}
	o.measured, err = l.monitor.Follow(o.Running.Monitor, o.Meter)
	return err
}
