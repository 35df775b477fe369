package status

import (
	"cmp"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// A statusReport is everything that status prints. It is also the JSON output, in which values are
// written as they are in the API.
type statusReport struct {
	Links []linkReport `json:"links"`
	Paths []pathReport `json:"paths"`
	Next  []step       `json:"next"`
}

type linkReport struct {
	Name             string                `json:"name"`
	Mode             v1alpha1.Mode         `json:"mode"`
	Direction        v1alpha1.Direction    `json:"direction,omitempty"`
	Discipline       v1alpha1.Discipline   `json:"discipline"`
	Capacity         v1alpha1.Rate         `json:"capacity"`
	RequiredCapacity v1alpha1.Rate         `json:"requiredCapacity,omitempty"`
	Load             *float64              `json:"load,omitempty"`
	Nodes            *v1alpha1.NodeSummary `json:"nodes,omitempty"`
	Sizes            []v1alpha1.NodeSize   `json:"sizes,omitempty"`
	// Verdict is the worst of the classes' verdicts.
	Verdict      verdict                `json:"verdict,omitempty"`
	Classes      []classReport          `json:"classes,omitempty"`
	Unclassified *v1alpha1.Unclassified `json:"unclassified,omitempty"`
	// TroubledNodes counts the nodes with a problem, and WorstNodes lists the worst few of them.
	WorstNodes    []nodeReport       `json:"worstNodes,omitempty"`
	TroubledNodes int                `json:"troubledNodes,omitempty"`
	Conditions    []metav1.Condition `json:"conditions,omitempty"`
}

type classReport struct {
	v1alpha1.ClassResult `json:",inline"`

	Objective *v1alpha1.Objective `json:"objective,omitempty"`
	Elastic   bool                `json:"elastic,omitempty"`
	Verdict   verdict             `json:"verdict,omitempty"`
}

type pathReport struct {
	Name      string              `json:"name"`
	Class     string              `json:"class"`
	Objective *v1alpha1.Objective `json:"objective,omitempty"`
	Verdict   verdict             `json:"verdict"`

	v1alpha1.TrafficPathStatus `json:",inline"`
}

func (s snapshot) report(now time.Time) statusReport {
	// The lists are not nil, so that JSON has [] and not null for an empty one.
	report := statusReport{Links: []linkReport{}, Paths: []pathReport{}, Next: []step{}}
	for _, link := range s.links {
		fleet := summariseFleet(s.nodeLinks[link.Name], now)
		summary := s.linkReport(&link, fleet)
		report.Links = append(report.Links, summary)
		report.Next = append(report.Next, linkSteps(&link, summary, fleet)...)
	}
	for _, path := range s.paths {
		report.Paths = append(report.Paths, s.pathReport(&path))
		report.Next = append(report.Next, pathSteps(&path)...)
	}
	return report
}

func (s snapshot) linkReport(link *v1alpha1.SharedLink, fleet fleetSummary) linkReport {
	const maxNodesListed = 5

	status := link.Status
	report := linkReport{
		Name:             link.Name,
		Mode:             link.Spec.Mode,
		Direction:        link.Spec.Direction,
		Discipline:       cmp.Or(status.Discipline, link.Spec.Discipline),
		Capacity:         link.Spec.Capacity,
		RequiredCapacity: status.RequiredCapacity,
		Load:             status.Load,
		Nodes:            status.Nodes,
		Sizes:            status.Sizes,
		Unclassified:     status.Unclassified,
		WorstNodes:       fleet.troubled[:min(len(fleet.troubled), maxNodesListed)],
		TroubledNodes:    len(fleet.troubled),
		Conditions:       status.Conditions,
	}
	for _, entry := range link.Spec.Classes {
		class := s.classReport(link, entry.Name, fleet)
		report.Classes = append(report.Classes, class)
		report.Verdict = worse(report.Verdict, class.Verdict)
	}
	return report
}

// classReport reports on one class of a link. The class is Unplanned, and has no figures, if those
// in the link's status are for an earlier spec of the link or the class.
func (s snapshot) classReport(link *v1alpha1.SharedLink, name string, fleet fleetSummary) classReport {
	report := classReport{ClassResult: v1alpha1.ClassResult{Name: name}, Verdict: unplanned}
	class := s.classes[name]
	if class == nil {
		return report
	}
	report.Objective = class.Spec.Objective
	report.Elastic = class.Spec.Elastic
	i := slices.IndexFunc(link.Status.Classes, func(result v1alpha1.ClassResult) bool {
		return result.Name == name && result.ObservedGeneration == class.Generation
	})
	if i < 0 || link.Status.ObservedGeneration != link.Generation {
		return report
	}
	report.ClassResult = link.Status.Classes[i]
	// A miss reaches a NodeLink before the manager copies it to the link, and long before if the
	// manager is down. So the worse of the two is shown.
	if seen := fleet.mostMissed[name]; missedShare(seen) > missedShare(report.Observed) {
		report.Observed = cmp.Or(report.Observed, seen).DeepCopy()
		report.Observed.Missed, report.Observed.Method = seen.Missed, seen.Method
		report.Observed.Delay = cmp.Or(seen.Delay, report.Observed.Delay)
		report.Observed.Node = seen.Node
	}
	report.Verdict = judgeClass(link, report, fleet)
	return report
}

func (s snapshot) pathReport(path *v1alpha1.TrafficPath) pathReport {
	report := pathReport{
		Name:              path.Name,
		Class:             path.Spec.Class,
		Objective:         path.Spec.Objective,
		Verdict:           judgePath(path),
		TrafficPathStatus: path.Status,
	}
	// A path with no objective of its own has that of its class.
	if class := s.classes[path.Spec.Class]; class != nil && report.Objective == nil {
		report.Objective = class.Spec.Objective
	}
	return report
}

// missedShare returns the share of bytes that was seen to miss, or 0 if nothing was observed.
func missedShare(observed *v1alpha1.Observed) float64 {
	if observed == nil || observed.Missed == nil {
		return 0
	}
	return *observed.Missed
}
