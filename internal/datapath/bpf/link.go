package bpf

import (
	"cmp"
	"fmt"
	"reflect"
	"sync"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/meter"
)

// This file keeps the programs of one link.

type linkPrograms struct {
	instance *instance
	// meter lasts through changes of the instance, for as long as its columns and its bins stay.
	meter *Meter
	// attached is true if the last Apply succeeded.
	attached bool
}

// A Meter is the ring that a link's programs count into.
type Meter struct {
	*meter.Ring
	// device is the index of the link's interface, and queues that of the one with its queues.
	device, queues int

	// mu guards counting, and is held while the programs are exchanged.
	mu       sync.Mutex
	counting *instance
}

// IsCounting reports whether the program that counts is still in its place. If it is not, the ring
// lacks packets, and the next Apply puts it back. It is safe for concurrent use.
func (m *Meter) IsCounting() (bool, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.counting.design.queues {
		// An inbound packet reaches the filter only by way of the first program.
		if isThere, err := m.counting.filter.IsInQdisc(m.queues); !isThere || m.queues == m.device {
			return isThere, err
		}
	}
	return m.counting.head.IsFirst(m.counting.kind, m.device)
}

func (p *Programs) applyLink(l *linkPrograms, link Link, a *application) error {
	wasAttached := l.attached
	l.attached = false
	classes, queues := link.Rules.Classes, cmp.Or(link.Detour.Queues.Index, link.Device)
	if link.Rules.Direction == datapath.Ingress {
		classes = turnedRound(classes)
	}
	matches, err := compileMatches(classes, a.node, link.Rules.Pods)
	if err != nil {
		return err
	}
	if l.meter == nil || l.meter.queues != queues || !reflect.DeepEqual(l.meter.Config(), link.Meter) {
		ring, err := meter.NewRing(link.Meter)
		if err != nil {
			return err
		}
		l.closeMeter()
		l.meter = &Meter{Ring: ring, device: link.Device, queues: queues}
	}

	wanted := design{queues: !link.Rules.Observe, matches: matches.fixed, ring: l.meter.Ring, lease: link.Lease, nodeWide: a.nodeWide}
	switch {
	case link.Rules.Direction == datapath.Ingress:
		wanted.head, wanted.inbound = objectProgTailboundEnter, inboundOf(link, a.node, !a.followsWireGuard)
		a.followsWireGuard = true
	case link.Rules.Observe:
		wanted.head = objectProgTailboundWatch
	default:
		wanted.head = objectProgTailboundTag
	}
	previous := l.instance
	current, changed, err := p.update(previous, wanted, contents{
		addresses: matches.addresses, podPorts: compilePodPorts(a.node), classes: compileClasses(link),
	})
	if err != nil {
		return err
	}
	l.instance = current
	a.Changed = a.Changed || changed
	if previous != current {
		defer previous.close()
	}

	l.meter.mu.Lock()
	defer l.meter.mu.Unlock()
	l.meter.counting = current
	moved, err := p.attach(current, link, previous.headOrZero())
	if err != nil {
		return fmt.Errorf("attach the eBPF programs: %w", err)
	}
	a.note(moved, previous == current && wasAttached)
	l.attached = true
	return nil
}

// attach reports whether any program had to be. A detour is complete before the first packet is sent into it.
func (p *Programs) attach(in *instance, link Link, previous hook.Program) (moved bool, err error) {
	putFirst := func(program hook.Program, device int, previous hook.Program) {
		p.inUse[program.On(device)] = in.kind
		if err == nil {
			var changed bool
			changed, err = program.PutFirst(in.kind, device, previous)
			moved = moved || changed
		}
	}
	if link.Detour.Back != 0 {
		putFirst(in.back, link.Detour.Back, hook.Program{})
	}
	// These come before the link's interface, whose program starts to leave their packets to them.
	for _, device := range in.design.inbound.wireGuards() {
		putFirst(in.head, device, previous)
	}
	putFirst(in.head, link.Device, previous)
	if err != nil || !in.design.queues {
		return moved, err
	}
	queues := cmp.Or(link.Detour.Queues.Index, link.Device)
	p.inUse[in.filter.On(queues)] = in.kind
	added, err := in.filter.PutInQdisc(queues)
	return moved || added, err
}

func (l *linkPrograms) closeMeter() {
	if l.meter != nil {
		l.meter.Close()
	}
}

func (l *linkPrograms) close() {
	l.instance.close()
	l.closeMeter()
}
