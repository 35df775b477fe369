package rollout

import (
	"cmp"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// A Stage is how far one node is in a rollout. It is empty if the link is not enforced.
type Stage string

// The stages.
const (
	// Newcomer has never run the link, so it has no plan to keep.
	Newcomer Stage = "Newcomer"
	// Waiting still has an earlier plan.
	Waiting Stage = "Waiting"
	// WaitingUnheard does too, but could raise no alarm about a new one: it is down or silent,
	// or has not answered the plan that it has.
	WaitingUnheard Stage = "WaitingUnheard"
	// Held cannot be given the edit at all.
	Held Stage = "Held"
	// Programming has been given the edit, and has yet to answer.
	Programming Stage = "Programming"
	// Done has programmed the edit, or is a newcomer that has been given it.
	Done Stage = "Done"
	// Failed could not program it.
	Failed Stage = "Failed"
	// Refused found it harmful: it suspects the capacity, or has rolled the plan back.
	Refused Stage = "Refused"
	// FellSilent has not answered in time, or has gone silent or down since it did.
	FellSilent Stage = "FellSilent"
)

// StopsRollout reports whether a node of this stage keeps the edit from the nodes that are waiting.
func (s Stage) StopsRollout() bool { return s == Failed || s == Refused || s == FellSilent }

// owesAnswer reports whether the rollout waits for a node of this stage once it has the edit.
func (s Stage) owesAnswer() bool { return s == Waiting || s == WaitingUnheard || s == Programming }

// StageOf returns a node's stage. offeredAt is when it was given the edit, or zero.
func StageOf(link *v1alpha1.SharedLink, edit linkplan.Edit, node Node, offeredAt, now time.Time) Stage {
	nodeLink := node.NodeLink
	if node.isHeld() {
		return Held
	}
	if nodeLink == nil {
		return Newcomer
	}
	reported := nodeLink.Status
	// A link that was deleted and made again has its generations anew, so the owner matters too.
	given := metav1.IsControlledBy(nodeLink, link) && edit.IsIn(nodeLink)
	offered := !offeredAt.IsZero()
	answered := reported.ObservedGeneration == nodeLink.Generation
	unheard := !node.Ready || node.Silent
	suspectsCapacity := reported.Suspect != nil && reported.Suspect.LinkGeneration == edit.LinkGeneration &&
		cmp.Or(reported.Suspect.Capacity, nodeLink.Spec.Capacity) == nodeLink.Spec.Capacity

	switch {
	case given && (suspectsCapacity || answered && reported.RolledBack != nil):
		return Refused
	case reported.AppliedGeneration == 0 && given:
		return Done
	case reported.AppliedGeneration == 0:
		return Newcomer
	case !given && !offered && (unheard || !answered):
		return WaitingUnheard
	case !given && !offered:
		return Waiting
	case given && edit.IsProgrammedIn(nodeLink) && unheard:
		return FellSilent
	case given && edit.IsProgrammedIn(nodeLink):
		return Done
	case given && answered:
		return Failed
	case offered && now.Sub(offeredAt) >= AnswerTimeout:
		return FellSilent
	}
	return Programming
}
