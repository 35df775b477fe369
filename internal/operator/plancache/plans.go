package plancache

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
	"github.com/tailbound/tailbound/internal/operator/packed"
)

// Plans are those for one state of a link and its classes. Each is made once, when it is first asked for.
type Plans struct {
	versions []version
	link     *v1alpha1.SharedLink
	classes  linkplan.Classes
	// ctx ends when that state has been replaced.
	ctx    context.Context
	cancel context.CancelFunc

	// mu guards the maps. It is not held while planning: the maps hold functions that plan on
	// their first call, and make other callers wait for that.
	mu sync.Mutex
	// bySize has the plans from what the classes declare.
	bySize map[linkplan.Size]func() (*linkplan.Plan, error)
	// byInput has the plans from what nodes have measured. Nodes with equal input share one.
	byInput map[linkplan.NodeInput]func() *linkplan.Outcome
	// byNodeLink has each node's last plan, so that an unchanged NodeLink need not even be digested.
	byNodeLink map[string]cachedPlan
}

// NodePlan is one node's plan.
type NodePlan struct {
	// Outcome is nil if there has been no time to plan the node yet.
	*linkplan.Outcome
	// Delivered is true if the node's NodeLink already has this plan.
	Delivered bool
}

type cachedPlan struct {
	NodePlan
	// These are of the NodeLink and the node that were planned for.
	capacity        v1alpha1.Rate
	resourceVersion string
	input           linkplan.NodeInput
}

func newPlans(lifetime context.Context, link *v1alpha1.SharedLink, classes linkplan.Classes) *Plans {
	ctx, cancel := context.WithCancel(lifetime)
	return &Plans{
		versions: versionsOf(link, classes), link: link.DeepCopy(), classes: classes, ctx: ctx, cancel: cancel,
		bySize:     map[linkplan.Size]func() (*linkplan.Plan, error){},
		byInput:    map[linkplan.NodeInput]func() *linkplan.Outcome{},
		byNodeLink: map[string]cachedPlan{},
	}
}

// Err returns context.Canceled once the plans are stale. Nothing that they returned may be used then.
func (p *Plans) Err() error { return p.ctx.Err() }

