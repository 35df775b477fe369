package program

import (
	"slices"

	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/node/desired"
)

// A rulesResult is how writing the nftables table went.
type rulesResult struct {
	changed bool
	// refused has, for each link, why the kernel did not take its rules, or nil.
	refused []error
	// err is an error that is no link's own.
	err           error
	circumstances circumstances
}

// circumstances are what the rules depend on besides the plans.
type circumstances struct {
	// hasPrograms has the interfaces on which eBPF programs run, and carrying the tunnels.
	hasPrograms, carrying []string
	ipvs                  bool
}

// applyRules writes the rules of the running plans, which share one table. If the kernel refuses
// that, each link's new rules are tried beside the others' last good ones, so that only the link
// that causes the error goes without.
func (p *Programmer) applyRules(links []Link, carrying []string) rulesResult {
	result := rulesResult{refused: make([]error, len(links))}
	result.circumstances = circumstances{carrying: carrying, ipvs: classifier.HasIPVS()}
	running, accepted := make([]*desired.Plan, len(links)), make([]*desired.Plan, len(links))
	for i, link := range links {
		running[i] = link.Running
		if link.Meter != nil && !link.Running.IsInbound() {
			result.circumstances.hasPrograms = append(result.circumstances.hasPrograms, link.Running.Device.Name)
		}
		if old := link.Fallback; old != nil && link.Running != nil && !old.Inherited && old.Device == link.Running.Device {
			accepted[i] = old
		}
	}
	if changed, err := p.writeTable(running, result.circumstances); err == nil {
		result.changed = changed
		return result
	}

	var written bool
	for i := range links {
		if running[i] == nil {
			continue
		}
		attempt := slices.Clone(accepted)
		attempt[i] = running[i]
		changed, err := p.writeTable(attempt, result.circumstances)
		result.refused[i] = err
		if err == nil {
			accepted = attempt
			written = true
			result.changed = changed
		}
	}
	if !written {
		result.changed, result.err = p.writeTable(accepted, result.circumstances)
	}
	return result
}

// writeTable makes the table hold the rules of those plans that are not nil.
func (p *Programmer) writeTable(plans []*desired.Plan, c circumstances) (changed bool, err error) {
	rules := classifier.Rules{IPVS: c.ipvs, CarryingTunnels: c.carrying}
	var observed []shaper.Device
	for _, plan := range plans {
		if plan == nil {
			continue
		}
		link := plan.Rules
		if plan.IsInbound() {
			if link.OnTrial {
				rules.InboundOnTrial = append(rules.InboundOnTrial, shaper.DetourName(plan.Device))
			}
			continue
		}
		link.HasPrograms = slices.Contains(c.hasPrograms, plan.Device.Name)
		if link.Observe && !link.HasPrograms { // nothing would read its tags, or take them off
			continue
		}
		rules.Links = append(rules.Links, link)
		if !plan.Shapes() {
			observed = append(observed, plan.Device)
		}
	}
	if len(rules.Links)+len(rules.InboundOnTrial) == 0 {
		return classifier.Remove()
	}
	if p.basicRules == nil {
		basic, err := classifier.NeedsBasicRules()
		if err != nil {
			return false, err
		}
		p.basicRules = &basic
	}
	rules.Basic = *p.basicRules
	if len(observed) > 0 {
		if rules.PriorityReaders, err = shaper.PriorityReaders(observed); err != nil {
			return false, err
		}
	}
	changed, err = classifier.Apply(rules)
	return changed && err == nil, err
}
