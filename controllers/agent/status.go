package agent

import (
	"errors"
	"slices"

	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/condition"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/resolve"
)

// updateStatus brings the object's up to date, and reports whether it must be written.
func (l *link) updateStatus() (changed bool) {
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
		return false
	}

	status.Sending = resolve.RateRoundedUp(l.sending)
	object.Status = status
	return true
}

// addMeasurements starts from the old status, which a restarted agent knows no better than.
func (l *link) addMeasurements(status *v1alpha1.NodeLinkStatus, old v1alpha1.NodeLinkStatus) {
	if l.report != nil {
		status.Measurement = &l.report.measurement
	}
	for i := range status.Classes {
		class := &status.Classes[i]
		if was := slices.IndexFunc(old.Classes, func(c v1alpha1.NodeClassStatus) bool { return c.Name == class.Name }); was >= 0 {
			class.Model, class.Margin, class.Observed = old.Classes[was].Model, old.Classes[was].Margin, old.Classes[was].Observed
		}
		if l.meterErr != nil {
			class.Observed = nil
		} else if l.report != nil {
			found := l.report.classes[class.Name]
			if class.Observed = found.observed; found.replaces(class.Model, int64(l.survey.window/l.survey.meter.Resolution)) {
				class.Model, class.Margin = found.model, found.margin
			}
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