// WhileWanted returns a context that also ends when the plans go stale, for the work of publishing them.
func (p *Plans) WhileWanted(parent context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(parent)
	stop := context.AfterFunc(p.ctx, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// Declared returns the plan from what the classes declare, for nodes of that size.
func (p *Plans) Declared(size linkplan.Size) (*linkplan.Plan, error) {
	p.mu.Lock()
	if p.bySize[size] == nil {
		p.bySize[size] = sync.OnceValues(func() (*linkplan.Plan, error) { return p.planDeclared(size) })
	}
	plan := p.bySize[size]
	p.mu.Unlock()
	return plan()
}

func (p *Plans) planDeclared(size linkplan.Size) (*linkplan.Plan, error) {
	if size == linkplan.DefaultSize {
		return linkplan.NewSized(p.ctx, p.link, p.classes, size)
	}
	usual, err := p.Declared(linkplan.DefaultSize)
	if err != nil {
		return nil, err
	}
	return usual.Resized(p.ctx, size)
}

// Whole returns a node's plan with its traffic models, which are too large to cache. The NodeLink may be nil.
func (p *Plans) Whole(nodeLink *v1alpha1.NodeLink) (*linkplan.Plan, error) {
	declared, err := p.Declared(linkplan.SizeOf(nodeLink))
	if err != nil {
		return nil, err
	}
	return declared.ForNode(p.ctx, packed.Unpack(nodeLink), 0), nil
}

// A Node is one to plan.
type Node struct {
	// NodeLink is nil if it has none yet.
	NodeLink *v1alpha1.NodeLink
	// Capacity is empty unless it has one of its own.
	Capacity v1alpha1.Rate
	Pending  bool
}

// ForNodes plans a link's nodes, on all cores, and forgets the plans of any others. Nodes that are pending in a rollout are planned last.
//
// A large fleet takes long, and its first nodes should not wait for its last. So once outOfTime
// returns true, nodes that have never been planned are left without a plan until the next call.
func (p *Plans) ForNodes(nodes []Node, outOfTime func() bool) ([]NodePlan, error) {
	plans, enough := make([]NodePlan, len(nodes)), p.enough()
	var planning errgroup.Group
	planning.SetLimit(runtime.GOMAXPROCS(0))
	var madeProgress bool
	for _, i := range pendingLast(nodes) {
		nodeLink, capacity := nodes[i].NodeLink, nodes[i].Capacity
		last := p.last(nodeLink)
		if last.isFor(nodeLink) && last.capacity == capacity {
			plans[i] = last.NodePlan
			continue
		}
		if nodeLink != nil && last.Outcome == nil {
			if madeProgress && outOfTime() {
				continue
			}
			madeProgress = true
		}
		planning.Go(func() (err error) {
			defer panicToError(&err)
			plans[i], err = p.forNode(nodeLink, capacity, enough)
			return err
		})
	}
	err := planning.Wait()
	p.keepOnly(nodes)
	return plans, cmp.Or(err, p.Err())
}

func pendingLast(nodes []Node) []int {
	var first, last []int
	for i, node := range nodes {
		if node.Pending {
			last = append(last, i)
		} else {
			first = append(first, i)
		}
	}
	return append(first, last...)
}

// panicToError must be deferred. The controller recovers from a panic only in its own goroutines,
// and one link's bug should not stop the manager.
func panicToError(err *error) {
	if recovered := recover(); recovered != nil {
		*err = fmt.Errorf("planning a node failed, which is a bug: %v", recovered)
	}
}

// enough returns linkplan.Enough for the fleet. It returns zero for a small one, where that would
// save little, and requiredCapacity should follow a fall in traffic at once.
func (p *Plans) enough() units.Rate {
	const smallFleet = 100

	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.byNodeLink) <= smallFleet {
		return 0
	}
	return linkplan.Enough(func(yield func(*linkplan.Outcome) bool) {
		for _, plan := range p.byNodeLink {
			if !yield(plan.Outcome) {
				return
			}
		}
	})
}

// last returns a node's last plan, or the zero value.
func (p *Plans) last(nodeLink *v1alpha1.NodeLink) cachedPlan {
	if nodeLink == nil {
		return cachedPlan{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.byNodeLink[nodeLink.Name]
}

// isFor reports whether the NodeLink is unchanged since the plan was made. One that the manager has
// just written has no resourceVersion, and never counts as unchanged.
func (c cachedPlan) isFor(nodeLink *v1alpha1.NodeLink) bool {
	return c.resourceVersion != "" && c.resourceVersion == nodeLink.ResourceVersion
}

func (p *Plans) forNode(nodeLink *v1alpha1.NodeLink, capacity v1alpha1.Rate, enough units.Rate) (NodePlan, error) {
	if err := p.Err(); err != nil {
		return NodePlan{}, err
	}
	size := linkplan.Size{MTU: linkplan.MTUOf(nodeLink), Capacity: capacity}
	declared, err := p.Declared(size)
	if err != nil {
		return NodePlan{}, err
	}
	if nodeLink == nil {
		return NodePlan{Outcome: declared.Outcome}, nil
	}

	nodeLink = packed.Unpack(nodeLink)

	// The installed spec is part of the input. But if all that has changed is that the last plan
	// has arrived there, that is no reason for another.
	own, input := p.last(nodeLink), linkplan.InputOf(nodeLink, size)
	if own.input.Traffic != input.Traffic || !own.IsIn(nodeLink) {
		own.input = input
		own.Outcome = p.shared(input, func() *linkplan.Outcome { return declared.ForNode(p.ctx, nodeLink, enough).Outcome })
	}
	own.Delivered = own.IsIn(nodeLink)
	own.resourceVersion = nodeLink.ResourceVersion
	own.capacity = capacity

	p.mu.Lock()
	defer p.mu.Unlock()
	p.byNodeLink[nodeLink.Name] = own
	return own.NodePlan, nil
}

// shared returns the plan for an input, and calls plan only if no node has had that input.
func (p *Plans) shared(input linkplan.NodeInput, plan func() *linkplan.Outcome) *linkplan.Outcome {
	p.mu.Lock()
	if p.byInput[input] == nil {
		p.byInput[input] = sync.OnceValue(plan)
	}
	once := p.byInput[input]
	p.mu.Unlock()
	return once()
}

// keepOnly forgets the plans that none of the nodes has.
func (p *Plans) keepOnly(nodes []Node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	names, inputs := make(map[string]bool, len(nodes)), make(map[linkplan.NodeInput]bool, len(p.byInput))
	for _, node := range nodes {
		if nodeLink := node.NodeLink; nodeLink != nil {
			names[nodeLink.Name] = true
			inputs[p.byNodeLink[nodeLink.Name].input] = true
		}
	}
	maps.DeleteFunc(p.byNodeLink, func(name string, _ cachedPlan) bool { return !names[name] })
	maps.DeleteFunc(p.byInput, func(input linkplan.NodeInput, _ func() *linkplan.Outcome) bool { return !inputs[input] })
}
