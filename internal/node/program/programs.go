package program

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tailbound/tailbound/internal/datapath/bpf"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// applyPrograms runs the eBPF programs of each link that has a plan, and gives the link its Meter or
// its MeterErr. A link that gets no programs is left to nftables alone. pacing is in the order of links.
func (p *Programmer) applyPrograms(links []Link, pacing []Pacing) (bpf.Result, error) {
	var wanted []bpf.Link
	var owners []*Link
	var cgroups []string
	for i := range links {
		plan := links[i].Running
		if plan == nil {
			continue
		}
		wanted = append(wanted, bpf.Link{
			Device: plan.Device.Index, Rules: plan.Rules, Meter: plan.Monitor.Meter, Lease: pacing[i].Lease, Detour: plan.Detour,
		})
		cgroups = append(cgroups, plan.Rules.Cgroups()...)
		owners = append(owners, &links[i])
	}

	var errs []error
	if !p.removedExposures { // they would let tags of another layout through
		_, err := classifier.RemoveExposures()
		p.removedExposures = err == nil
	}
	if len(wanted) > 0 {
		// A reading that fails is no reason to take the programs away, so the last one serves again.
		node, err := p.nodeReader.Read(time.Now())
		if err == nil {
			p.node = node
		} else if p.node.Addresses == nil {
			for _, link := range owners {
				link.MeterErr = err
			}
			wanted = nil
		}
		errs = append(errs, err)
	}
	var cgroupErr error
	p.node.Cgroups, cgroupErr = p.cgroups.Find(cgroups)
	result := p.programs.Apply(wanted, p.node)
	for i, applied := range result.Links {
		link := owners[i]
		link.Meter, link.MeterErr = applied.Meter, applied.Err
		switch plan := link.Running; {
		case !link.Shapes():
		case link.Meter != nil:
			link.fail(shaper.DropOldFilters(plan.Queues()))
		case plan.IsInbound() || len(plan.Rules.Cgroups()) > 0:
			link.fail(fmt.Errorf("ingress links and cgroups need eBPF: %w", link.MeterErr))
		}
	}
	if slices.ContainsFunc(owners, func(link *Link) bool { return link.Meter == nil }) {
		result.Carrying = nil // that link cannot read what they carry
	}
	if !slices.ContainsFunc(owners, func(link *Link) bool { return link.Meter != nil }) {
		result.HelperErr = nil // the links say why no program runs
	}
	return result, errors.Join(append(errs, cgroupErr, result.HelperErr)...)
}
