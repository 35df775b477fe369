package classifier

import (
	"math"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file has the steps that read and write a packet's priority. That is one of three things:
// the packet's own priority, a tag or a handle. Package datapath gives the layout of the last two.

// priorityBits passes if the priority's bits under the mask compare so with the value.
func priorityBits(mask uint32, op expr.CmpOp, value uint32) step {
	return step{meta(expr.MetaKeyPRIORITY), maskXor(native(mask), native(0)), compare(op, native(value))}
}

func hasTag(id datapath.ID) step   { return priorityBits(datapath.TagBits, expr.CmpOpEq, id.Tag()) }
func lacksTag(id datapath.ID) step { return priorityBits(datapath.TagBits, expr.CmpOpNeq, id.Tag()) }

func hasAnyTag() step   { return priorityBits(datapath.PrefixBits, expr.CmpOpEq, datapath.TagPrefix) }
func lacksAnyTag() step { return priorityBits(datapath.PrefixBits, expr.CmpOpNeq, datapath.TagPrefix) }
func hasStamp() step    { return priorityBits(datapath.PrefixBits, expr.CmpOpEq, datapath.StampPrefix) }

// hasClassTag passes the tag of a traffic class, and not that of the node's own or of unclassified packets.
func hasClassTag() step {
	return append(hasAnyTag(), priorityBits(datapath.ClassBits, expr.CmpOpNeq, 0)...)
}

// hasLargePriority passes a priority above 15, which a tag has no room to keep. Tags and handles
// are themselves above 15.
func hasLargePriority() step { return priorityBits(^datapath.OwnPriorityBits, expr.CmpOpNeq, 0) }

func hasHandle(id datapath.ID) step {
	return step{meta(expr.MetaKeyPRIORITY), compare(expr.CmpOpEq, native(id.Handle()))}
}

// hasOurHandle passes any handle with the major number of our qdisc.
func hasOurHandle() step { return priorityBits(0xffff0000, expr.CmpOpEq, datapath.ID(0).Handle()) }

// goByTag looks the packet's tag up in a map of verdicts, and follows the one that it finds.
func goByTag(verdicts *set) step {
	return step{
		meta(expr.MetaKeyPRIORITY), maskXor(native(datapath.TagBits), native(0)),
		&expr.Lookup{SourceRegister: register, DestRegister: unix.NFT_REG_VERDICT, IsDestRegSet: true, SetName: verdicts.name},
	}
}

// untag restores the packet's own priority.
func untag() step { return editPriority(datapath.OwnPriorityBits, 0) }

// tag keeps the bits that hold the packet's own priority and its sender.
func tag(id datapath.ID) step { return editPriority(^datapath.TagBits, id.Tag()) }

// tagWithSender tags a packet as unclassified, with a hash of its source address. Its own priority
// is lost, because a rule cannot combine two values.
func (f family) tagWithSender() step {
	return step{
		payload(expr.PayloadBaseNetworkHeader, f.source+f.keyType.Bytes-4, 4),
		&expr.Hash{
			Type: expr.HashTypeJenkins, SourceRegister: register, DestRegister: register, Length: 4, Modulus: math.MaxInt32, Seed: 1,
		},
		maskXor(native(datapath.SenderBits), native(datapath.Pods.Tag())),
		storePriority(),
	}
}

// These steps overwrite the whole priority.
func replaceWithTag(id datapath.ID) step { return writePriority(id.Tag()) }
func setHandle(id datapath.ID) step      { return writePriority(id.Handle()) }
func clearPriority() step                { return writePriority(0) }

// editPriority keeps the given bits of the priority, clears the rest, and then sets others. The two
// must not overlap.
func editPriority(keep, set uint32) step {
	return step{meta(expr.MetaKeyPRIORITY), maskXor(native(keep), native(set)), storePriority()}
}

func writePriority(priority uint32) step {
	return step{&expr.Immediate{Register: register, Data: native(priority)}, storePriority()}
}

func storePriority() expr.Any {
	return &expr.Meta{Key: expr.MetaKeyPRIORITY, SourceRegister: true, Register: register}
}
