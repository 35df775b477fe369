// Package uninstall runs "tailbound cleanup" on every node of a cluster, once the agents have gone.
// It is the work of the uninstall Job. Start at Run.
package uninstall

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/internal/operator/advertise"
)

// +kubebuilder:rbac:groups="",resources=nodes,verbs=list
// +kubebuilder:rbac:groups="",namespace=tailbound-system,resources=pods,verbs=get;list;create;delete
// +kubebuilder:rbac:groups=batch,namespace=tailbound-system,resources=jobs,verbs=patch

const (
	maxConcurrentNodes = 100
	// maxNamedNodes keeps a warning short enough for the API server to pass it on whole.
	maxNamedNodes = 20

	unfinishedWarning = "The uninstall Job was stopped before it had cleaned every node, so some may keep their shaping. " +
		"Install and uninstall tailbound again, with a longer --timeout."
)

// Run cleans each ready Linux node, and writes a line about every Linux node. The cleanup pods take
// their image and service account from the caller's own pod. A node that is down cannot be cleaned,
// but is not an error, so that it cannot block the uninstall. Whatever is left to do is noted on the
// pod's Job, for whoever deletes that.
func Run(ctx context.Context, api client.Client, ownPod client.ObjectKey, out io.Writer) error {
	owner := &corev1.Pod{}
	getErr := api.Get(ctx, ownPod, owner)
	nodes := &corev1.NodeList{}
	listErr := api.List(ctx, nodes, client.MatchingLabels{corev1.LabelOSStable: "linux"})
	if err := errors.Join(getErr, listErr); err != nil {
		return fmt.Errorf("read this pod and the nodes: %w", err)
	}
	if err := updateJob(ctx, api, owner, unfinishedWarning); err != nil {
		return err
	}
	left, err := cleanNodes(ctx, api, owner, nodes.Items, out)
	if err != nil {
		return err
	}
	if err := updateJob(ctx, api, owner, left.warning()); err != nil {
		return err
	}
	if len(left.failed) > 0 {
		return fmt.Errorf("%d of %d nodes are not clean", len(left.failed), len(nodes.Items))
	}
	return nil
}

// uncleaned has the names of the nodes that may still be shaped.
type uncleaned struct {
	down, failed []string
}

func cleanNodes(ctx context.Context, api client.Client, owner *corev1.Pod, nodes []corev1.Node, out io.Writer) (uncleaned, error) {
	var cleanups errgroup.Group
	cleanups.SetLimit(maxConcurrentNodes)
	var mu sync.Mutex // It guards left and out.
	var left uncleaned
	for _, node := range nodes {
		cleanups.Go(func() error {
			cleanErr := cleanNode(ctx, api, owner, node.Name)
			if err := advertise.Set(ctx, api, &node, nil); err != nil {
				cleanErr = err // which makes it a failure, even on a node that is down
			}
			mu.Lock()
			defer mu.Unlock()
			var outcome string
			switch {
			case cleanErr == nil:
				outcome = "is clean"
			case errors.Is(cleanErr, errNodeDown):
				outcome = `is down, and keeps its shaping until it reboots or runs "tailbound cleanup"`
				left.down = append(left.down, node.Name)
			default:
				outcome = "is not clean: " + cleanErr.Error()
				left.failed = append(left.failed, node.Name)
			}
			_, err := fmt.Fprintln(out, node.Name, outcome)
			return err
		})
	}
	err := cleanups.Wait()
	return left, err
}

// warning says what is left to do. It is empty if every node is clean.
func (u uncleaned) warning() string {
	var sentences []string
	if len(u.down) > 0 {
		sentences = append(sentences, "These nodes were down: "+listNodes(u.down)+".")
	}
	if len(u.failed) > 0 {
		sentences = append(sentences, "Cleaning failed on these nodes: "+listNodes(u.failed)+".")
	}
	if len(sentences) == 0 {
		return ""
	}
	return strings.Join(sentences, " ") + " Each keeps its shaping until it reboots, or until you run 'tailbound cleanup' on it."
}

func listNodes(names []string) string {
	names = slices.Sorted(slices.Values(names))
	if len(names) > maxNamedNodes {
		return fmt.Sprintf("%s and %d more in the Job's log", strings.Join(names[:maxNamedNodes], ", "), len(names)-maxNamedNodes)
	}
	return strings.Join(names, ", ")
}
