// Package metrics defines what the two daemons export to Prometheus. Agent has the counters that a
// node's agent updates as it works. Manager is a collector that turns the objects' status into
// gauges at each scrape.
//
// No label names a pod or a node, since the number of series would then grow with the cluster. An
// agent's node is known from the target that Prometheus scraped.
package metrics

import "github.com/prometheus/client_golang/prometheus"

// Agent holds one node's metrics. Their help texts, in NewAgent, say what each one counts.
type Agent struct {
	// These have the labels link and class.
	Arrived, Missed, Dropped *prometheus.CounterVec
	Waits                    Waits
	// These have the label link.
	Bypassed, Unmeasured, Rebuilds, Rollbacks *prometheus.CounterVec
	Measuring                                 *prometheus.GaugeVec
	// These have the label link, and exist only for paced links.
	Ticks, LateTicks, Overloads *prometheus.CounterVec
	// Drift counts the times that the agent had to repair the kernel's state although no plan had
	// changed.
	Drift prometheus.Counter
}

// NewAgent returns the metrics of a node with no links.
func NewAgent() *Agent {
	byLink := func(name, help string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"link"})
	}
	byClass := func(name, help string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"link", "class"})
	}
	return &Agent{
		Arrived: byClass("tailbound_class_arrived_bytes_total",
			"Bytes of the class that reached the link, before any queue."),
		Missed: byClass("tailbound_class_missed_bytes_total",
			"Bytes of the class that were over its objective or dropped; in Observe mode, that would have been."),
		Dropped: byClass("tailbound_class_dropped_packets_total",
			"Packets that the kernel dropped from the class's queue, which under FIFO is shared."),
		Bypassed: byLink("tailbound_link_bypassed_bytes_total",
			"Bytes from pods that the classifier could not tell apart, or that lost their class in a tunnel."),
		Unmeasured: byLink("tailbound_link_unmeasured_seconds_total",
			"Time for which the running agent could not measure the link."),
		Rebuilds: byLink("tailbound_link_queue_rebuilds_total",
			"Times that the agent rebuilt a queue which held packets and sent none."),
		Rollbacks: byLink("tailbound_link_rollbacks_total",
			"Times that the agent undid a new plan because it could not reach the API server."),
		Ticks: byLink("tailbound_pacer_ticks_total",
			"Times that the pacer set the link's rates."),
		LateTicks: byLink("tailbound_pacer_late_ticks_total",
			"Ticks that came over a quarter of a period late."),
		Overloads: byLink("tailbound_pacer_overloads_total",
			"Ticks at which the paced rates added up to more than the link, and were scaled down."),
		Measuring: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "tailbound_link_measuring",
			Help: "1 if the meter runs on the link, and otherwise 0.",
		}, []string{"link"}),
		Drift: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "tailbound_drift_repairs_total",
			Help: "Times that the agent undid someone else's change to its queues or rules.",
		}),
	}
}

func (a *Agent) labelledCounters() []*prometheus.CounterVec {
	return []*prometheus.CounterVec{
		a.Arrived, a.Missed, a.Dropped, a.Bypassed, a.Unmeasured, a.Rebuilds, a.Rollbacks, a.Ticks, a.LateTicks, a.Overloads,
	}
}

// Collectors returns all the metrics, for a registry.
func (a *Agent) Collectors() []prometheus.Collector {
	var all []prometheus.Collector
	for _, counter := range a.labelledCounters() {
		all = append(all, counter)
	}
	return append(all, &a.Waits, a.Measuring, a.Drift)
}

// Forget drops the series that have all of the given labels, so that a link or a class that has
// left the node is no longer exported.
func (a *Agent) Forget(labels prometheus.Labels) {
	for _, counter := range a.labelledCounters() {
		counter.DeletePartialMatch(labels)
	}
	a.Waits.forget(labels)
	a.Measuring.DeletePartialMatch(labels)
}
