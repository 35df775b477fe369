// Package program makes a node's kernel run the desired plans. Start with Programmer.Apply. A Pacer
// keeps a paced link's rates up to date, and a Watchdog rebuilds queues that have stopped draining.
package program

import (
	"cmp"
	"context"
	"errors"
	"reflect"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tailbound/tailbound/internal/datapath/bpf"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/node/desired"
	"github.com/tailbound/tailbound/internal/node/trial"
)

// A Programmer writes the queues, the eBPF programs and the rules of all of a node's links.
type Programmer struct {
	programs   bpf.Programs
	nodeReader bpf.NodeReader
	cgroups    *cgroup.Hierarchy
	// node is the last good reading.
	node             bpf.Node
	removedExposures bool
	// basicRules is nil until the kernel has been asked whether it needs them.
	basicRules *bool
	// last is what the kernel had after the last call, and lastCircumstances what else its rules rested on.
	last              []intent
	lastCircumstances circumstances
}

// NewProgrammer returns one that attaches programs to the given hook.
func NewProgrammer(kind hook.Kind, cgroups *cgroup.Hierarchy) *Programmer {
	return &Programmer{programs: bpf.Programs{Hook: kind}, cgroups: cgroups}
}

// Link is how one link has fared. Its Running and Err differ from the desired ones if the kernel
// refused something.
type Link struct {
	desired.State
	// Classified is true if the kernel has the rules of the running plan.
	Classified bool
	// Meter is nil if the link has no eBPF programs. If it has a running plan, MeterErr then says why.
	Meter    *bpf.Meter
	MeterErr error
}

// fail keeps the first error.
func (l *Link) fail(err error) { l.Err = cmp.Or(l.Err, err) }

// Result is what Apply did.
type Result struct {
	// Links is in the order of the desired states.
	Links []Link
	// Drifted is true if the kernel had to be changed though no plan had, so that someone else must
	// have changed it.
	Drifted bool
	// BasicRules is true if nftables lacks what it takes to tell light flows from heavy ones.
	BasicRules bool
	// HelperErr is why packets may lose their class in some tunnel, or on the way to some pod, or nil.
	HelperErr error
	// Err is any error that is no single link's own.
	Err error
}

// Apply programs the kernel, in an order that always leaves a packet its queue: it adds and
// edits queues, clears the interfaces that are no longer shaped, attaches the programs, and writes the
// rules. Only then does it remove the programs and the queues that nothing needs any more. pacing has
// an entry for each state.
func (p *Programmer) Apply(ctx context.Context, states []desired.State, pacing []Pacing) Result {
	logger := log.FromContext(ctx)
	var wrote bool
	noteQueues := func(link Link, changed bool) {
		if changed && link.Running != nil {
			wrote = true
			logger.Info("Changed the queues", "link", link.Name(), "interface", link.Running.Device.Name)
		}
	}

	links := make([]Link, len(states))
	for i, state := range states {
		link, changed := applyQueues(state)
		noteQueues(link, changed)
		links[i] = link
	}
	// This comes before the rules, so that no trouble with those can keep a link from being switched off.
	// An ingress link that goes keeps its queues until its program has stopped sending packets there.
	keep := interfacesToKeep(links)
	cleared, removeErr := shaper.RemoveExcept(keep)

	programs, programsErr := p.applyPrograms(links, pacing)
	rules := p.applyRules(links, programs.Carrying)
	if programs.Changed {
		logger.Info("Updated the eBPF programs")
	}
	if rules.changed {
		logger.Info("Changed the classifier")
	}
	wrote = wrote || rules.changed || programs.Repaired
	_, sweepErr := p.programs.Sweep()
	detours, detourErr := shaper.RemoveDetoursExcept(keep)
	for _, name := range append(cleared, detours...) {
		logger.Info("Stopped shaping", "interface", name)
	}
	for i := range links {
		link := &links[i]
		link.fail(rules.refused[i])
		link.Classified = link.Running != nil && rules.refused[i] == nil
		if link.Shapes() && link.Classified && !link.Running.Inherited {
			changed, err := shaper.Prune(link.Running.Queues(), link.Running.Tree)
			noteQueues(*link, changed)
			link.fail(err)
			if link.Meter == nil {
				link.fail(shaper.DropOldFilters(link.Running.Queues()))
			}
		}
	}

	intents := intentsOf(links)
	isAsBefore := reflect.DeepEqual(intents, p.last) && reflect.DeepEqual(rules.circumstances, p.lastCircumstances)
	drifted := wrote && len(intents) > 0 && isAsBefore
	p.last, p.lastCircumstances = intents, rules.circumstances
	return Result{
		Links: links, Drifted: drifted, BasicRules: p.basicRules != nil && *p.basicRules, HelperErr: programs.HelperErr,
		Err: errors.Join(removeErr, programsErr, rules.err, sweepErr, detourErr),
	}
}

// applyQueues gives the kernel the queues of a link's running plan. If it refuses those of the
// present spec, the link falls back.
func applyQueues(state desired.State) (link Link, changed bool) {
	link = Link{State: state}
	if !state.Shapes() || state.Running.Inherited {
		return link, false
	}
	plan := state.Running
	var err error
	if link.Running, changed, err = install(plan); err != nil {
		link.fail(err)
		link.Running = nil
		// On another interface the fallback might be in some other link's way.
		if fallback := state.Fallback; fallback != nil && fallback.Spec != plan.Spec && fallback.Device.Name == state.LastInterface {
			link.Running = fallback
		}
		fellBack, changedBack := applyQueues(link.State)
		return fellBack, changed || changedBack
	}
	return link, changed
}

// install writes a plan's tree, and returns the plan with the place where that is.
func install(plan *desired.Plan) (installed *desired.Plan, changed bool, err error) {
	if plan.IsInbound() {
		var detour shaper.Detour
		if detour, changed, err = shaper.EnsureDetour(plan.Device); err != nil {
			return nil, changed, err
		}
		plan = plan.WithDetour(detour)
	}
	changedTree, err := shaper.Apply(plan.Queues(), plan.Tree)
	return plan, changed || changedTree, err
}

// interfacesToKeep returns those that may go on having our queues.
func interfacesToKeep(links []Link) (names []string) {
	for _, link := range links {
		lostItsPlan := link.Running == nil && link.Wanted.Shapes() && !link.Wanted.IsInbound()
		switch {
		case link.Shapes():
			names = append(names, link.Running.Queues().Name)
		case lostItsPlan && !errors.Is(link.Err, shaper.ErrConflict) && !errors.Is(link.Err, trial.ErrRolledBack):
			// The error may pass, and the kernel may have the only copy of a good plan.
			names = append(names, link.LastInterface)
		}
	}
	return names
}

// An intent is all that is programmed for one link.
type intent struct {
	device shaper.Device
	tree   shaper.Tree
	rules  classifier.Link
}

func intentsOf(links []Link) (intents []intent) {
	for _, link := range links {
		if link.Classified {
			intents = append(intents, intent{link.Running.Device, link.Running.Tree, link.Running.Rules})
		}
	}
	return intents
}
