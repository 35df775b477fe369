package linkplan

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// Edit names one state of a link and its classes. It is what a rollout hands out.
type Edit struct {
	LinkGeneration int64
	ClassRevision  string
}

// EditOf returns the present state of a link and its classes.
func EditOf(link *v1alpha1.SharedLink, classes Classes) Edit {
	digest := sha256.New()
	for _, entry := range link.Spec.Classes {
		if class, found := classes[entry.Name]; found {
			_ = json.NewEncoder(digest).Encode(class.Spec) // it cannot fail, since it was read from JSON
		}
	}
	return Edit{LinkGeneration: link.Generation, ClassRevision: hex.EncodeToString(digest.Sum(nil)[:8])}
}

// sizeSeparator comes before the part of a revision that stands for a node's own capacity.
const sizeSeparator = "-"

// For returns the edit as a node with that capacity of its own gets it, so that a change of the
// capacity is rolled out as any other. The capacity may be empty.
func (e Edit) For(capacity v1alpha1.Rate) Edit {
	if capacity != "" {
		digest := sha256.Sum256([]byte(capacity))
		e.ClassRevision += sizeSeparator + hex.EncodeToString(digest[:6])
	}
	return e
}

// IsInAtAnySize is IsIn, whatever capacity of its own the node was given.
func (e Edit) IsInAtAnySize(nodeLink *v1alpha1.NodeLink) bool {
	return e.For(SizeOf(nodeLink).Capacity).IsIn(nodeLink)
}

// Edit returns the state that was planned.
func (p *Plan) Edit() Edit { return p.edit }

// IsIn reports whether a NodeLink's spec was planned from the edit.
func (e Edit) IsIn(nodeLink *v1alpha1.NodeLink) bool {
	return e == Edit{nodeLink.Spec.LinkGeneration, nodeLink.Spec.ClassRevision}
}

// IsProgrammedIn reports whether the last plan that a node programmed was from the edit.
func (e Edit) IsProgrammedIn(nodeLink *v1alpha1.NodeLink) bool {
	status := &nodeLink.Status
	// An agent of the first release does not report the classes' revision.
	hasWholeSpec := e.IsIn(nodeLink) && status.AppliedGeneration == nodeLink.Generation
	return hasWholeSpec || e == Edit{status.AppliedLinkGeneration, status.AppliedClassRevision}
}
