package resolve

import (
	"fmt"
	"math"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/planner"
	"github.com/tailbound/tailbound/internal/units"
)

// SamplesNeeded returns how many bins a record needs to have ten in an objective's tail.
func SamplesNeeded(p v1alpha1.Probability) int64 { return int64(math.Round(10 / float64(p))) }

// doubtAbout returns the first reason not to trust a class's figures, or nil.
func doubtAbout(class *v1alpha1.TrafficClass, result planner.Result) *v1alpha1.Doubt {
	if result.Verdict == planner.Unknown {
		return &v1alpha1.Doubt{
			Reason:  v1alpha1.ReasonAwaitingMeasurement,
			Message: `It declares no traffic and none has been measured, so nothing is promised to it. Declare its traffic, for example with "tailbound fit".`,
		}
	}
	var timescales []units.Seconds
	if result.Delay != nil && result.Delay.Timescale > 0 {
		timescales = append(timescales, result.Delay.Timescale)
	}
	if result.Backlog != nil && result.Backlog.Timescale > 0 {
		timescales = append(timescales, result.Backlog.Timescale)
	}
	for _, part := range class.Spec.Traffic {
		if part.Empirical == nil || class.Spec.Objective == nil {
			continue
		}
		if doubt := doubtAboutTable(part.Empirical, class.Spec.Objective.Probability, timescales); doubt != nil {
			return doubt
		}
	}
	return nil
}

func doubtAboutTable(table *v1alpha1.Empirical, wanted v1alpha1.Probability, timescales []units.Seconds) *v1alpha1.Doubt {
	const slack = 1.001 // a timescale at the table's very edge is found only so closely

	doubt := func(reason, message string) *v1alpha1.Doubt { return &v1alpha1.Doubt{Reason: reason, Message: message} }
	scales := new(fields).scales("", table.Scales)
	for _, t := range timescales {
		builds := fmt.Sprintf("A miss would build up over %s", durationRoundedUp(t))
		if first := scales[0].Interval; t*slack < first {
			return doubt(v1alpha1.ReasonBelowResolution, fmt.Sprintf("%s, and the model starts at %s. Record the traffic in shorter bins.", builds, Duration(first)))
		}
		if last := scales[len(scales)-1].Interval; t > last*slack {
			return doubt(v1alpha1.ReasonBeyondHorizon, fmt.Sprintf("%s, and the model ends at %s. Record the traffic for longer.", builds, Duration(last)))
		}
	}
	if table.Probability != nil && wanted < *table.Probability {
		return doubt(v1alpha1.ReasonTooFewSamples, fmt.Sprintf("The model was calibrated for a probability of %g. Fit it again with --probability %g.", *table.Probability, wanted))
	}
	if needed := SamplesNeeded(wanted); table.Samples > 0 && table.Samples < needed {
		return doubt(v1alpha1.ReasonTooFewSamples, fmt.Sprintf("The model rests on %d bins, and a probability of %g needs %d. Record the traffic for longer.", table.Samples, wanted, needed))
	}
	return nil
}
