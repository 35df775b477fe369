package crosscheck

import (
	"math"
	"slices"

	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/model/queue"
	"github.com/tailbound/tailbound/internal/model/simulate"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// This file assembles a trial: it adds links and sources to the experiment, and for each estimate a
// probe that counts the simulated bytes which miss.

// A trial is an experiment, and the checks that wait for its outcome.
type trial struct {
	simulate.Experiment
	Kind, Name, Scenario string

	traces map[string]*traffic.Record
	// classes has the name of each source's class.
	classes []string
	// calibrated names the classes that are simulated from a calibrated model. Such a model varies
	// more than the trace that it was fitted to, so each gets a note.
	calibrated []string
	checks     []pending
}

func newTrial(kind, name string, options Options) *trial {
	return &trial{
		Experiment: simulate.Experiment{Seed: options.Seed, Gaussian: options.Gaussian, Step: options.Step, Duration: options.Duration},
		Kind:       kind,
		Name:       name,
		traces:     options.Traces,
	}
}

// allMiss stands in for a probe where every byte is known to miss: whole packets use up the
// threshold, or the class shares its queue with a flood.
const allMiss = -1

// A pending is a Check whose simulated figures are not filled in yet.
type pending struct {
	Check
	// probe is an index into the experiment's Probes, or allMiss.
	probe int
	// alone is the check's queue, if that is alone on its link.
	alone *queue.Queue
}

// split divides the checks among copies of the trial, one for each band of timescales. No one time
// step suits both misses that build up quickly and those that build up slowly.
func (t *trial) split() []*trial {
	bands, count := t.Bands()
	parts := make([]*trial, count)
	for i := range parts {
		parts[i] = new(*t)
		parts[i].Probes, parts[i].checks = nil, nil
	}
	for _, check := range t.checks {
		part := parts[0]
		if check.probe != allMiss {
			part = parts[bands[check.probe]]
			part.Probes = append(part.Probes, t.Probes[check.probe])
			check.probe = len(part.Probes) - 1
		}
		part.checks = append(part.checks, check)
	}
	return parts
}

// addLink adds a link, and a source for each of its classes but the one named except. A class whose
// traffic is not known floods instead: its queue always has more to send. If flooding is set, so
// does every class but the placement's own. It returns the index of each class's source, or -1 for
// a class with none.
func (t *trial) addLink(plan *linkplan.Plan, placement planner.Placement, except string, flooding bool) (sources []int) {
	link := schedulerOf(placement)
	own := placement.Schedule.QueueOf[placement.Class]
	for i, class := range placement.Classes {
		entry := plan.Link().Spec.Classes[i]
		stop := simulate.Stop{Link: len(t.Links), Queue: placement.Schedule.QueueOf[i]}
		sources = append(sources, -1)
		switch {
		case entry.Name == except:
		case flooding && i != placement.Class, class.Traffic == nil && t.traces[entry.Name] == nil:
			// A flood in the class's own queue is not simulated, since every byte would miss: see
			// sharesQueueWithFlood.
			link.Queues[stop.Queue].Floods = stop.Queue != own
		default:
			sources[i] = t.addSource(plan, i, class.Traffic, plan.Count(i), stop)
			if class.Group != "" {
				t.Sources[sources[i]].Group = plan.Link().Name + "/" + class.Group
			}
		}
	}
	t.Links = append(t.Links, link)
	return sources
}

// addSource adds one source that stands for a number of copies of a class, and returns its index.
// model describes all the copies together.
func (t *trial) addSource(plan *linkplan.Plan, class int, model *traffic.Model, copies int, route ...simulate.Stop) int {
	name := plan.Link().Spec.Classes[class].Name
	if t.traces[name] == nil && linkplan.Calibrated(plan.Class(class)) && !slices.Contains(t.calibrated, name) {
		t.calibrated = append(t.calibrated, name)
	}
	t.classes = append(t.classes, name)
	t.Sources = append(t.Sources, simulate.Source{Model: model, Trace: t.traces[name], Copies: copies, Route: route})
	return len(t.Sources) - 1
}

// sharesQueueWithFlood reports whether the placement's class is in one queue with a class that is
// taken to flood: one with no model, or any other if the placement's class is isolated.
func sharesQueueWithFlood(placement planner.Placement) bool {
	queueOf := placement.Schedule.QueueOf
	isolated := placement.Classes[placement.Class].Isolate
	for i, class := range placement.Classes {
		if i != placement.Class && queueOf[i] == queueOf[placement.Class] && (class.Traffic == nil || isolated) {
			return true
		}
	}
	return false
}

// A claim is what status says of one part of an objective, with where to observe it in the
// simulation.
type claim struct {
	// Check has the fields that the claim's checks share: Class, Hop, Allowed and Doubt.
	Check
	// Status says that objective is exceeded with the probability estimate, and achieved with the
	// probability Allowed.
	objective, achieved queue.Threshold
	estimate            float64
	// service converts those thresholds to ones for the simulator's fluid link, and gives their
	// timescales.
	service planner.Service
	// source and stop place the probe, as in simulate.Probe.
	source, stop int
	// flooded is set if the class shares its queue with a flood.
	flooded bool
	// alone is the class's queue, if that is stable and alone on its link.
	alone *queue.Queue
}

// addClaims adds the checks of a delay and of a backlog, either of which may be nil. The achieved
// levels are rounded up, as status shows them.
func (t *trial) addClaims(c claim, objective *planner.Objective, delay *planner.Tail[units.Seconds], backlog *planner.Tail[units.Bytes]) {
	c.Allowed = objective.Probability
	if delay != nil {
		c.objective = queue.Threshold{Delay: *objective.Delay}
		c.estimate = delay.Deciding.Probability()
		// A threshold with a delay of zero would be read as a backlog.
		c.achieved = queue.Threshold{Delay: units.Seconds(units.RoundUp(float64(max(delay.Achieved, 1e-9))))}
		t.addChecks(c)
	}
	if backlog != nil {
		c.objective = queue.Threshold{Backlog: *objective.Backlog}
		c.estimate = backlog.Deciding.Probability()
		c.achieved = queue.Threshold{Backlog: units.Bytes(units.RoundUp(float64(backlog.Achieved)))}
		t.addChecks(c)
	}
}

// addChecks adds a check at the objective, and another at the achieved level unless that is
// infinite or within 1% of the objective.
func (t *trial) addChecks(c claim) {
	t.addCheck(c, Objective, c.objective, c.estimate)
	// One of a threshold's two fields is zero, so their sum is the other.
	level := float64(c.achieved.Delay) + float64(c.achieved.Backlog)
	asked := float64(c.objective.Delay) + float64(c.objective.Backlog)
	if !math.IsInf(level, 1) && math.Abs(level-asked) > 0.01*asked {
		t.addCheck(c, Achieved, c.achieved, c.Allowed)
	}
}

func (t *trial) addCheck(c claim, level Level, over queue.Threshold, estimate float64) {
	check := c.Check
	check.Level = level
	check.Estimate = estimate
	if over.Delay > 0 {
		check.Delay = &over.Delay
	} else {
		check.Backlog = &over.Backlog
	}
	fluid, roomLeft := c.service.Fluid(over)
	if !roomLeft || c.flooded {
		t.checks = append(t.checks, pending{Check: check, probe: allMiss})
		return
	}
	t.checks = append(t.checks, pending{Check: check, probe: len(t.Probes), alone: c.alone})
	t.Probes = append(t.Probes, simulate.Probe{
		Source: c.source, Stop: c.stop, Delay: fluid.Delay, Backlog: fluid.Backlog,
		Timescale: timescaleOf(c.service, over), Probability: estimate,
	})
}

// timescaleOf returns roughly how long a miss lasts, from which the simulator chooses its step and
// duration. It is zero if there can be no miss.
//
// The estimate's own timescale can be far too short for that: smooth traffic starts a backlog in no
// time, and a long wait can be due to the neighbours alone. So the result is also at least half the
// delay, and a quarter of the timescale of a backlog that is e times rarer.
func timescaleOf(service planner.Service, over queue.Threshold) units.Seconds {
	e := service.Tail(over)
	fluid, _ := service.Fluid(over)
	// Real sources can miss where Gaussian traffic never would.
	if share := service.InBytes().Tail(over); share.Timescale > 0 && share.Exponent < e.Exponent/2 {
		service, e = service.InBytes(), share
	}
	switch {
	case e.Exponent == queue.MaxExponent:
		return 0
	case e.Timescale == 0: // the estimate is a bound for any traffic, or the queue is unstable
		return max(fluid.Delay, fluid.Backlog.At(service.Peak))
	}
	deeper := queue.Threshold{Backlog: service.Tails().BacklogAt(e.Exponent+1, e.Timescale)}
	if math.IsInf(float64(deeper.Backlog), 1) {
		return max(e.Timescale, fluid.Delay/2)
	}
	return max(e.Timescale, fluid.Delay/2, service.Tails().Tail(deeper).Timescale/4)
}
