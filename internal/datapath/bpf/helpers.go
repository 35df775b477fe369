package bpf

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
)

// This file keeps the programs that belong to no one link, and only take notes for the links' own.

// A helper is one such program, which runs on the egress of any number of interfaces.
type helper struct {
	*instance
	// devices are those that it was added to by the last Apply.
	devices []int
}

// addHelpers attaches each helper ahead of any other program of ours.
func (p *Programs) addHelpers(a *application) error {
	var outgoing []classifier.Link
	var tunnels, incoming []int
	var pods []netip.Addr
	for _, link := range a.links {
		if link.Rules.Direction == datapath.Ingress {
			incoming, pods = append(incoming, link.Device), link.Rules.Pods
		} else {
			outgoing = append(outgoing, link.Rules)
		}
	}
	for _, tunnel := range a.node.Tunnels {
		if len(a.links) > 0 {
			tunnels = append(tunnels, tunnel.Device)
		}
	}
	// The link that an outer packet will take is not known yet, so a tunnel tries the classes of all links in turn.
	return errors.Join(
		p.addHelper(&p.wrap, objectProgTailboundWrap, outgoing, tunnels, a),
		p.addHelper(&p.learn, objectProgTailboundLearn, nil, incoming, a),
		p.addHelper(&p.note, objectProgTailboundNote, nil, doorsOf(pods, a.node), a),
	)
}

func (p *Programs) addHelper(h *helper, program string, links []classifier.Link, devices []int, a *application) (err error) {
	// A link's own program has the first place there.
	devices = slices.DeleteFunc(devices, func(device int) bool { return p.links[datapath.Side{Device: device}] != nil })
	previous := h.instance
	h.devices = nil
	if len(devices) == 0 {
		previous.close()
		h.instance = nil
		return nil
	}
	matches, err := compileMatches(classifier.DistinctClasses(links), a.node, nil)
	if err != nil {
		return err
	}
	current, changed, err := p.update(previous, design{head: program, matches: matches.fixed, nodeWide: a.nodeWide}, contents{
		addresses: matches.addresses, podPorts: compilePodPorts(a.node), classes: compileMarks(links),
	})
	if err != nil {
		return err
	}
	h.instance = current
	a.Changed = a.Changed || changed
	if previous != current {
		defer previous.close()
	}

	for _, device := range devices {
		side := current.head.On(device)
		p.inUse[side] = current.kind
		moved, attachErr := current.head.AddFirst(current.kind, device, previous.headOrZero())
		if attachErr != nil {
			err = errors.Join(err, fmt.Errorf("attach %s to the interface with the index %d: %w", program, device, attachErr))
			continue
		}
		h.devices = append(h.devices, device)
		a.note(moved, current == previous && a.wasInUse[side] != "")
	}
	return err
}

// removeOthers removes what the helper was added ahead of.
func (h *helper) removeOthers() (err error) {
	for _, device := range h.devices {
		err = errors.Join(err, h.head.RemoveOthers(h.kind, device))
	}
	return err
}
