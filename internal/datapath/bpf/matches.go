package bpf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"net/netip"
	"slices"
	"strings"

	"github.com/cilium/ebpf"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
)

// This file turns classes' matches into the tables that c/match.h looks packets up in. The matches
// are numbered in order, and each value of each field gets the set of those that allow it.

const (
	wordBits   = 64
	maxMatches = wordBits * len(objectMatchSet{}.Words)
)

func (s *objectMatchSet) add(number int) { s.Words[number/wordBits] |= 1 << (number % wordBits) }

func (s *objectMatchSet) addAll(other objectMatchSet) {
	for i, word := range other.Words {
		s.Words[i] |= word
	}
}

// fixedMatches is the part of the tables that does not depend on which pods there are.
type fixedMatches struct {
	// verdicts has the class of each match.
	verdicts  []datapath.ID
	anySender objectMatchSet
	// usedFields has one bit for each objectField that some match tests, and fields has their entries.
	usedFields uint32
	fields     map[objectFieldKey]objectMatchSet
}

type compiledMatches struct {
	fixed     fixedMatches
	addresses map[objectAddress]objectSender
}

// compileMatches is given the addresses of any pods that should have an entry even if no match selects them.
func compileMatches(classes []classifier.Class, node Node, pods []netip.Addr) (compiled compiledMatches, err error) {
	var all []classifier.Match
	for _, class := range classes {
		for _, match := range class.Matches {
			all = append(all, match)
			compiled.fixed.verdicts = append(compiled.fixed.verdicts, class.ID)
		}
	}
	if len(all) > maxMatches {
		return compiled, fmt.Errorf("%w: the node's links have %d entries under match in all, and the most is %d",
			datapath.ErrUnsupported, len(all), maxMatches)
	}
	compiled.fixed.anySender, compiled.addresses = compileSenders(all, node, pods)
	compiled.fixed.fields = map[objectFieldKey]objectMatchSet{}
	for field, rangesOf := range rangesByField {
		compiled.fixed.addField(field, all, rangesOf)
	}
	return compiled, nil
}

// compileSenders returns the matches that allow any sender, and an entry for each address that more of them allow.
func compileSenders(
	all []classifier.Match, node Node, pods []netip.Addr,
) (anyone objectMatchSet, entries map[objectAddress]objectSender) {
	var host objectMatchSet
	entries = map[objectAddress]objectSender{}
	for _, pod := range pods {
		entries[addressOf(pod)] = objectSender{Owner: objectOwnerOWNER_POD}
	}
	for number, match := range all {
		switch match.Sender {
		case classifier.Anyone:
			anyone.add(number)
		case classifier.Host:
			if len(match.Cgroups) == 0 {
				host.add(number)
			}
		case classifier.Pods:
			for _, pod := range match.Pods {
				entry := entries[addressOf(pod)]
				entry.Allowed.add(number)
				entry.Owner = objectOwnerOWNER_POD
				entries[addressOf(pod)] = entry
			}
		}
	}
	for _, addr := range node.Addresses {
		entries[addressOf(addr)] = objectSender{Allowed: host, Owner: objectOwnerOWNER_NODE}
	}
	for path, id := range node.Cgroups {
		entry := objectSender{Allowed: host, Owner: objectOwnerOWNER_NODE}
		for number, match := range all {
			if slices.ContainsFunc(match.Cgroups, func(named string) bool { return strings.HasPrefix(path+"/", named+"/") }) {
				entry.Allowed.add(number)
			}
		}
		entries[objectAddress{High: cgroupPrefix, Low: uint64(id)}] = entry
	}
	for address, entry := range entries {
		entry.Allowed.addAll(anyone)
		entries[address] = entry
	}
	return anyone, entries
}

// cgroupPrefix starts the addresses that c/cgroup.h makes from cgroups' IDs.
var cgroupPrefix = addressOf(netip.MustParseAddr("100::")).High

func addressOf(addr netip.Addr) objectAddress { return wordsOf(addr.As16()) }

func wordsOf(bytes [16]byte) objectAddress {
	return objectAddress{High: binary.NativeEndian.Uint64(bytes[:]), Low: binary.NativeEndian.Uint64(bytes[8:])}
}

// A valueRange is the values of one kind that share their first bits. It is an objectFieldKey without its field.
type valueRange struct {
	kind  uint8
	value [16]byte
	bits  int
}

