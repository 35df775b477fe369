package bpf

import (
	"errors"
	"fmt"
	"maps"
	"reflect"

	"github.com/cilium/ebpf"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/meter"
)

// This file loads programs and fills their maps. Entries that each make sense alone, such as a pod's
// address, are changed in place. Anything else takes a new instance, which replaces the old at a
// stroke, so no packet ever meets half of a change.

// A design is what an instance is loaded with, and cannot change.
type design struct {
	// head names the program for the head of the hook, and queues asks for the HTB filter as well.
	head    string
	queues  bool
	matches fixedMatches
	// ring is nil for a program that does not count, and lease for a link that is not paced.
	ring     *meter.Ring
	lease    *meter.Lease
	nodeWide nodeWide
	// inbound is zero except for an ingress link.
	inbound inbound
}

// nodeWide is what any one of the node's links makes all its programs do.
type nodeWide struct{ learns, usesCgroups bool }

func (d design) equal(other design) bool {
	return d.head == other.head && d.ring == other.ring && d.lease == other.lease &&
		d.nodeWide == other.nodeWide && d.inbound == other.inbound && reflect.DeepEqual(d.matches, other.matches)
}

// contents are the entries of the maps that change in place.
type contents struct {
	addresses map[objectAddress]objectSender
	podPorts  map[objectPodPort]objectAddress
	classes   map[uint32]objectClass
}

// An instance is the programs of one design, and their maps.
type instance struct {
	design design
	kind   hook.Kind
	// back is for the far end of a detour.
	head, filter, back hook.Program
	collection         *ebpf.Collection
	// written is what the maps have. No other process can reach them, so they need not be read back.
	written contents
}

// update returns an instance with the design and the contents: old if that will do, and otherwise a
// new one. It reports whether it wrote anything. old may be nil.
func (p *Programs) update(old *instance, d design, c contents) (current *instance, changed bool, err error) {
	// An address is added before those that it replaces are deleted, so there must be room for both.
	if old != nil && old.design.equal(d) &&
		len(old.written.addresses)+len(c.addresses) <= int(old.collection.Maps[objectMapAddresses].MaxEntries()) {
		changed, err = old.write(c)
		return old, changed, err
	}
	if current, err = p.load(d, len(c.addresses)); err != nil {
		return nil, false, fmt.Errorf("load the eBPF programs: %w", err)
	}
	if _, err = current.write(c); err != nil {
		current.close()
		return nil, false, err
	}
	return current, true, nil
}

func (p *Programs) load(d design, addresses int) (*instance, error) {
	const leastAddresses = 1024

	spec, err := loadObject()
	if err != nil {
		return nil, err
	}
	meter.RaiseMemlock()
	shared, err := p.sharedMaps(spec, d.nodeWide)
	if err != nil {
		return nil, err
	}
	if d.lease != nil {
		shared[objectMapLease] = d.lease.Map()
	}
	if d.ring != nil {
		config := d.ring.Config()
		shared[objectMapRing] = d.ring.Map()
		spec.Maps[objectMapRing].MaxEntries = d.ring.Map().MaxEntries()
		err = errors.Join(
			spec.Variables[objectVarBinNanoseconds].Set(uint64(config.Resolution)),
			spec.Variables[objectVarBins].Set(uint32(config.Bins())),
			spec.Variables[objectVarColumns].Set(uint32(len(config.IDs))),
		)
	}
	if err := errors.Join(
		err, d.matches.configure(spec), d.inbound.configure(spec),
		spec.Variables[objectVarLearns].Set(d.nodeWide.learns), spec.Variables[objectVarUsesCgroups].Set(d.nodeWide.usesCgroups),
	); err != nil {
		return nil, err
	}
	spec.Maps[objectMapAddresses].MaxEntries = uint32(max(leastAddresses, 4*addresses))
	needed := map[string]bool{d.head: true, objectProgTailboundQueue: d.queues, objectProgTailboundBack: d.inbound.queues != 0}
	maps.DeleteFunc(spec.Programs, func(name string, _ *ebpf.ProgramSpec) bool { return !needed[name] })
	collection, err := ebpf.NewCollectionWithOptions(spec, ebpf.CollectionOptions{MapReplacements: shared})
	if err != nil {
		return nil, err
	}

	in := &instance{design: d, collection: collection, written: contents{
		addresses: map[objectAddress]objectSender{},
		podPorts:  map[objectPodPort]objectAddress{},
		classes:   map[uint32]objectClass{},
	}}
	direction := datapath.Egress
	if d.head == objectProgTailboundEnter {
		direction = datapath.Ingress
	}
	in.head, err = hook.NewProgram(collection.Programs[d.head], direction)
	if err == nil && d.queues {
		in.filter, err = hook.NewProgram(collection.Programs[objectProgTailboundQueue], datapath.Egress)
	}
	if err == nil && needed[objectProgTailboundBack] {
		in.back, err = hook.NewProgram(collection.Programs[objectProgTailboundBack], datapath.Ingress)
	}
	if err == nil {
		in.kind, err = in.head.Choose(p.Hook)
	}
	if err != nil {
		in.close()
		return nil, err
	}
	return in, nil
}

