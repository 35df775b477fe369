package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/condition"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/resolve"
)

// report writes a link's status, if it has changed.
func (r *reconciler) report(ctx context.Context, l *link) error {
	object := l.object
	status := *object.Status.DeepCopy()
	status.ObservedGeneration = object.Generation
	status.Interface = l.device.Name
	if l.err == nil || l.suspect != nil {
		status.Suspect = l.suspect
	}
	if l.device.MTU > 0 {
		status.MTU = int32(l.device.MTU)
	}
	if l.err == nil {
		status.AppliedGeneration, status.AppliedLinkGeneration = object.Generation, object.Spec.LinkGeneration
		status.Classes = l.classes
	}
	l.addMeasurements(&status, object.Status)
	status.Conditions = condition.Stamp(append(l.readiness(), l.measuring()), object.Status.Conditions, object.Generation, metav1.Now())
	if equality.Semantic.DeepEqual(object.Status, status) && !l.sendingIsNews() {
		return nil
	}

	status.Sending = resolve.RateRoundedUp(l.sending)
	object.Status = status
	err := r.client.Status().Update(ctx, object)
	// Either means that the cache is behind, and its next event retries.
	if err == nil || apierrors.IsConflict(err) || apierrors.IsNotFound(err) {
		return nil
	}
	return fmt.Errorf("write the status of NodeLink %s: %w", object.Name, err)
}

// addMeasurements starts from the old status, which a restarted agent knows no better than.
func (l *link) addMeasurements(status *v1alpha1.NodeLinkStatus, old v1alpha1.NodeLinkStatus) {
	if l.report != nil {
		status.Measurement = &l.report.measurement
	}
	for i := range status.Classes {
		class := &status.Classes[i]
		if was := slices.IndexFunc(old.Classes, func(c v1alpha1.NodeClassStatus) bool { return c.Name == class.Name }); was >= 0 {
			class.Model, class.Observed = old.Classes[was].Model, old.Classes[was].Observed
		}
		if l.meterErr != nil {
			class.Observed = nil
		} else if l.report != nil {
			found := l.report.classes[class.Name]
			class.Model, class.Observed = found.modelAfter(class.Model, int64(l.survey.window/l.survey.meter.Resolution)), found.observed
		}
	}
	if l.meterErr != nil {
		status.Measurement = nil
	}
}

func (l *link) measuring() metav1.Condition {
	const kind = v1alpha1.ConditionMeasuring
	switch {
	case l.meterErr == nil:
		return condition.True(kind, v1alpha1.ReasonMeasuring, "The meter is attached.")
	case errors.Is(l.meterErr, datapath.ErrUnsupported):
		return condition.False(kind, v1alpha1.ReasonUnsupported, l.meterErr.Error())
	}
	return condition.False(kind, v1alpha1.ReasonNotMeasured, l.meterErr.Error())
}

func (l *link) readiness() []metav1.Condition {
	err := l.err
	if err == nil {
		message := "The queues and the rules were read back from the kernel, and match."
		if !l.shapes() {
			message = "The rules were read back from the kernel, and match. Nothing is shaped."
		}
		return append(condition.Ready(v1alpha1.ReasonProgrammed, message), condition.True(v1alpha1.ConditionProgrammed, v1alpha1.ReasonProgrammed, message))
	}
	notReady, reason := condition.Reconciling, v1alpha1.ReasonProgrammingFailed
	switch {
	case errors.Is(err, errSuspect):
		notReady, reason = condition.Stalled, v1alpha1.ReasonCapacitySuspect
	case errors.Is(err, shaper.ErrConflict):
		notReady, reason = condition.Stalled, v1alpha1.ReasonInterfaceConflict
	case errors.Is(err, datapath.ErrUnsupported):
		notReady, reason = condition.Stalled, v1alpha1.ReasonUnsupported
	case errors.Is(err, shaper.ErrNoDevice):
		reason = v1alpha1.ReasonInterfaceNotFound
	}
	return append(notReady(reason, err.Error()), condition.False(v1alpha1.ConditionProgrammed, reason, err.Error()))
}