// wider returns the range with one bit fewer.
func (r valueRange) wider() valueRange {
	r.bits--
	r.value[r.bits/8] &^= 0x80 >> (r.bits % 8)
	return r
}

// rangesByField has a function for each field, which returns the values that a match allows. It
// returns none if the match allows all.
var rangesByField = map[objectField]func(classifier.Match) []valueRange{
	objectFieldFIELD_DESTINATION: func(m classifier.Match) []valueRange { return networkRanges(m.Destinations) },
	objectFieldFIELD_SOURCE:      func(m classifier.Match) []valueRange { return networkRanges(m.Sources) },
	objectFieldFIELD_PORT:        func(m classifier.Match) []valueRange { return portRanges(m.Ports) },
	objectFieldFIELD_SOURCE_PORT: func(m classifier.Match) []valueRange { return portRanges(m.SourcePorts) },
	objectFieldFIELD_DSCP:        func(m classifier.Match) []valueRange { return codePointRanges(m.DSCP) },
}

// addField adds the entries of a field, unless no match tests it. A lookup finds only the narrowest
// range that has the value, so each entry also gets the matches of all the ranges that cover it.
func (f *fixedMatches) addField(field objectField, all []classifier.Match, rangesOf func(classifier.Match) []valueRange) {
	// These are how many bits of a key its field takes, and all that comes before its value.
	const fieldBits, valueStart = 8, 32

	var allowAll objectMatchSet
	exact := map[valueRange]objectMatchSet{}
	for number, match := range all {
		ranges := rangesOf(match)
		if len(ranges) == 0 {
			allowAll.add(number)
		}
		for _, r := range ranges {
			set := exact[r]
			set.add(number)
			exact[r] = set
		}
	}
	if len(exact) == 0 {
		return
	}
	f.usedFields |= 1 << field
	f.fields[objectFieldKey{Bits: fieldBits, Field: field}] = allowAll
	for r, set := range exact {
		set.addAll(allowAll)
		for covering := r; covering.bits > 0; {
			covering = covering.wider()
			set.addAll(exact[covering])
		}
		f.fields[objectFieldKey{Bits: uint32(valueStart + r.bits), Field: field, Kind: r.kind, Value: wordsOf(r.value)}] = set
	}
}

func networkRanges(networks []netip.Prefix) (ranges []valueRange) {
	for _, network := range networks {
		addr := network.Masked().Addr()
		r := valueRange{kind: 6, value: addr.As16(), bits: 128 - addr.BitLen() + network.Bits()}
		if addr.Is4() {
			r.kind = 4
		}
		ranges = append(ranges, r)
	}
	return ranges
}

// portRanges cuts each range of ports into blocks whose ports share their first bits.
func portRanges(ports []classifier.PortRange) (ranges []valueRange) {
	for _, p := range ports {
		for first := uint(p.First); first <= uint(p.Last); {
			free := min(bits.TrailingZeros(first), bits.Len(uint(p.Last)-first+1)-1)
			r := valueRange{kind: uint8(p.Protocol), bits: 16 - free}
			binary.BigEndian.PutUint16(r.value[:], uint16(first))
			ranges = append(ranges, r)
			first += 1 << free
		}
	}
	return ranges
}

func codePointRanges(points []classifier.DSCP) (ranges []valueRange) {
	for _, point := range points {
		ranges = append(ranges, valueRange{kind: uint8(point)})
	}
	return ranges
}

// configure has programs loaded with these tables.
func (f fixedMatches) configure(spec *ebpf.CollectionSpec) error {
	fields := spec.Maps[objectMapFields]
	fields.MaxEntries = uint32(max(1, len(f.fields)))
	for key, set := range f.fields {
		fields.Contents = append(fields.Contents, ebpf.MapKV{Key: key, Value: set})
	}
	var verdicts [maxMatches]datapath.ID
	copy(verdicts[:], f.verdicts)
	return errors.Join(
		spec.Variables[objectVarVerdicts].Set(verdicts),
		spec.Variables[objectVarUsedWords].Set(uint32((len(f.verdicts)+wordBits-1)/wordBits)),
		spec.Variables[objectVarUsedFields].Set(f.usedFields),
		spec.Variables[objectVarUnknownSender].Set(objectSender{Allowed: f.anySender}),
	)
}
