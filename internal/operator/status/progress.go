package status

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// progress sums up how far a link's nodes have got with programming it.
type progress struct {
	selected, programmed int32

	// The lists below have only nodes that are ready.

	// behind lack the current plan. withoutEdit are those of them that have no plan from this
	// edit of the link at all, and failed are those that say why not, the stalled ones first.
	behind, withoutEdit []string
	failed              []failure
	// silent had the current plan when they were last heard from.
	silent []string
	// outdated are behind because their agents lack one of the features.
	outdated, features []string

	// pending counts the nodes that the rollout has not reached.
	pending int
	// awaited is a node that it has reached, and that is behind.
	awaited string
	// halted is true if a failure stops the rollout. That of a node which never had the link does not.
	halted bool
	// skippedPods counts, by class, the hostNetwork pods that could not be classified.
	skippedPods map[string]int32
}

type failure struct {
	node, reason, message string
	// stalled is true if only a person can fix it.
	stalled bool
}

func progressOf(edit linkplan.Edit, nodes []Node) progress {
	p := progress{selected: int32(len(nodes)), skippedPods: map[string]int32{}}
	for _, node := range nodes {
		p.add(node, edit.For(node.Capacity))
	}
	if i := slices.IndexFunc(nodes, func(n Node) bool { return n.FellSilent }); i >= 0 && p.pending > 0 {
		p.halted = true
		p.failed = append(p.failed, failure{
			node: nodes[i].Name, reason: v1alpha1.ReasonNodeSilent, stalled: true,
			message: "it has fallen silent since it was given the change. If the change cut it off, it goes back to its last plan " +
				"within a minute. Otherwise fix its agent, or take it out of the nodeSelector.",
		})
	}
	slices.SortStableFunc(p.failed, func(a, b failure) int { return trueFirst(a.stalled, b.stalled) })
	return p
}

func (p *progress) add(node Node, edit linkplan.Edit) {
	var reported v1alpha1.NodeLinkStatus
	var answered, hasEdit bool
	if node.NodeLink != nil {
		reported = node.NodeLink.Status
		answered = reported.ObservedGeneration == node.NodeLink.Generation && !node.Pending
		hasEdit = edit.IsProgrammedIn(node.NodeLink)
	}
	for _, class := range reported.Classes {
		p.skippedPods[class.Name] += class.SkippedPods
	}
	programmed := meta.FindStatusCondition(reported.Conditions, v1alpha1.ConditionProgrammed)
	isProgrammed := programmed != nil && programmed.Status == metav1.ConditionTrue
	switch {
	case answered && isProgrammed && !node.Silent:
		p.programmed++
		return
	case !node.Ready:
		return
	case answered && isProgrammed:
		p.silent = append(p.silent, node.Name)
		return
	}

	p.behind = append(p.behind, node.Name)
	switch {
	case node.Outdated:
		p.outdated = append(p.outdated, node.Name)
	case node.PlanErr != nil:
		p.failed = append(p.failed, failure{
			node: node.Name, reason: convert.ReasonOf(node.PlanErr), stalled: true,
			message: fmt.Sprintf("the link cannot be planned for its capacity of %s: %s", node.Capacity, node.PlanErr),
		})
	case node.Pending:
		p.pending++
	default:
		p.awaited = cmp.Or(p.awaited, node.Name)
	}
	if !isProgrammed || !hasEdit {
		p.withoutEdit = append(p.withoutEdit, node.Name)
	}
	if node.WriteErr != nil {
		p.failed = append(p.failed, failure{
			node: node.Name, reason: v1alpha1.ReasonProgrammingFailed, message: "the manager could not " + node.WriteErr.Error(),
		})
	}
	if answered && programmed != nil {
		refusesEdit := reported.Suspect != nil || reported.RolledBack != nil
		keepsOlderEdit := reported.AppliedGeneration > 0 && !hasEdit
		p.halted = p.halted || refusesEdit || keepsOlderEdit
		p.failed = append(p.failed, failure{
			node: node.Name, reason: programmed.Reason, message: programmed.Message,
			stalled: meta.IsStatusConditionTrue(reported.Conditions, v1alpha1.ConditionStalled),
		})
	}
}

// obstacle says why some nodes lack the current plan. There must be such a node.
func (p *progress) obstacle() (reason, message string) {
	switch {
	case len(p.failed) > 0:
		var stopped string
		if p.halted && p.pending > 0 {
			stopped = fmt.Sprintf(" The rollout has stopped, and %d more keep their last plan.", p.pending)
		}
		first := p.failed[0]
		return first.reason, fmt.Sprintf("%d of %d nodes could not program the link.%s %s: %s",
			len(p.failed), p.selected, stopped, first.node, first.message)
	case len(p.outdated) > 0 && len(p.outdated) == len(p.behind):
		const named = 5
		return v1alpha1.ReasonAgentTooOld, fmt.Sprintf(
			"%d of %d nodes wait for a running agent that understands %s, and keep any last plan: %s. Upgrade their agents.",
			len(p.outdated), p.selected, strings.Join(p.features, " and "), strings.Join(p.outdated[:min(named, len(p.outdated))], ", "))
	case len(p.behind) > 0:
		return v1alpha1.ReasonAwaitingNodes, fmt.Sprintf(
			"%d of %d nodes have yet to program the link, such as %s. If this lasts, check that its agent is running.",
			len(p.behind), p.selected, cmp.Or(p.awaited, p.behind[0]))
	}
	return v1alpha1.ReasonStale, fmt.Sprintf(
		"%d of %d nodes, such as %s, have been silent for %d intervals, so they may have lost the plan. Check that their agents run.",
		len(p.silent), p.selected, p.silent[0], v1alpha1.StaleAfter)
}