// sharedMaps returns the maps of flows for a new instance. Those for ingress links are large, so a node
// without one makes do with the stubs that the object has.
func (p *Programs) sharedMaps(spec *ebpf.CollectionSpec, wide nodeWide) (found map[string]*ebpf.Map, err error) {
	const inboundFlows = 32768

	names := []string{objectMapTunnelledFlows}
	if wide.learns {
		names = append(names, objectMapDeliveries, objectMapConversations)
		spec.Maps[objectMapDeliveries].MaxEntries = inboundFlows
		spec.Maps[objectMapConversations].MaxEntries = inboundFlows
	}
	if p.shared == nil {
		p.shared = map[string]*ebpf.Map{}
	}
	found = map[string]*ebpf.Map{}
	for _, name := range names {
		if p.shared[name] == nil {
			if p.shared[name], err = ebpf.NewMap(spec.Maps[name]); err != nil {
				return nil, err
			}
		}
		found[name] = p.shared[name]
	}
	return found, nil
}

func (in *instance) write(c contents) (changed bool, err error) {
	all := in.collection.Maps
	changedClasses, classesErr := synchronise(all[objectMapClasses], in.written.classes, c.classes)
	changedAddresses, addressesErr := synchronise(all[objectMapAddresses], in.written.addresses, c.addresses)
	changedPorts, portsErr := synchronise(all[objectMapPodPorts], in.written.podPorts, c.podPorts)
	if err = errors.Join(classesErr, addressesErr, portsErr); err != nil {
		err = fmt.Errorf("update the eBPF programs' maps: %w", err)
	}
	return changedClasses || changedAddresses || changedPorts, err
}

// synchronise gives a map the wanted entries, and keeps written equal to what it has.
func synchronise[Key, Value comparable](m *ebpf.Map, written, wanted map[Key]Value) (changed bool, err error) {
	for key, value := range wanted {
		if old, exists := written[key]; exists && old == value {
			continue
		}
		if err := m.Put(&key, &value); err != nil {
			return changed, err
		}
		written[key], changed = value, true
	}
	for key := range written {
		if _, keep := wanted[key]; keep {
			continue
		}
		if err := m.Delete(&key); err != nil {
			return changed, err
		}
		delete(written, key)
		changed = true
	}
	return changed, nil
}

func (in *instance) headOrZero() hook.Program {
	if in == nil {
		return hook.Program{}
	}
	return in.head
}

// close releases this process's hold on an instance, which may be nil. Programs that are attached go on running.
func (in *instance) close() {
	if in != nil {
		in.collection.Close()
	}
}
