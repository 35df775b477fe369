package metrics

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// A cache is a fake client.Reader. It lists objects from YAML, and fails with err if that is set.
type cache struct {
	client.Reader
	links, classes, paths string
	err                   error
}

func (c cache) List(_ context.Context, list client.ObjectList, _ ...client.ListOption) error {
	items := c.paths
	switch list.(type) {
	case *v1alpha1.SharedLinkList:
		items = c.links
	case *v1alpha1.TrafficClassList:
		items = c.classes
	}
	return errors.Join(c.err, yaml.UnmarshalStrict([]byte("items: "+items), list))
}

var cluster = cache{
	links: `
- metadata: {name: new}
  spec: {capacity: malformed, mode: Plan}
- metadata: {name: workers}
  spec: {capacity: 8k, mode: Enforce, discipline: Auto}
  status:
    discipline: GPS
    load: 0.4
    requiredCapacity: 4k
    nodes: {selected: 3, programmed: 2, stale: 1, worst: node-1}
    conditions: [{type: Measuring, status: "False", reason: Stale}]
    classes:
    - name: api
      admitted: true
      source: Declared
      guaranteedRate: 2400
      delay: {share: 0.0008, probability: 0.0002, achieved: 1500us}
      backlog: {share: 0.0006, probability: 0.0005}
      observed: {rate: 1600, dropped: 0.01, missed: 0.02, delay: 3ms, node: node-1}
      reason: Missed
    - {name: idle, source: Measured, doubt: {reason: NoTrafficSeen}}`,
	classes: `
- metadata: {name: api}
  spec: {objective: {delay: 2ms, backlog: 1k, probability: 0.001}}
  status: {conditions: [{type: ObjectivesMet, status: "False", reason: Missed}]}`,
	paths: `
- metadata: {name: far}
  status: {conditions: [{type: Stalled, status: "True", reason: Infeasible}]}`,
}

func TestTheManagerExportsWhatStatusHasAndNoMore(t *testing.T) {
	const want = `tailbound_class_admitted{class="api",link="workers"} 1
tailbound_class_admitted{class="idle",link="workers"} 0
tailbound_class_allowed_delay_seconds{class="api",link="workers"} 0.002
tailbound_class_allowed_miss_ratio{class="api",link="workers"} 0.001
tailbound_class_condition{class="api",condition="ObjectivesMet",reason="Missed",status="False"} 1
tailbound_class_estimated_miss_ratio{class="api",link="workers"} 0.0005
tailbound_class_expected_delay_seconds{class="api",link="workers"} 0.0015
tailbound_class_expected_miss_ratio{class="api",link="workers"} 0.0008
tailbound_class_guaranteed_bytes_per_second{class="api",link="workers"} 300
tailbound_class_info{class="api",doubt="",link="workers",reason="Missed",source="Declared"} 1
tailbound_class_info{class="idle",doubt="NoTrafficSeen",link="workers",reason="",source="Measured"} 1
tailbound_class_observed_bytes_per_second{class="api",link="workers"} 200
tailbound_class_observed_delay_seconds{class="api",link="workers"} 0.003
tailbound_class_observed_drop_ratio{class="api",link="workers"} 0.01
tailbound_class_observed_miss_ratio{class="api",link="workers"} 0.02
tailbound_link_capacity_bytes_per_second{link="workers"} 1000
tailbound_link_condition{condition="Measuring",link="workers",reason="Stale",status="False"} 1
tailbound_link_info{discipline="",link="new",mode="Plan"} 1
tailbound_link_info{discipline="GPS",link="workers",mode="Enforce"} 1
tailbound_link_load_ratio{link="workers"} 0.4
tailbound_link_programmed_nodes{link="workers"} 2
tailbound_link_required_capacity_bytes_per_second{link="workers"} 500
tailbound_link_selected_nodes{link="workers"} 3
tailbound_link_stale_nodes{link="workers"} 1
tailbound_links 2
tailbound_path_condition{condition="Stalled",path="far",reason="Infeasible",status="True"} 1
`
	response := httptest.NewRecorder()
	handler := promhttp.HandlerFor(registryOf(NewManager(cluster)), promhttp.HandlerOpts{})
	handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	got := regexp.MustCompile(`(?m)^#.*\n`).ReplaceAllString(response.Body.String(), "")
	if diff := cmp.Diff(strings.Split(want, "\n"), strings.Split(got, "\n")); diff != "" {
		t.Errorf("samples (-want +got):\n%s", diff)
	}
}

func TestAnUnreadableCacheFailsTheScrape(t *testing.T) {
	if _, err := registryOf(NewManager(cache{err: errors.New("not synced")})).Gather(); err == nil || !strings.Contains(err.Error(), "not synced") {
		t.Errorf("got %v, want the cache's error", err)
	}
}

func TestBothDaemonsFollowPrometheusConventions(t *testing.T) {
	for _, collector := range everyCollector() {
		if testutil.CollectAndCount(collector) == 0 {
			t.Errorf("%T has no series to check: give it one in everyCollector", collector)
		}
		if problems, err := testutil.CollectAndLint(collector); err != nil || len(problems) > 0 {
			t.Errorf("got %v and %v", problems, err)
		}
	}
	for metric, labels := range exported(t) {
		if slices.Contains(labels, "pod") || slices.Contains(labels, "node") {
			t.Errorf("%s has the labels %v, which grow with the cluster", metric, labels)
		}
	}
}

// everyCollector returns both daemons' collectors, with a series for each metric.
func everyCollector() []prometheus.Collector {
	agent := NewAgent()
	for _, byClass := range []*prometheus.CounterVec{agent.Arrived, agent.Missed, agent.Dropped} {
		byClass.WithLabelValues("workers", "api")
	}
	for _, byLink := range []*prometheus.CounterVec{agent.Bypassed, agent.Unmeasured, agent.Ticks, agent.LateTicks, agent.Overloads, agent.Rebuilds, agent.Rollbacks} {
		byLink.WithLabelValues("workers")
	}
	agent.Waits.Add("workers", "api", 0.001, 0.002, 1500)
	agent.Measuring.WithLabelValues("workers")
	return append(agent.Collectors(), NewManager(cluster))
}

func registryOf(collectors ...prometheus.Collector) *prometheus.Registry {
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(collectors...)
	return registry
}

// exported returns the labels of each metric that the daemons export.
func exported(t *testing.T) map[string][]string {
	families, err := registryOf(everyCollector()...).Gather()
	if err != nil {
		t.Fatal(err)
	}
	metrics := map[string][]string{}
	for _, family := range families {
		var labels []string
		for _, label := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, label.GetName())
		}
		metrics[family.GetName()] = labels
		if family.GetMetric()[0].GetHistogram() != nil {
			metrics[family.GetName()+"_bucket"] = append(labels, "le")
		}
	}
	return metrics
}
