package manager

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"
	"gomodules.xyz/jsonpatch/v2"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/resolve"
)

// concurrentWrites is how many NodeLinks of one link are written at a time.
const concurrentWrites = 16

// nodeLinks are one link's, by their own names. They are the cache's, and must
// not be changed.
type nodeLinks map[string]*v1alpha1.NodeLink

// nodeLinkName is readable, and unique through its digest: both names may have
// dashes, and either may fill the limit alone.
func nodeLinkName(link, node string) string {
	const longestPart = 100
	shorten := func(name string) string { return strings.TrimRight(name[:min(len(name), longestPart)], ".-") }
	digest := sha256.Sum256([]byte(link + "/" + node))
	return fmt.Sprintf("%s-%s-%x", shorten(link), shorten(node), digest[:4])
}

func (r *linkReconciler) nodeLinksOf(ctx context.Context, link string) (nodeLinks, error) {
	var list v1alpha1.NodeLinkList
	if err := r.client.List(ctx, &list, client.MatchingFields{v1alpha1.NodeLinkLinkField: link}, client.UnsafeDisableDeepCopy); err != nil {
		return nil, fmt.Errorf("list NodeLinks: %w", err)
	}
	byName := make(nodeLinks, len(list.Items))
	for i := range list.Items {
		byName[list.Items[i].Name] = &list.Items[i]
	}
	return byName, nil
}

// withdraw deletes the NodeLinks that are not for the given nodes. The garbage
// collector would only see those whose link is gone.
func (r *linkReconciler) withdraw(ctx context.Context, existing nodeLinks, nodes []resolve.Node) error {
	selected := make(map[string]bool, len(nodes))
	for _, node := range nodes {
		selected[node.Name] = true
	}
	var writes errgroup.Group
	writes.SetLimit(concurrentWrites)
	for name, nodeLink := range existing {
		if selected[nodeLink.Spec.NodeName] && name == nodeLinkName(nodeLink.Spec.Link, nodeLink.Spec.NodeName) {
			continue
		}
		writes.Go(func() error {
			if err := r.client.Delete(ctx, nodeLink); client.IgnoreNotFound(err) != nil {
				return fmt.Errorf("delete NodeLink %s: %w", name, err)
			}
			return nil
		})
	}
	return writes.Wait()
}

// publish gives each node that is not held its plan, and notes in the node how that went.
func (r *linkReconciler) publish(ctx context.Context, link *v1alpha1.SharedLink, nodes []resolve.Node, existing nodeLinks) error {
	owners := []metav1.OwnerReference{{
		APIVersion: v1alpha1.GroupVersion.String(), Kind: v1alpha1.KindSharedLink, Name: link.Name, UID: link.UID, Controller: new(true),
	}}
	var writes errgroup.Group
	writes.SetLimit(concurrentWrites)
	for i := range nodes {
		node := &nodes[i]
		if node.Held {
			continue
		}
		wanted := &v1alpha1.NodeLink{
			ObjectMeta: metav1.ObjectMeta{Name: nodeLinkName(link.Name, node.Name), OwnerReferences: owners},
			Spec:       node.Plan.NodeLinkSpec(node.Name),
		}
		old := existing[wanted.Name]
		wanted.Spec.CheckCapacity = checksCapacity(link, old)
		if old != nil && metav1.IsControlledBy(old, link) && equality.Semantic.DeepEqual(old.Spec, wanted.Spec) {
			node.NodeLink = old
			continue
		}
		writes.Go(func() (err error) {
			if node.NodeLink, err = r.writeNodeLink(ctx, wanted, old != nil); err != nil {
				// Either means that the cache is behind, and its next event retries.
				if err = client.IgnoreNotFound(client.IgnoreAlreadyExists(err)); err != nil {
					node.WriteErr = fmt.Errorf("write NodeLink %s: %w", wanted.Name, err)
				}
			}
			return node.WriteErr
		})
	}
	return writes.Wait()
}

// writeNodeLink replaces the spec whole. Unlike an update, that cannot conflict
// with the agent's status; unlike a merge, it cannot mix two plans.
func (r *linkReconciler) writeNodeLink(ctx context.Context, wanted *v1alpha1.NodeLink, exists bool) (*v1alpha1.NodeLink, error) {
	written := wanted.DeepCopy()
	patch, err := json.Marshal([]jsonpatch.Operation{
		jsonpatch.NewOperation("replace", "/spec", wanted.Spec),
		jsonpatch.NewOperation("add", "/metadata/ownerReferences", wanted.OwnerReferences),
	})
	switch {
	case err != nil:
	case exists:
		err = r.client.Patch(ctx, written, client.RawPatch(types.JSONPatchType, patch))
	default:
		err = r.client.Create(ctx, written)
	}
	if err != nil {
		return nil, err
	}
	return written, nil
}
