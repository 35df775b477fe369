package classifier

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// This file has the steps from which rules are built. The kernel runs an nftables rule on a small
// register machine: one expression loads a value into a register, and the next ones compare, change
// or store it. Each function here wraps such a sequence under a name that says what it does.
// priority.go has the steps that deal with the packet's priority.

// A step is one test or action of a rule.
type step = []expr.Any

// register is the only register that the steps use. No step leaves a value in it for a later one,
// except those that say that they load a key.
const register = 1

// native encodes a value for comparison with metadata, which is in the machine's byte order.
func native(value uint32) []byte { return binary.NativeEndian.AppendUint32(nil, value) }

// bigEndian encodes a value for comparison with a field of the packet.
func bigEndian(value uint16) []byte { return binary.BigEndian.AppendUint16(nil, value) }

// meta loads a piece of the packet's metadata.
func meta(key expr.MetaKey) expr.Any { return &expr.Meta{Key: key, Register: register} }

// compare ends the rule unless the register compares so with the value.
func compare(op expr.CmpOp, value []byte) expr.Any {
	return &expr.Cmp{Op: op, Register: register, Data: value}
}

// payload loads bytes from one of the packet's headers.
func payload(base expr.PayloadBase, offset, length uint32) expr.Any {
	return &expr.Payload{DestRegister: register, Base: base, Offset: offset, Len: length}
}

// maskXor sets the register to (register & mask) ^ xor.
func maskXor(mask, xor []byte) expr.Any {
	return &expr.Bitwise{SourceRegister: register, DestRegister: register, Len: uint32(len(mask)), Mask: mask, Xor: xor}
}

// lookUp ends the rule unless the set contains the register's value.
func lookUp(in *set) expr.Any { return &expr.Lookup{SourceRegister: register, SetName: in.name} }

// These steps are verdicts. After jump, the packet comes back to the next rule when the other chain
// ends or returns. After goTo it does not. accept ends the hook's chain, and other tables still see
// the packet.
func accept() step         { return step{&expr.Verdict{Kind: expr.VerdictAccept}} }
func returnToCaller() step { return step{&expr.Verdict{Kind: expr.VerdictReturn}} }
func jump(c *chain) step   { return step{&expr.Verdict{Kind: expr.VerdictJump, Chain: c.name}} }
func goTo(c *chain) step   { return step{&expr.Verdict{Kind: expr.VerdictGoto, Chain: c.name}} }

// metaKeyOutputKind is NFT_META_OIFKIND, which the library has no name for. It loads the kind of
// the outgoing interface, such as "veth". Only virtual devices have a kind; for any other the rule
// ends.
const metaKeyOutputKind expr.MetaKey = 27

// padded returns an interface's name or kind as the kernel stores it, filled up with zero bytes.
func padded(name string) []byte {
	text := make([]byte, unix.IFNAMSIZ)
	copy(text, name)
	return text
}

func leavesBy(name string) step {
	return step{meta(expr.MetaKeyOIFNAME), compare(expr.CmpOpEq, padded(name))}
}

func leavesByKind(kind string) step {
	return step{meta(metaKeyOutputKind), compare(expr.CmpOpEq, padded(kind))}
}

// leavesByVirtualDevice passes if the interface has any kind at all. No kind is called "none", so
// the real test is whether the kind can be loaded.
func leavesByVirtualDevice() step {
	return step{meta(metaKeyOutputKind), compare(expr.CmpOpNeq, padded("none"))}
}

// hasSocket passes a packet that belongs to a local socket. It loads the socket's user ID, which
// ends the rule if there is no socket. The comparison always passes, since no user has the ID −1.
func hasSocket() step {
	return step{meta(expr.MetaKeySKUID), compare(expr.CmpOpNeq, native(math.MaxUint32))}
}

// cameIn passes a packet that has an incoming interface.
func cameIn() step { return step{meta(expr.MetaKeyIIF), compare(expr.CmpOpNeq, native(0))} }

func isProtocol(p Protocol) step {
	return step{meta(expr.MetaKeyL4PROTO), compare(expr.CmpOpEq, []byte{byte(p)})}
}

func sourcePortIn(s *set) step {
	return step{payload(expr.PayloadBaseTransportHeader, 0, 2), lookUp(s)}
}

func destinationPortIn(s *set) step {
	return step{payload(expr.PayloadBaseTransportHeader, 2, 2), lookUp(s)}
}

// A family describes the header of one IP version. Our table sees both versions, so a rule that
// reads the header must start with family.is.
type family struct {
	// suffix ends the names of the family's sets.
	suffix   string
	protocol byte
	keyType  nftables.SetDatatype
	// source and destination are the offsets of the addresses.
	source, destination uint32
	// dscpShift places the code point within the header's first 16 bits.
	dscpShift int
	// checksum is the offset of the header's checksum, or zero if it has none.
	checksum uint32
}

var families = []family{
	{suffix: "4", protocol: unix.NFPROTO_IPV4, keyType: nftables.TypeIPAddr, source: 12, destination: 16, dscpShift: 2, checksum: 10},
	{suffix: "6", protocol: unix.NFPROTO_IPV6, keyType: nftables.TypeIP6Addr, source: 8, destination: 24, dscpShift: 6},
}

func (f family) is() step {
	return step{meta(expr.MetaKeyNFPROTO), compare(expr.CmpOpEq, []byte{f.protocol})}
}

func (f family) sourceIn(s *set) step {
	return step{payload(expr.PayloadBaseNetworkHeader, f.source, f.keyType.Bytes), lookUp(s)}
}

// goBySource looks the source address up in a map of verdicts, and follows the one that it finds. A
// map straight to priorities would be shorter, but the library cannot record their byte order, so
// nft would list them wrongly.
func (f family) goBySource(verdicts *set) step {
	return step{
		payload(expr.PayloadBaseNetworkHeader, f.source, f.keyType.Bytes),
		&expr.Lookup{SourceRegister: register, DestRegister: unix.NFT_REG_VERDICT, IsDestRegSet: true, SetName: verdicts.name},
	}
}

func (f family) destinationIn(s *set) step {
	return step{payload(expr.PayloadBaseNetworkHeader, f.destination, f.keyType.Bytes), lookUp(s)}
}

// maxDSCP has all six bits of a code point set, so it serves as their mask.
const maxDSCP DSCP = 63

// shifted returns a code point at its position within the header's first 16 bits.
func (f family) shifted(point DSCP) uint16 { return uint16(point) << f.dscpShift }

func firstTwoBytes() step { return step{payload(expr.PayloadBaseNetworkHeader, 0, 2)} }

func (f family) hasDSCP(point DSCP) step {
	return append(firstTwoBytes(),
		maskXor(bigEndian(f.shifted(maxDSCP)), bigEndian(0)),
		compare(expr.CmpOpEq, bigEndian(f.shifted(point))),
	)
}

// setDSCP rewrites only the six bits of the code point, so the ECN bits beside them are kept. For
// IPv4 the kernel also updates the header's checksum.
func (f family) setDSCP(point DSCP) step {
	write := &expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: register, Base: expr.PayloadBaseNetworkHeader, Len: 2}
	if f.checksum != 0 {
		write.CsumType, write.CsumOffset = expr.CsumTypeInet, f.checksum
	}
	return slices.Concat(firstTwoBytes(), step{maskXor(bigEndian(^f.shifted(maxDSCP)), bigEndian(f.shifted(point))), write})
}
