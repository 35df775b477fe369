package sharedlink

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
	"gomodules.xyz/jsonpatch/v2"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
	"github.com/tailbound/tailbound/internal/operator/plancache"
	"github.com/tailbound/tailbound/internal/operator/rollout"
	"github.com/tailbound/tailbound/internal/operator/status"
)

// ConcurrentWrites is how many NodeLinks of one link are written at a time.
const ConcurrentWrites = 16

// nodeLinkName is readable, and unique through its digest. The two names alone would not be: both
// may have dashes, and either may be as long as a name can be.
func nodeLinkName(link, node string) string {
	const longestPart = 100
	shorten := func(name string) string { return strings.TrimRight(name[:min(len(name), longestPart)], ".-") }
	digest := sha256.Sum256([]byte(link + "/" + node))
	return fmt.Sprintf("%s-%s-%x", shorten(link), shorten(node), digest[:4])
}

// switchOff deletes the NodeLinks of nodes that should not have the link, and stops the others'
// shaping if the link is in Observe mode. It returns the fleet as it is afterwards.
func (r *reconciler) switchOff(ctx context.Context, link *v1alpha1.SharedLink, f fleet, expected *expectations) (fleet, error) {
	var strayErr error
	if _, err := nodeSelectorOf(link); err == nil {
		strayErr = r.deleteNodeLinks(ctx, f.strays, "the link no longer selects the node")
		f.strays = nil
	}
	if link.Spec.Mode != v1alpha1.ModeObserve {
		return f, strayErr
	}

	f.nodes = slices.Clone(f.nodes)
	var writes errgroup.Group
	writes.SetLimit(ConcurrentWrites)
	for i := range f.nodes {
		writes.Go(func() (err error) {
			f.nodes[i].NodeLink, err = r.stopShaping(ctx, f.nodes[i].NodeLink, expected)
			return err
		})
	}
	// There are strays left only if the selector is broken, so that nobody knows which nodes are meant.
	for _, stray := range f.strays {
		writes.Go(func() error {
			_, err := r.stopShaping(ctx, stray, expected)
			return err
		})
	}
	return f, errors.Join(strayErr, writes.Wait())
}

// stopShaping puts a NodeLink in Observe mode, whatever plan it has, and returns it as it then is. It may be nil.
func (r *reconciler) stopShaping(ctx context.Context, old *v1alpha1.NodeLink, expected *expectations) (*v1alpha1.NodeLink, error) {
	if old == nil || old.Spec.Mode == v1alpha1.ModeObserve {
		return old, nil
	}
	patched, err := r.patch(ctx, old, jsonpatch.NewOperation("add", "/spec/mode", v1alpha1.ModeObserve))
	if apierrors.IsNotFound(err) {
		return old, nil
	}
	if err != nil {
		return old, fmt.Errorf("stop the shaping of NodeLink %s: %w", old.Name, err)
	}
	log.FromContext(ctx).V(1).Info("Told a node to stop shaping", "node", old.Spec.NodeName)
	patched.Spec.Mode = v1alpha1.ModeObserve
	expected.expect(patched)
	return patched, nil
}

// deleteNodeLinks deletes them itself, because Kubernetes' garbage collector would only delete those
// whose link is gone.
func (r *reconciler) deleteNodeLinks(ctx context.Context, nodeLinks []*v1alpha1.NodeLink, why string) error {
	if len(nodeLinks) > 0 {
		log.FromContext(ctx).Info("Deleting NodeLinks", "count", len(nodeLinks), "reason", why)
	}
	var writes errgroup.Group
	writes.SetLimit(ConcurrentWrites)
	for _, nodeLink := range nodeLinks {
		writes.Go(func() error {
			if err := r.store.Delete(ctx, metadataOf(nodeLink.Name)); client.IgnoreNotFound(err) != nil {
				return fmt.Errorf("delete NodeLink %s: %w", nodeLink.Name, err)
			}
			return nil
		})
	}
	return writes.Wait()
}

