// Package desired works out what a node's kernel should have, from its NodeLinks, its pods and its
// interfaces. Start with Build. It is a pure function: it reads nothing and changes nothing.
//
// A new match field is translated in match.go.
package desired

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/node/trial"
)

// Link is what Build needs to know of one NodeLink.
type Link struct {
	Spec    *v1alpha1.NodeLinkSpec
	Created time.Time
	// LastGood is the last spec that was programmed and passed its trial, or nil if none is known.
	LastGood *v1alpha1.NodeLinkSpec
	// LastInterface is the one that the link had until now, or empty.
	LastInterface string
	// Veto is why the spec must not be run, such as a failed trial. It is nil if it may.
	Veto error
	// Proven is true if the spec has passed its trial.
	Proven bool
}

// State is what the kernel should have for one link.
type State struct {
	// Wanted is the plan of the present spec. It is never nil, but is incomplete if it has an error.
	Wanted *Plan
	// Fallback is the plan to run if Wanted cannot be, or nil if there is none.
	Fallback *Plan
	// Running is the plan to run: Wanted, or else Fallback, or else nil.
	Running *Plan
	// Err is why Running is not Wanted.
	Err           error
	LastInterface string
}

// Name returns the SharedLink's.
func (s State) Name() string { return s.Wanted.Spec.Link }

// Shapes reports whether the kernel is to have queues for the link.
func (s State) Shapes() bool { return s.Running != nil && s.Running.Shapes() }

// OnTrial reports whether the running plan has yet to pass its trial.
func (s State) OnTrial() bool { return s.Running != nil && s.Running.Rules.OnTrial }

// Device returns the interface that the link has, or the zero Device.
func (s State) Device() shaper.Device { return cmp.Or(s.Running, s.Wanted).Device }

// Build returns the state of each link, in the same order. A link that cannot run its present spec
// falls back on its own, and leaves the others alone.
func Build(links []Link, interfaces Interfaces, pods []Pod) []State {
	t := newTranslator(links, interfaces, pods)
	states := make([]State, len(links))
	for i, link := range links {
		wanted := t.translate(link.Spec, link.LastInterface)
		states[i] = State{Wanted: wanted, Fallback: t.fallback(link, wanted), LastInterface: link.LastInterface}
	}

	// Present specs take their interfaces before any fallback does.
	var owners owners
	for _, i := range byClaim(links, states) {
		state := &states[i]
		conflict := owners.claim(state.Wanted)
		state.Wanted = new(*state.Wanted) // the changes below must not reach a fallback that is the same plan
		if conflict != nil {
			state.Wanted.Device = shaper.Device{}
		}
		state.Err = cmp.Or(conflict, state.Wanted.err, links[i].Veto)
	}
	for i := range states {
		state := &states[i]
		switch {
		case state.Err == nil:
			state.Running = state.Wanted
			state.Running.Rules.OnTrial = state.Wanted.Shapes() && !links[i].Proven // to stop shaping needs no trial
		case state.Fallback != nil && owners.claim(state.Fallback) == nil:
			state.Running = state.Fallback
		}
	}
	return states
}

// fallback returns the plan to run in place of a link's present spec, or nil.
func (t translator) fallback(link Link, wanted *Plan) *Plan {
	var fallback *Plan
	switch {
	case equality.Semantic.DeepEqual(link.LastGood, link.Spec):
		fallback = wanted
	case link.LastGood != nil:
		fallback = t.translate(link.LastGood, link.LastInterface)
	case !errors.Is(link.Veto, trial.ErrRolledBack): // or else the kernel's queues are the harmful ones
		fallback = t.inherit(link)
	}
	// A link that is being switched off must not fall back on shaping.
	if fallback == nil || fallback.err != nil || fallback.Shapes() && !wanted.Shapes() {
		return nil
	}
	return fallback
}

// inherit returns a plan for queues that the kernel has from a spec that is not known, as after an
// upgrade. They are left as they are. The rules are those of the present spec, for the classes that
// have a queue. It returns nil if the kernel has no queues.
func (t translator) inherit(link Link) *Plan {
	spec := link.Spec.DeepCopy()
	if link.LastInterface != "" {
		spec.Interface = v1alpha1.InterfaceName(link.LastInterface)
	}
	leaves := t.interfaces.Of(spec, "").Leaves
	if len(leaves) == 0 || DirectionOf(spec) == datapath.Ingress { // those are the egress link's
		return nil
	}
	p := t.translate(spec, "")
	p.Inherited = true
	p.err = nil // any error is about the queues, which will not be programmed
	p.Rules.Queues = nil
	p.Pacing.Classes = nil
	for i := range p.Rules.Classes {
		class := &p.Rules.Classes[i]
		switch {
		case slices.Contains(leaves, class.ID):
			class.Queue = class.ID
		case slices.Contains(leaves, datapath.Common):
			class.Queue = datapath.Common
		default:
			class.Queue = datapath.Pods
		}
	}
	return p
}
