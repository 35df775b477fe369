package explain

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/cli/cluster"
	"github.com/tailbound/tailbound/internal/cli/printer"
	"github.com/tailbound/tailbound/internal/cli/workload"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// planFromFiles plans the named link, and no other that the files may have.
func planFromFiles(ctx context.Context, files []string, stdin io.Reader, stderr io.Writer, name string) (*linkplan.Plan, error) {
	w, err := workload.Load(files, stdin, stderr)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, link := range w.Links {
		if link.Name == name {
			return w.PlanLink(ctx, link)
		}
		names = append(names, link.Name)
	}
	if w.File(v1alpha1.KindTrafficPath, name) != "" {
		return nil, fmt.Errorf(`%s is a TrafficPath: see it with "tailbound plan -o wide", or %s`, name, printer.Suggest(names))
	}
	return nil, fmt.Errorf("%s: has no SharedLink %q: %s", strings.Join(files, ", "), name, printer.Suggest(names))
}

// planFromCluster plans the named link with the MTU and the measurements of one node, which
// linkplan.Representative chooses. If the NodeLinks cannot be read, it says so and does without.
func planFromCluster(ctx context.Context, reader cluster.Reader, name string, stderr io.Writer) (*linkplan.Plan, error) {
	link, err := reader.Link(ctx, name)
	if err != nil {
		return nil, err
	}
	classes, err := reader.Classes(ctx)
	if err != nil {
		return nil, err
	}
	nodeLinks, err := reader.NodeLinks(ctx, link)
	if err != nil {
		printer.Remark(stderr, fmt.Sprintf("assuming an MTU of %d, and no measurements: %v", linkplan.DefaultMTU, err))
	}
	var candidates []*v1alpha1.NodeLink
	for i := range nodeLinks {
		candidates = append(candidates, &nodeLinks[i])
	}
	node := linkplan.Representative(link, candidates)

	declared, err := linkplan.NewSized(ctx, link, classes, linkplan.SizeOf(node))
	if err != nil {
		return nil, err
	}
	plan := declared.ForNode(ctx, node, 0)
	if err := ctx.Err(); err != nil {
		return nil, err // ForNode's result is not valid once the context has ended.
	}
	if plan != declared {
		printer.Remark(stderr, "using what was measured on "+node.Spec.NodeName)
	}
	return plan, nil
}