// publish writes the NodeLink of each node that is planned, that the rollout has reached, and whose
// NodeLink does not have that plan yet. It returns every node as it is afterwards, also if some writes failed.
func (r *reconciler) publish(
	ctx context.Context, link *v1alpha1.SharedLink, before []rollout.Node,
	step rollout.Step, plans []plancache.NodePlan, expected *expectations,
) ([]status.Node, error) {
	after := make([]status.Node, len(before))
	var writes errgroup.Group
	writes.SetLimit(ConcurrentWrites)
	for i, node := range before {
		after[i] = status.Node{
			Name: node.Name, Ready: node.Ready, Silent: node.Silent, NodeLink: node.NodeLink,
			Capacity: node.Capacity, Outdated: node.Outdated, PlanErr: node.PlanErr,
			FellSilent: step.Stages[i] == rollout.FellSilent, Pending: step.Pending[i], Plan: plans[i].Outcome,
		}
		hasPlan := plans[i].Delivered && metav1.IsControlledBy(node.NodeLink, link)
		if step.Pending[i] || plans[i].Outcome == nil || hasPlan {
			continue
		}
		writes.Go(func() error {
			written, err := r.writeNodeLink(ctx, link, node, plans[i].Outcome)
			after[i].NodeLink = written
			switch {
			case err == nil:
				log.FromContext(ctx).V(1).Info("Gave a node its plan", "node", node.Name, "generation", written.Generation)
				expected.expect(written)
			case apierrors.IsNotFound(err), apierrors.IsAlreadyExists(err):
				// The cache is behind, and its next event will retry.
			default:
				after[i].WriteErr = fmt.Errorf("write NodeLink %s: %w", nodeLinkName(link.Name, node.Name), err)
			}
			return after[i].WriteErr
		})
	}
	return after, writes.Wait()
}

// writeNodeLink creates a node's NodeLink, or replaces its whole spec. Unlike an update, that cannot
// conflict with the agent's writes to status. Unlike a merge, it cannot mix two plans.
func (r *reconciler) writeNodeLink(
	ctx context.Context, link *v1alpha1.SharedLink, node rollout.Node, plan *linkplan.Outcome,
) (*v1alpha1.NodeLink, error) {
	spec := plan.NodeLinkSpec(node.Name)
	spec.CheckCapacity = rollout.ChecksCapacity(link, node)
	owners := []metav1.OwnerReference{{
		APIVersion: v1alpha1.GroupVersion.String(), Kind: v1alpha1.KindSharedLink, Name: link.Name, UID: link.UID, Controller: new(true),
	}}

	if node.NodeLink == nil {
		created := &v1alpha1.NodeLink{
			ObjectMeta: metav1.ObjectMeta{Name: nodeLinkName(link.Name, node.Name), OwnerReferences: owners},
			Spec:       spec,
		}
		if err := r.store.Create(ctx, created); err != nil {
			return nil, err
		}
		return created, nil
	}
	patched, err := r.patch(ctx, node.NodeLink,
		jsonpatch.NewOperation("replace", "/spec", spec),
		jsonpatch.NewOperation("add", "/metadata/ownerReferences", owners))
	if err != nil {
		return nil, err
	}
	patched.Spec = spec
	patched.OwnerReferences = owners
	return patched, nil
}

// patch sends a JSON patch. It returns a shallow copy of the old NodeLink with the new generation, to
// which the caller must make the same changes. That has no resourceVersion, because the server's
// status may be newer than the one in it.
func (r *reconciler) patch(ctx context.Context, old *v1alpha1.NodeLink, operations ...jsonpatch.Operation) (*v1alpha1.NodeLink, error) {
	body, err := json.Marshal(operations)
	if err != nil {
		return nil, err
	}
	stored := metadataOf(old.Name)
	if err := r.store.Patch(ctx, stored, client.RawPatch(types.JSONPatchType, body)); err != nil {
		return nil, err
	}
	patched := *old
	patched.UID = stored.UID
	patched.Generation = stored.Generation
	patched.ResourceVersion = ""
	return &patched, nil
}

// metadataOf names a NodeLink in a request, so that the answer leaves out its large measured models.
func metadataOf(name string) *metav1.PartialObjectMetadata {
	object := &metav1.PartialObjectMetadata{ObjectMeta: metav1.ObjectMeta{Name: name}}
	object.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(v1alpha1.KindNodeLink))
	return object
}
