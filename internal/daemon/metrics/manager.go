package metrics

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
)

// Manager is a prometheus.Collector that exports the status of the cluster's links, classes and
// paths. It reads them from the cache at each scrape and keeps nothing, so no series outlives its
// object. A figure that status leaves out has no series.
type Manager struct {
	cache client.Reader
	all   []*prometheus.Desc

	links *prometheus.Desc
	// These describe a link.
	linkInfo, capacity, required, load, selected, programmed, stale, linkCondition *prometheus.Desc
	// These describe a class on one link.
	classInfo, admitted, guaranteed, allowed, expected, estimated, missed, dropped, rate *prometheus.Desc
	allowedDelay, expectedDelay, timedDelay                                              *prometheus.Desc
	// These describe a class as a whole, and a path.
	classCondition, pathCondition *prometheus.Desc
}

// NewManager returns a collector that reads from the cache.
func NewManager(cache client.Reader) *Manager {
	m := &Manager{cache: cache}
	gauge := func(name, help string, labels ...string) *prometheus.Desc {
		desc := prometheus.NewDesc(name, help, labels, nil)
		m.all = append(m.all, desc)
		return desc
	}
	m.links = gauge("tailbound_links",
		"The number of SharedLinks. The leading manager always exports it.")

	m.linkInfo = gauge("tailbound_link_info",
		"Always 1, with the link's mode and the discipline that was planned.", "link", "mode", "discipline")
	m.capacity = gauge("tailbound_link_capacity_bytes_per_second",
		"The link's capacity on each node or, with capacityFrom, on the smallest.", "link")
	m.required = gauge("tailbound_link_required_capacity_bytes_per_second",
		"The least capacity at which every objective is met on every node.", "link")
	m.load = gauge("tailbound_link_load_ratio",
		"The classes' mean rate as a share of the capacity.", "link")
	m.selected = gauge("tailbound_link_selected_nodes",
		"Nodes that the link selects.", "link")
	m.programmed = gauge("tailbound_link_programmed_nodes",
		"Nodes that have read the current plan back from their kernel.", "link")
	m.stale = gauge("tailbound_link_stale_nodes",
		"Nodes that have stopped reporting measurements.", "link")

	m.classInfo = gauge("tailbound_class_info",
		"Always 1, with the source of the class's model, why it lacks what it needs, and any doubt.",
		"link", "class", "source", "reason", "doubt")
	m.admitted = gauge("tailbound_class_admitted",
		"1 if every node admits the class, and otherwise 0.", "link", "class")
	m.guaranteed = gauge("tailbound_class_guaranteed_bytes_per_second",
		"What the class gets even if every neighbour floods.", "link", "class")
	m.allowed = gauge("tailbound_class_allowed_miss_ratio",
		"The share of bytes that the objective allows to miss.", "link", "class")
	m.expected = gauge("tailbound_class_expected_miss_ratio",
		"The share of bytes that the model expects to miss: the larger of delay and backlog, on the worst node.",
		"link", "class")
	m.estimated = gauge("tailbound_class_estimated_miss_ratio",
		"The estimate of that share which takes all traffic to be Gaussian.", "link", "class")
	m.missed = gauge("tailbound_class_observed_miss_ratio",
		"The share of bytes that missed on the worst node; in Observe mode, that would have.", "link", "class")
	m.dropped = gauge("tailbound_class_observed_drop_ratio",
		"The share of packets dropped from the class's queue on the worst node.",
		"link", "class")
	m.rate = gauge("tailbound_class_observed_bytes_per_second",
		"The class's mean rate on its busiest node.", "link", "class")
	m.allowedDelay = gauge("tailbound_class_allowed_delay_seconds",
		"The objective's delay.", "link", "class")
	m.expectedDelay = gauge("tailbound_class_expected_delay_seconds",
		"The delay that the model expects at the objective's probability, on the worst node.", "link", "class")
	m.timedDelay = gauge("tailbound_class_observed_delay_seconds",
		"The delay that was timed at the objective's probability, on the worst node.", "link", "class")

	const ofCondition = "Always 1, with the present status and reason of a condition of the "
	m.linkCondition = gauge("tailbound_link_condition", ofCondition+"SharedLink.", "link", "condition", "status", "reason")
	m.classCondition = gauge("tailbound_class_condition", ofCondition+"TrafficClass.", "class", "condition", "status", "reason")
	m.pathCondition = gauge("tailbound_path_condition", ofCondition+"TrafficPath.", "path", "condition", "status", "reason")
	return m
}

// Describe implements prometheus.Collector.
func (m *Manager) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range m.all {
		out <- desc
	}
}

