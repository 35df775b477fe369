package nodelink

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/kube/condition"
	"github.com/tailbound/tailbound/internal/node/capacity"
	"github.com/tailbound/tailbound/internal/node/desired"
	"github.com/tailbound/tailbound/internal/node/monitor"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/internal/node/trial"
)

// An outcome is all that one pass found out about one link.
type outcome struct {
	program.Link
	basicRules bool
	// helperErr is why packets may lose their class in some tunnel, or on the way to some pod, or nil.
	helperErr error
	pacing    program.Pacing
	// suspect is what speaks against the spec's capacity, or nil.
	suspect  *v1alpha1.SuspectCapacity
	measured monitor.State
	pods     []desired.Pod
	// rolledBack and lastGood are as status has them.
	rolledBack *v1alpha1.RolledBack
	lastGood   []byte
}

// problem returns why the link does not run its present spec in full, or nil.
func (o outcome) problem() error {
	// It is the meter's program that sends packets to the paced queues, so pacing needs that too.
	if err := cmp.Or(o.pacing.Err, o.MeterErr); o.Err == nil && err != nil && program.IsPaced(o.State) {
		return fmt.Errorf("the classes are shared by their mean rates, and not paced: %w", err)
	}
	return o.Err
}

// statusOf returns a NodeLink's new status, but with its old heartbeat and rate of sending. What the
// outcome does not know stays as it was, since an earlier agent may have known it.
func statusOf(nodeLink *v1alpha1.NodeLink, o outcome, now metav1.Time) v1alpha1.NodeLinkStatus {
	old, device, problem := nodeLink.Status, o.Device(), o.problem()
	status := *old.DeepCopy()
	status.ObservedGeneration = nodeLink.Generation
	status.Interface = device.Name
	status.MTU = cmp.Or(int32(device.MTU), old.MTU)
	status.RolledBack = o.rolledBack
	// The amount is left out while it fits, so that pod churn causes no writes.
	status.Overfull = 0
	if advertised := nodeLink.Spec.Advertised; advertised != nil {
		if requested := desired.Requested(o.pods, advertised.Resource); requested > int64(advertised.Count) {
			status.Overfull = requested
		}
	}
	if o.lastGood != nil {
		status.LastGoodSpec = o.lastGood
	}
	switch {
	case problem == nil:
		status.AppliedGeneration = nodeLink.Generation
		status.AppliedLinkGeneration = nodeLink.Spec.LinkGeneration
		status.AppliedClassRevision = nodeLink.Spec.ClassRevision
		status.AppliedCapacity = nodeLink.Spec.Capacity
		status.Suspect = nil
	case errors.Is(problem, capacity.ErrSuspect):
		status.Suspect = o.suspect
	}

	if o.Classified && !o.Running.Inherited {
		status.Classes = programmedClasses(o, old.Classes)
	}
	conditions := append(readiness(o), measuring(o.MeterErr, o.measured.TimerErr))
	status.Conditions = condition.Stamp(conditions, old.Conditions, nodeLink.Generation, now)
	return withMeasurements(status, o)
}

// programmedClasses lists the running plan's classes, each with what the old status had measured of it.
func programmedClasses(o outcome, old []v1alpha1.NodeClassStatus) []v1alpha1.NodeClassStatus {
	classes := slices.Clone(o.Running.Classes)
	for i := range classes {
		class := &classes[i]
		class.HeldDown = slices.Contains(o.pacing.Throttled, o.Running.Rules.Classes[i].Queue)
		if j := slices.IndexFunc(old, func(c v1alpha1.NodeClassStatus) bool { return c.Name == class.Name }); j >= 0 {
			class.Model = old[j].Model
			class.Margin = old[j].Margin
			class.Observed = old[j].Observed
			class.Tunnelled = old[j].Tunnelled
		}
	}
	return classes
}

// withMeasurements adds the monitor's report. If the meter does not run, it removes the old
// observations, but keeps the models: the node's plan still rests on those.
func withMeasurements(status v1alpha1.NodeLinkStatus, o outcome) v1alpha1.NodeLinkStatus {
	switch {
	case o.MeterErr != nil:
		status.Measurement = nil
		status.Unclassified = nil
		for i := range status.Classes {
			status.Classes[i].Observed = nil
			status.Classes[i].Tunnelled = ""
		}
	case o.measured.Report != nil:
		status.Measurement = &o.measured.Report.Measurement
		status.Unclassified = &o.measured.Report.Unclassified
		for i, class := range status.Classes {
			status.Classes[i] = o.measured.Report.AddTo(class)
		}
	}
	return status
}

func measuring(meterErr, timerErr error) metav1.Condition {
	const kind = v1alpha1.ConditionMeasuring
	switch {
	case meterErr == nil && timerErr != nil:
		return condition.True(kind, v1alpha1.ReasonMeasuring, "The meter is attached, but misses are found by replay: "+timerErr.Error())
	case meterErr == nil:
		return condition.True(kind, v1alpha1.ReasonMeasuring, "The meter is attached.")
	case errors.Is(meterErr, datapath.ErrUnsupported):
		return condition.False(kind, v1alpha1.ReasonUnsupported, meterErr.Error())
	}
	return condition.False(kind, v1alpha1.ReasonNotMeasured, meterErr.Error())
}

// readiness returns Ready and Programmed, with Stalled or Reconciling if they are false.
func readiness(o outcome) []metav1.Condition {
	if err := o.problem(); err != nil {
		reason, stalled := reasonOf(err)
		programmed := condition.False(v1alpha1.ConditionProgrammed, reason, err.Error())
		if stalled {
			return append(condition.Stalled(reason, err.Error()), programmed)
		}
		return append(condition.Reconciling(reason, err.Error()), programmed)
	}
	message := "The queues and the rules were read back from the kernel, and match."
	if !o.Shapes() {
		message = "The rules were read back from the kernel, and match. Nothing is shaped."
	}
	if o.Meter == nil && o.Shapes() {
		message += " No eBPF program runs, so packets that go around netfilter join no class."
	}
	switch {
	case o.basicRules && o.Meter == nil:
		message += " The kernel lacks nft_hash, nft_limit or nft_counter, so light flows wait behind heavy ones."
	case o.basicRules:
		message += " The kernel lacks nft_hash, nft_limit or nft_counter, so tunnels that hide a class go unnoticed."
	}
	if o.helperErr != nil {
		message += " Packets may lose their class in a tunnel or a translation: " + o.helperErr.Error()
	}
	programmed := condition.True(v1alpha1.ConditionProgrammed, v1alpha1.ReasonProgrammed, message)
	return append(condition.Ready(v1alpha1.ReasonProgrammed, message), programmed)
}

// reasonOf returns the reason for an error, and whether it takes a person to fix it.
func reasonOf(err error) (reason string, stalled bool) {
	switch {
	case errors.Is(err, capacity.ErrSuspect):
		return v1alpha1.ReasonCapacitySuspect, true
	case errors.Is(err, trial.ErrRolledBack):
		return v1alpha1.ReasonRolledBack, true
	case errors.Is(err, shaper.ErrConflict):
		return v1alpha1.ReasonInterfaceConflict, true
	case errors.Is(err, datapath.ErrUnsupported):
		return v1alpha1.ReasonUnsupported, true
	case errors.Is(err, shaper.ErrNoDevice):
		return v1alpha1.ReasonInterfaceNotFound, false
	}
	return v1alpha1.ReasonProgrammingFailed, false
}
