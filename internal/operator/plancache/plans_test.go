package plancache

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

func measuredLink() (*v1alpha1.SharedLink, linkplan.Classes) {
	link := &v1alpha1.SharedLink{Spec: v1alpha1.SharedLinkSpec{
		Capacity: "1G", Discipline: v1alpha1.DisciplineGPS, Mode: v1alpha1.ModeEnforce, Classes: []v1alpha1.LinkClass{{Name: "api"}},
	}}
	return link, linkplan.Classes{"api": {
		ObjectMeta: metav1.ObjectMeta{Name: "api"}, Spec: v1alpha1.TrafficClassSpec{Objective: &v1alpha1.Objective{Delay: "5ms", Probability: 0.01}},
	}}
}

func nodeLink(name string, mean v1alpha1.Rate, margin float64) *v1alpha1.NodeLink {
	model := &v1alpha1.Empirical{Mean: mean, Scales: []v1alpha1.Scale{{Interval: "1ms", StdDev: "0"}}}
	return &v1alpha1.NodeLink{
		ObjectMeta: metav1.ObjectMeta{Name: name, ResourceVersion: "1"},
		Spec:       v1alpha1.NodeLinkSpec{NodeName: name},
		Status:     v1alpha1.NodeLinkStatus{Classes: []v1alpha1.NodeClassStatus{{Name: "api", Model: model, Margin: margin}}},
	}
}

// planAll plans the nodes, of which the first is pending.
func planAll(t *testing.T, plans *Plans, nodeLinks []*v1alpha1.NodeLink, outOfTime bool) []NodePlan {
	t.Helper()
	pending := make([]bool, len(nodeLinks))
	pending[0] = true
	nodes := make([]Node, len(nodeLinks))
	for i, nodeLink := range nodeLinks {
		nodes[i] = Node{NodeLink: nodeLink, Pending: pending[i]}
	}
	got, err := plans.ForNodes(nodes, func() bool { return outOfTime })
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func TestEqualInputSharesOnePlan(t *testing.T) {
	link, classes := measuredLink()
	plans := newPlans(t.Context(), link, classes)
	nodeLinks := []*v1alpha1.NodeLink{nodeLink("a", "100M", 0), nodeLink("b", "100M", 0), nodeLink("c", "200M", 0), nodeLink("d", "100M", 1.2), nil, nil}
	if got := planAll(t, plans, nodeLinks, true); got[0].Outcome != nil || got[1].Outcome == nil || got[2].Outcome != nil {
		t.Error("with no time to plan, only the first node that is not pending should be")
	}
	got := planAll(t, plans, nodeLinks, false)
	for i, want := range []float64{0.1, 0.1, 0.2, 0.12, 0, 0} {
		if load := *got[i].Figures().Load; load != want {
			t.Errorf("node %d is planned for a load of %v, want %v", i, load, want)
		}
	}
	first := got[0].Outcome
	if got[1].Outcome != first || got[4].Outcome != got[5].Outcome || got[0].Delivered {
		t.Error("equal nodes were planned apart, or a plan counts as delivered before it is")
	}

	nodeLinks[0].ResourceVersion = "2"
	nodeLinks[0].Spec = first.NodeLinkSpec("a")
	if got := planAll(t, plans, nodeLinks[:1], false); got[0].Outcome != first || !got[0].Delivered {
		t.Error("a plan's own arrival was planned for")
	}
	if len(plans.byInput) != 1 || len(plans.byNodeLink) != 1 {
		t.Errorf("%d plans are kept for %d nodes, want one for one", len(plans.byInput), len(plans.byNodeLink))
	}
}

func TestALargeFleetsRequiredCapacityIsItsNeediestNodes(t *testing.T) {
	link, classes := measuredLink()
	plans := newPlans(t.Context(), link, classes)
	// Steady traffic needs its mean. A fall shows whole at the second report.
	for report, c := range []struct{ top, least, most int }{{300, 300, 301}, {295, 295, 296}, {400, 400, 401}, {250, 250, 400}, {250, 250, 251}} {
		nodeLinks := make([]*v1alpha1.NodeLink, 200)
		for i := range nodeLinks {
			nodeLinks[i] = nodeLink(fmt.Sprint(i), v1alpha1.Rate(fmt.Sprint(c.top-i, "M")), 0)
			nodeLinks[i].ResourceVersion = fmt.Sprint(report)
			nodeLinks[i].Spec.LinkGeneration = int64(report)
		}
		var megabits float64
		for _, plan := range planAll(t, plans, nodeLinks, false) {
			megabits = max(megabits, plan.Required.Bits()/1e6)
		}
		if megabits < float64(c.least) || megabits > float64(c.most) {
			t.Errorf("report %d: %vM are required, want %d to %d", report, megabits, c.least, c.most)
		}
	}
}

func TestAnEditOfTheLinkOrOfAClassCancelsItsPlans(t *testing.T) {
	link, classes := measuredLink()
	cache := New(t.Context(), func(context.Context, string) (*v1alpha1.SharedLink, linkplan.Classes, error) {
		return link, classes, nil
	})
	for _, generation := range []*int64{&link.Generation, &classes["api"].Generation} {
		plans := cache.For(t.Context(), link, classes)
		if cache.For(t.Context(), link, classes) != plans || plans.Err() != nil {
			t.Fatal("the plans were replaced with no edit")
		}
		*generation++
		cache.CancelStale(t.Context(), link.Name)
		if _, err := plans.ForNodes([]Node{{}}, nil); !errors.Is(err, context.Canceled) {
			t.Errorf("after an edit, planning returns %v", err)
		}
	}
}

func TestANodesGroupsAreJoinedToTheGivenOnes(t *testing.T) {
	link, classes := measuredLink()
	link.Spec.Classes = []v1alpha1.LinkClass{{Name: "a"}, {Name: "b"}, {Name: "c", BurstGroup: "given"}, {Name: "d", BurstGroup: "given"}}
	for _, entry := range link.Spec.Classes {
		classes[entry.Name] = &v1alpha1.TrafficClass{ObjectMeta: metav1.ObjectMeta{Name: entry.Name}, Spec: classes["api"].Spec}
	}
	// Each key has the burstsWith of the four classes, and each value their planned groups.
	for seen, want := range map[string]string{
		"abcd": ",,given,given", "aacd": "with a,with a,given,given", "abad": "given,,given,given", "aaca": "with a,with a,with a,with a",
	} {
		node := nodeLink("node", "100M", 0)
		model := node.Status.Classes[0].Model
		node.Status.Classes = nil
		for i, entry := range link.Spec.Classes {
			node.Status.Classes = append(node.Status.Classes, v1alpha1.NodeClassStatus{Name: entry.Name, Model: model, BurstsWith: seen[i : i+1]})
		}
		var groups []string
		for _, class := range planAll(t, newPlans(t.Context(), link, classes), []*v1alpha1.NodeLink{node}, false)[0].Figures().Classes {
			groups = append(groups, class.BurstGroup)
		}
		if got := strings.Join(groups, ","); got != want {
			t.Errorf("%s: got %q, want %q", seen, got, want)
		}
	}
}