// Collect implements prometheus.Collector. If the cache cannot be read the scrape
// fails, since no series at all would look like a cluster with no problems.
func (m *Manager) Collect(out chan<- prometheus.Metric) {
	const timeout = 5 * time.Second // a List blocks while the cache is still syncing

	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	var links v1alpha1.SharedLinkList
	var classes v1alpha1.TrafficClassList
	var paths v1alpha1.TrafficPathList
	if err := errors.Join(m.cache.List(ctx, &links), m.cache.List(ctx, &classes), m.cache.List(ctx, &paths)); err != nil {
		out <- prometheus.NewInvalidMetric(m.links, fmt.Errorf("read the cache: %w", err))
		return
	}

	s := scrape(out)
	s.gauge(m.links, float64(len(links.Items)))
	objectives := map[string]*v1alpha1.Objective{}
	for _, class := range classes.Items {
		objectives[class.Name] = class.Spec.Objective
		s.conditions(m.classCondition, class.Name, class.Status.Conditions)
	}
	for _, link := range links.Items {
		m.collectLink(s, &link)
		for _, result := range link.Status.Classes {
			m.collectClass(s, link.Name, result, objectives[result.Name])
		}
	}
	for _, path := range paths.Items {
		s.conditions(m.pathCondition, path.Name, path.Status.Conditions)
	}
}

func (m *Manager) collectLink(s scrape, link *v1alpha1.SharedLink) {
	status := link.Status
	s.gauge(m.linkInfo, 1, link.Name, string(link.Spec.Mode), string(status.Discipline))
	capacity := link.Spec.Capacity
	if len(status.Sizes) > 0 {
		capacity = status.Sizes[0].Capacity
	}
	s.rate(m.capacity, capacity, link.Name)
	s.rate(m.required, status.RequiredCapacity, link.Name)
	if status.Load != nil {
		s.gauge(m.load, *status.Load, link.Name)
	}
	if nodes := status.Nodes; nodes != nil {
		s.gauge(m.selected, float64(nodes.Selected), link.Name)
		s.gauge(m.programmed, float64(nodes.Programmed), link.Name)
		s.gauge(m.stale, float64(nodes.Stale), link.Name)
	}
	s.conditions(m.linkCondition, link.Name, status.Conditions)
}

func (m *Manager) collectClass(s scrape, link string, result v1alpha1.ClassResult, objective *v1alpha1.Objective) {
	var warning string
	if result.Doubt != nil {
		warning = result.Doubt.Reason
	}
	s.gauge(m.classInfo, 1, link, result.Name, string(result.Source), result.Reason, warning)

	var admitted float64
	if result.Admitted {
		admitted = 1
	}
	s.gauge(m.admitted, admitted, link, result.Name)
	s.rate(m.guaranteed, result.GuaranteedRate, link, result.Name)
	if objective != nil {
		s.gauge(m.allowed, float64(objective.Probability), link, result.Name)
		s.duration(m.allowedDelay, objective.Delay, link, result.Name)
	}
	if result.Delay != nil {
		s.duration(m.expectedDelay, result.Delay.Achieved, link, result.Name)
	}
	if estimate, ok := likeliestMiss(result); ok {
		s.gauge(m.estimated, estimate.Probability, link, result.Name)
		if estimate.Share > 0 { // an older manager's status has none
			s.gauge(m.expected, estimate.Share, link, result.Name)
		}
	}
	if seen := result.Observed; seen != nil {
		s.rate(m.rate, seen.Rate, link, result.Name)
		s.duration(m.timedDelay, seen.Delay, link, result.Name)
		s.gauge(m.dropped, seen.Dropped, link, result.Name)
		if seen.Missed != nil {
			s.gauge(m.missed, *seen.Missed, link, result.Name)
		}
	}
}

// likeliestMiss returns the greater Share and Probability of the class's estimates for delay and for
// backlog. It reports false if there is neither.
func likeliestMiss(result v1alpha1.ClassResult) (worst v1alpha1.Estimate, ok bool) {
	if result.Delay != nil {
		worst, ok = result.Delay.Estimate, true
	}
	if e := result.Backlog; e != nil {
		worst, ok = v1alpha1.Estimate{Share: max(worst.Share, e.Share), Probability: max(worst.Probability, e.Probability)}, true
	}
	return worst, ok
}

// A scrape receives the samples of one request from Prometheus.
type scrape chan<- prometheus.Metric

func (s scrape) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

// rate exports a rate in bytes per second, as is Prometheus's convention. It skips one that is
// unset or malformed: the object's conditions report the latter.
func (s scrape) rate(desc *prometheus.Desc, rate v1alpha1.Rate, labels ...string) {
	if bits, err := rate.BitsPerSecond(); err == nil {
		s.gauge(desc, float64(units.BitsPerSecond(bits)), labels...)
	}
}

// duration exports a duration in seconds, and skips one as rate does.
func (s scrape) duration(desc *prometheus.Desc, duration v1alpha1.Duration, labels ...string) {
	if parsed, err := duration.Parse(); err == nil {
		s.gauge(desc, parsed.Seconds(), labels...)
	}
}

func (s scrape) conditions(desc *prometheus.Desc, object string, conditions []metav1.Condition) {
	for _, c := range conditions {
		s.gauge(desc, 1, object, c.Type, string(c.Status), c.Reason)
	}
}
