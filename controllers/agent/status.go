package agent

import (
	"context"
	"errors"
	"fmt"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/condition"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// report writes a link's status, if it has changed.
func (r *reconciler) report(ctx context.Context, l *link) error {
	object := l.object
	status := *object.Status.DeepCopy()
	status.ObservedGeneration = object.Generation
	status.Interface = l.device.Name
	if l.device.MTU > 0 {
		status.MTU = int32(l.device.MTU)
	}
	if l.err == nil {
		status.AppliedGeneration, status.AppliedLinkGeneration = object.Generation, object.Spec.LinkGeneration
		status.Classes = l.classes
	}
	status.Conditions = condition.Stamp(conditionsFor(l.err), object.Status.Conditions, object.Generation, metav1.Now())
	if equality.Semantic.DeepEqual(object.Status, status) {
		return nil
	}

	object.Status = status
	err := r.client.Status().Update(ctx, object)
	// Either means that the cache is behind, and its next event retries.
	if err == nil || apierrors.IsConflict(err) || apierrors.IsNotFound(err) {
		return nil
	}
	return fmt.Errorf("write the status of NodeLink %s: %w", object.Name, err)
}

func conditionsFor(err error) []metav1.Condition {
	if err == nil {
		const message = "The queues and the rules were read back from the kernel, and match."
		return append(condition.Ready(v1alpha1.ReasonProgrammed, message), condition.True(v1alpha1.ConditionProgrammed, v1alpha1.ReasonProgrammed, message))
	}
	notReady, reason := condition.Reconciling, v1alpha1.ReasonProgrammingFailed
	switch {
	case errors.Is(err, shaper.ErrConflict):
		notReady, reason = condition.Stalled, v1alpha1.ReasonInterfaceConflict
	case errors.Is(err, datapath.ErrUnsupported):
		notReady, reason = condition.Stalled, v1alpha1.ReasonUnsupported
	case errors.Is(err, shaper.ErrNoDevice):
		reason = v1alpha1.ReasonInterfaceNotFound
	}
	return append(notReady(reason, err.Error()), condition.False(v1alpha1.ConditionProgrammed, reason, err.Error()))
}
