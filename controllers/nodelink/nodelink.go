// Package nodelink has the controller that runs on each node. It makes the kernel match the node's
// NodeLinks and pods, measures their traffic, and reports on both. Start with converge, which calls
// the packages under internal/node in turn.
package nodelink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/daemon/metrics"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/kube/condition"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/kube/heartbeat"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/capacity"
	"github.com/tailbound/tailbound/internal/node/desired"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/internal/node/trial"
)

// recheckEvery is the time between two passes with no event. It is how long a change that someone
// else made to the kernel can last.
const recheckEvery = 5 * time.Second

type reconciler struct {
	client  client.Client
	clock   clock.PassiveClock
	reach   trial.Probe
	metrics *metrics.Agent
	// wake asks for another pass. It is set before the first.
	wake func()

	links      map[types.UID]*link
	history    capacity.History
	programmer *program.Programmer
	cgroups    *cgroup.Hierarchy
	// lastError keeps a lasting error from being logged at every pass.
	lastError string
}

// Reconcile makes one pass over all of the node's links. It logs an error and does not return it,
// since the controller would then back off, and leave the kernel unchecked for minutes.
func (r *reconciler) Reconcile(ctx context.Context, _ reconcile.Request) (reconcile.Result, error) {
	wait, err := r.converge(ctx)
	switch {
	case err == nil && wait == 0:
		r.lastError = ""
	case err != nil && ctx.Err() == nil && err.Error() != r.lastError:
		r.lastError = err.Error()
		log.FromContext(ctx).Error(err, "Cannot bring the node up to date; will keep trying")
	}
	return reconcile.Result{RequeueAfter: cmp.Or(wait, recheckEvery)}, nil
}

// converge is the pass itself. If it returns a wait, it has stopped before writing any queues
// or rules, and must be called again after that time.
func (r *reconciler) converge(ctx context.Context) (wait time.Duration, err error) {
	nodeLinks, pods, err := r.read(ctx)
	if err != nil {
		return 0, err
	}
	links, closeErr := r.follow(ctx, nodeLinks)
	errs := []error{closeErr, r.history.Update(r.clock.Now())}
	interfaces := readInterfaces(links)

	reviews, inputs := make([]review, len(links)), make([]desired.Link, len(links))
	for i, l := range links {
		reviews[i] = r.review(ctx, l, interfaces)
		inputs[i] = l.input(reviews[i].veto)
		wait = max(wait, reviews[i].capacity.Wait)
	}
	if wait > 0 {
		log.FromContext(ctx).V(1).Info("Sampling traffic before judging a new capacity")
		return wait, errors.Join(errs...)
	}

	states := desired.Build(inputs, interfaces, pods)

	pacing := make([]program.Pacing, len(links))
	for i, l := range links {
		pacing[i], err = l.pacer.Follow(states[i])
		errs = append(errs, err)
	}
	applied := r.programmer.Apply(ctx, states, pacing)
	errs = append(errs, applied.Err)
	if applied.Drifted {
		log.FromContext(ctx).Info("Undid someone else's change to the queues or the rules")
		r.metrics.Drift.Inc()
	}

	for i, l := range links {
		errs = append(errs, r.finish(ctx, l, outcome{
			Link: applied.Links[i], basicRules: applied.BasicRules, helperErr: applied.HelperErr,
			pacing: pacing[i], suspect: reviews[i].capacity.Suspect, pods: pods,
		}))
	}
	return 0, errors.Join(errs...)
}

// A review says whether a link's present spec may be run.
type review struct {
	capacity capacity.Verdict
	// veto is why it may not, or nil.
	veto error
}

func (r *reconciler) review(ctx context.Context, l *link, interfaces desired.Interfaces) review {
	if err := l.trials.Review(ctx, l.object); err != nil {
		return review{veto: err}
	}
	if slices.Contains(convert.Features(l.object.Spec), v1alpha1.FeatureCgroups) {
		if err := r.cgroups.Check(); err != nil {
			return review{veto: err}
		}
	}
	// A spec that is on trial has had its capacity accepted already.
	iface := interfaces.Of(&l.object.Spec, l.lastInterface)
	if iface.Err != nil || l.trials.IsRunning() {
		return review{}
	}
	verdict, err := capacity.Check(l.object, iface.Device, &r.history, r.clock.Now())
	return review{capacity: verdict, veto: cmp.Or(err, verdict.Err())}
}

// finish does what follows the programming of one link: its trial, its watchdog, its meter and its status.
func (r *reconciler) finish(ctx context.Context, l *link, o outcome) error {
	l.lastInterface = o.Device().Name
	l.trials.Advance(ctx, l.object, o.OnTrial(), o.Err == nil)

	rebuilt, watchdogErr := l.watchdog.Check(o.State, r.clock.Now())
	if len(rebuilt) > 0 {
		log.FromContext(ctx).Info("Rebuilding queues that hold packets and send none",
			"link", o.Name(), "interface", o.Device().Name, "handles", fmt.Sprint(rebuilt))
		r.metrics.Rebuilds.WithLabelValues(o.Name()).Inc()
	}

	measureErr := l.measure(&o)
	o.rolledBack = l.trials.RolledBack()
	_, o.lastGood = l.trials.LastGood()

	var linkErr, writeErr error
	if err := o.problem(); err != nil {
		linkErr = fmt.Errorf("link %s: %w", o.Name(), err)
	}
	// A plan that is on trial is not reported yet, since a rollout would take that as the sign to go on.
	if !o.OnTrial() {
		writeErr = r.writeStatus(ctx, l, o)
	}
	return errors.Join(watchdogErr, measureErr, linkErr, writeErr)
}

// writeStatus stores a link's status, if it has changed or a heartbeat is due.
func (r *reconciler) writeStatus(ctx context.Context, l *link, o outcome) error {
	now, before := r.clock.Now(), l.object.Status
	status, sending := statusOf(l.object, o, metav1.NewTime(now)), r.history.Mean(o.Wanted.Side())
	changed := !equality.Semantic.DeepEqual(before, status) || sendsMuchMore(sending, before.Sending)
	if !changed && !heartbeat.IsDue(l.object, now) {
		return nil
	}
	logger := log.FromContext(ctx).WithValues("link", o.Name())
	logger.V(1).Info("Writing status", "heartbeatOnly", !changed)
	for _, c := range condition.Changed(before.Conditions, status.Conditions) {
		logger.Info("A condition has changed", "type", c.Type, "status", c.Status, "reason", c.Reason, "message", c.Message)
	}
	status.Sending = convert.RateRoundedUp(sending)
	status.Heartbeat = new(metav1.NewMicroTime(now))
	l.object.Status = status
	return l.writer.write(ctx, l.object)
}

// sendsMuchMore reports whether an interface's rate has grown enough to be written at once. The manager
// uses it only to order a rollout, so any smaller change waits for the next write.
func sendsMuchMore(sending units.Rate, reported v1alpha1.Rate) bool {
	const least, factor = 1e6, 4

	was, _ := reported.BitsPerSecond() // zero if unset
	return sending.Bits() > factor*max(was, least)
}
