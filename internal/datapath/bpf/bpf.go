// Package bpf runs the eBPF programs that classify, count and queue packets, whichever way those
// took through the node. It works in the network namespace of the calling thread.
//
// The programs are in ../c/programs.c:
//
//	tailbound_wrap   first on each tunnel        notes the class of what enters it
//	tailbound_tag    first on a shaped link      tags each packet with its class
//	tailbound_queue  the filter of its HTB       counts it, and chooses its leaf
//	tailbound_watch  first on an observed link   classifies and counts it
//	tailbound_enter  first on an ingress link    classifies it, and sends it into the detour or counts it
//	tailbound_back   at the end of the detour    returns it to its interface
//	tailbound_note   first on the way to a pod   notes which pod a translated flow reaches
//	tailbound_learn  first on the way out        notes who sent it, where no other of ours does
//
// Start with Programs.Apply. It turns the classifier's rules into the content of the programs' maps
// (matches.go and classes.go), loads them (instance.go), and attaches them with package hook. They
// stay when the process ends, and the next one replaces them.
package bpf

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cilium/ebpf"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

//go:generate ../../../hack/bpf2go object ../c/programs.c -type limit -type light_rule -type field -type owner

// Link is what the programs are to do on one interface.
type Link struct {
	// Device is the interface's index.
	Device int
	Rules  classifier.Link
	// Meter must have a column for each class, and for datapath.Host, Pods and Bypassed.
	Meter meter.Config
	// Lease is nil unless the link is paced.
	Lease *meter.Lease
	// Detour is that of a shaped ingress link, and otherwise zero.
	Detour shaper.Detour
}

func (l Link) side() datapath.Side {
	return datapath.Side{Device: l.Device, Direction: l.Rules.Direction}
}

// Programs keeps those of one node. The zero value is ready to use.
type Programs struct {
	// Hook is where to attach.
	Hook hook.Kind

	// shared has the maps that all the programs share, by name. Each is made when it is first needed.
	shared            map[string]*ebpf.Map
	links             map[datapath.Side]*linkPrograms
	wrap, learn, note helper
	// inUse has the interfaces to which the last Apply attached programs, or tried to: what an attempt
	// leaves is harmless, and to remove it each time could drop queued packets. swept is what the last
	// Sweep spared, or nil if there was none or it failed.
	inUse, swept map[datapath.Side]hook.Kind
}

// Result is what Apply did.
type Result struct {
	// Links is in the order of the links that were given.
	Links []LinkResult
	// Carrying names the tunnels that carry each packet's class. HelperErr says why some tunnel, or the way
	// to some pod, has no program.
	Carrying  []string
	HelperErr error
	// Changed is true if anything was written, and Repaired if a program was not where it had been put.
	Changed, Repaired bool
}

// A LinkResult has a link's meter, or else why its programs do not run. That error wraps
// datapath.ErrUnsupported if a retry cannot help.
type LinkResult struct {
	Meter *Meter
	Err   error
}

// An application is one call of Apply.
type application struct {
	Result
	links    []Link
	node     Node
	nodeWide nodeWide
	wasInUse map[datapath.Side]hook.Kind
	// followsWireGuard is true once a link has been given the packets that come out of it.
	followsWireGuard bool
}

// Apply loads, updates and attaches the programs of the links, and their helpers. It leaves
// all others for Sweep, so that nftables can be told first to do without them.
func (p *Programs) Apply(links []Link, node Node) Result {
	a := &application{links: links, node: node, wasInUse: p.inUse}
	before := p.links
	p.links, p.inUse = map[datapath.Side]*linkPrograms{}, map[datapath.Side]hook.Kind{}
	for _, link := range links {
		p.links[link.side()] = cmp.Or(before[link.side()], &linkPrograms{})
		delete(before, link.side())
		a.nodeWide.learns = a.nodeWide.learns || link.Rules.Direction == datapath.Ingress
		a.nodeWide.usesCgroups = a.nodeWide.usesCgroups || len(link.Rules.Cgroups()) > 0
	}
	for _, l := range before {
		l.close()
	}

	// An earlier process's programs share maps of flows that ours cannot reach. So its helpers
	// run beside ours until the programs on the links have been replaced.
	helperErr := p.addHelpers(a)
	for _, link := range links {
		l := p.links[link.side()]
		if err := p.applyLink(l, link, a); err != nil {
			a.Links = append(a.Links, LinkResult{Err: meter.Explain(err)})
		} else {
			a.Links = append(a.Links, LinkResult{Meter: l.meter})
		}
	}
	for _, tunnel := range node.Tunnels {
		if slices.Contains(p.wrap.devices, tunnel.Device) {
			a.Carrying = append(a.Carrying, tunnel.Name)
		}
	}
	a.HelperErr = meter.Explain(errors.Join(helperErr, p.wrap.removeOthers(), p.learn.removeOthers(), p.note.removeOthers()))
	return a.Result
}

// note records whether a program had to be attached, given whether it had been before.
func (r *Result) note(attached, wasAttached bool) {
	r.Changed = r.Changed || attached
	r.Repaired = r.Repaired || attached && wasAttached
}

// Sweep removes the programs that the last Apply did not ask for, whichever process left them. It
// returns the names of their interfaces. After the first time it looks only if something has
// changed, since a network plugin may put a clsact qdisc on every pod's interface.
func (p *Programs) Sweep() (cleared []string, err error) {
	if p.swept != nil && maps.Equal(p.swept, p.inUse) {
		return nil, nil
	}
	p.swept = nil
	if cleared, err = hook.RemoveExcept(p.inUse); err == nil {
		p.swept = p.inUse
	}
	return cleared, err
}

// Probe says whether this process can load the programs, and which hook Apply would choose. It touches
// no interface, so it cannot tell whether the modules for filters load, or what another tool has put
// in the way. Its errors are those of a LinkResult.
func Probe(wanted hook.Kind) (hook.Kind, error) {
	p := Programs{Hook: wanted}
	defer func() {
		for _, shared := range p.shared {
			shared.Close()
		}
	}()
	// The size is that of a small link, since a limit on memory may be what refuses it.
	ring, err := meter.NewRing(meter.Config{IDs: []datapath.ID{datapath.Host, datapath.Pods}, Resolution: time.Millisecond})
	if err != nil {
		return "", err
	}
	defer ring.Close()
	loaded, _, err := p.update(nil, design{head: objectProgTailboundTag, queues: true, ring: ring}, contents{})
	if err != nil {
		return "", meter.Explain(err)
	}
	defer loaded.close()
	return loaded.kind, nil
}
