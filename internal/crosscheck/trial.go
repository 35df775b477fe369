package crosscheck

import (
	"fmt"
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/planner"
	"github.com/tailbound/tailbound/internal/queue"
	"github.com/tailbound/tailbound/internal/resolve"
	"github.com/tailbound/tailbound/internal/simulate"
	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

// A trial is an experiment, and the checks that wait for its outcome.
type trial struct {
	simulate.Experiment
	Kind, Name, Scenario string

	traces map[string]*traffic.Record
	// classes names each source.
	classes []string
	// calibrated has the classes whose fitted models are sampled in place of a trace.
	calibrated []string
	checks     []Check
	// probeOf gives each check's probe, or -1 where packets alone take the whole level.
	probeOf []int
	// alone has, for each check, its queue if that is alone on its link.
	alone []*queue.Queue
}

// addLink adds a link with all its classes' traffic, except that of the one named. With
// flooding, or where a class's traffic is not known, a queue always has more to send.
// It returns each class's source, or -1.
func (t *trial) addLink(plan *resolve.Plan, seat planner.Seat, except string, flooding bool) (sources []int) {
	link := schedulerOf(seat)
	own := seat.Schedule.QueueOf[seat.Class]
	for i, class := range seat.Classes {
		entry, stop := plan.Link().Spec.Classes[i], simulate.Stop{Link: len(t.Links), Queue: seat.Schedule.QueueOf[i]}
		sources = append(sources, -1)
		switch {
		case entry.Name == except:
		case flooding && i != seat.Class, class.Traffic == nil && t.traces[entry.Name] == nil:
			// A flood in the class's own queue leaves nothing to measure: see serves.
			link.Queues[stop.Queue].Floods = stop.Queue != own
		default:
			sources[i] = t.addSource(plan, i, class.Traffic, int(max(entry.Count, 1)), stop)
		}
	}
	t.Links = append(t.Links, link)
	return sources
}

// addSource adds copies of a class, whose model in all is given, and returns their index.
func (t *trial) addSource(plan *resolve.Plan, class int, model *traffic.Model, copies int, route ...simulate.Stop) int {
	name := plan.Link().Spec.Classes[class].Name
	if t.traces[name] == nil && resolve.Calibrated(plan.Class(class)) && !slices.Contains(t.calibrated, name) {
		t.calibrated = append(t.calibrated, name)
	}
	t.classes = append(t.classes, name)
	t.Sources = append(t.Sources, simulate.Source{Model: model, Trace: t.traces[name], Copies: copies, Route: route})
	return len(t.Sources) - 1
}

// serves reports whether a seat's queue is free of floods.
func serves(seat planner.Seat) bool {
	for i, class := range seat.Classes {
		if i != seat.Class && seat.Schedule.QueueOf[i] == seat.Schedule.QueueOf[seat.Class] && (class.Traffic == nil || seat.Classes[seat.Class].Isolate) {
			return false
		}
	}
	return true
}

// A claim is one part of an objective, and what status says of it.
type claim struct {
	// Check has the names, Allowed and Doubt.
	Check
	objective, achieved queue.Threshold
	estimate            float64
	// service gives the fluid link's levels, and their timescales.
	service planner.Service
	source  int
	stop    int
	// flooded marks a queue that has a flood in it.
	flooded bool
	alone   *queue.Queue
}

// addClaims adds those of a delay and a backlog, either of which may be nil.
func (t *trial) addClaims(c claim, objective *planner.Objective, delay *planner.Tail[units.Seconds], backlog *planner.Tail[units.Bytes]) {
	c.Allowed = objective.Probability
	if delay != nil {
		c.objective, c.estimate = queue.Threshold{Delay: *objective.Delay}, delay.Probability()
		c.achieved = queue.Threshold{Delay: units.Seconds(units.RoundUp(float64(max(delay.Achieved, 1e-9))))}
		t.addChecks(c)
	}
	if backlog != nil {
		c.objective, c.estimate = queue.Threshold{Backlog: *objective.Backlog}, backlog.Probability()
		c.achieved = queue.Threshold{Backlog: units.Bytes(units.RoundUp(float64(backlog.Achieved)))}
		t.addChecks(c)
	}
}

func (t *trial) addChecks(c claim) {
	t.addCheck(c, Objective, c.objective, c.estimate)
	level, asked := float64(c.achieved.Delay)+float64(c.achieved.Backlog), float64(c.objective.Delay)+float64(c.objective.Backlog)
	if !math.IsInf(level, 1) && math.Abs(level-asked) > 0.01*asked {
		t.addCheck(c, Achieved, c.achieved, c.Allowed)
	}
}

func (t *trial) addCheck(c claim, level Level, over queue.Threshold, estimate float64) {
	check := c.Check
	if check.Level, check.Estimate = level, estimate; over.Delay > 0 {
		check.Delay = &over.Delay
	} else {
		check.Backlog = &over.Backlog
	}
	t.checks, t.alone = append(t.checks, check), append(t.alone, c.alone)
	fluid, left := c.service.Fluid(over)
	if !left || c.flooded {
		t.probeOf = append(t.probeOf, -1)
		return
	}
	timescale := c.service.Tail(over).Timescale
	if timescale == 0 && estimate > 0 { // a bound, or a queue that only grows
		timescale = max(fluid.Delay, fluid.Backlog.At(c.service.Peak))
	}
	t.probeOf = append(t.probeOf, len(t.Probes))
	t.Probes = append(t.Probes, simulate.Probe{
		Source: c.source, Stop: c.stop, Delay: fluid.Delay, Backlog: fluid.Backlog, Timescale: timescale, Probability: estimate,
	})
}

func (t *trial) conclude(outcome simulate.Outcome) Simulation {
	s := Simulation{
		Kind: t.Kind, Name: t.Name, Scenario: t.Scenario, Duration: outcome.Duration, Stretches: outcome.Stretches, Step: outcome.Step, Checks: t.checks,
		Replay: slices.ContainsFunc(t.Sources, func(s simulate.Source) bool { return s.Trace != nil }),
	}
	for i := range s.Checks {
		c, share := &s.Checks[i], simulate.Share{Bytes: 1, Time: 1, Low: 1, High: 1, Missed: outcome.Stretches}
		if t.probeOf[i] >= 0 {
			share = outcome.Shares[t.probeOf[i]]
		}
		c.Simulated, c.TimeShare, c.Low, c.High, c.Missed = share.Bytes, share.Time, share.Low, share.High, share.Missed
		if c.Verdict = verdictOn(c.Estimate, share, float64(outcome.Duration/outcome.Step)); t.alone[i] != nil && !s.Replay {
			c.SampledEstimate = new(c.Estimate * t.alone[i].SampledFactor(outcome.Step))
		}
	}
	s.Notes = t.notes(outcome)
	return s
}

func (t *trial) notes(outcome simulate.Outcome) (notes []string) {
	const worthNoting = 0.005

	for i, mismatch := range outcome.Mismatches {
		if mismatch > worthNoting && slices.Index(t.classes, t.classes[i]) == i {
			notes = append(notes, fmt.Sprintf("%s has no exact sample paths, so the closest process was sampled. Its deviation is off by up to %.1f%%.", t.classes[i], 100*mismatch))
		}
	}
	for _, probe := range t.Probes {
		source := t.Sources[probe.Source]
		if source.Trace != nil || probe.Timescale == 0 || source.Model.StdDev(probe.Timescale) <= source.Model.Mean().For(probe.Timescale) {
			continue
		}
		note := t.classes[probe.Source] + " varies by more than its mean, so its Gaussian model is often negative, and a share of its bytes means little."
		if source.Model.Mean() == 0 {
			note = t.classes[probe.Source] + " has a mean of zero, so its shares are of time."
		}
		if !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
	}
	for _, name := range t.calibrated {
		notes = append(notes, fmt.Sprintf("%s was calibrated, so its model varies more than its trace. Replay that with --trace %[1]s=FILE.", name))
	}
	if outcome.Coarse {
		notes = append(notes, "The step is long beside the quickest of these misses, so too few of those were seen.")
	}
	return notes
}
