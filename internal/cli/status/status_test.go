package status

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/condition"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func fromYAML[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := yaml.UnmarshalStrict([]byte(text), &value); err != nil {
		t.Fatal(err)
	}
	return value
}

// healthyNode is a node of the link "workers" that has just seen the class "api" meet its objective.
func healthyNode(t *testing.T, name string) v1alpha1.NodeLink {
	return fromYAML[v1alpha1.NodeLink](t, `
spec: {nodeName: `+name+`, classes: [{name: api, objective: {delay: 2ms, probability: 0.001}}]}
status:
  measurement: {time: "2026-01-01T11:59:30.000000Z"}
  classes: [{name: api, observed: {rate: 100M, missed: 0, method: Timing}}]
  conditions: [{type: Programmed, status: "True"}, {type: Measuring, status: "True"}]`)
}

// healthy is a cluster in which every promise is kept.
func healthy(t *testing.T) snapshot {
	return snapshot{
		classes: fromYAML[linkplan.Classes](t, `
api: {metadata: {name: api}, spec: {objective: {delay: 2ms, backlog: 256Ki, probability: 0.001}}}
backup: {metadata: {name: backup}, spec: {elastic: true}}`),
		links: fromYAML[[]v1alpha1.SharedLink](t, `
- metadata: {name: workers}
  spec: {capacity: 10G, mode: Enforce, nodeSelector: {}, classes: [{name: api}, {name: backup}]}
  status:
    discipline: GPS
    load: 0.41
    requiredCapacity: 6420M
    nodes: {selected: 1, programmed: 1}
    conditions: [{type: Ready, status: "True"}, {type: Programmed, status: "True"}, {type: Measuring, status: "True"}]
    classes:
    - name: api
      admitted: true
      delay: {probability: 3.1e-6, achieved: 1.31ms}
      backlog: {probability: 2.4e-7, achieved: 180k}
      observed: {rate: 123400k, dropped: 0, missed: 2.5e-5, method: Timing, delay: 1.12ms}
    - {name: backup, admitted: true, observed: {rate: 5G, dropped: 0.002}}`),
		nodeLinks: map[string][]v1alpha1.NodeLink{"workers": {healthyNode(t, "a")}},
	}
}

func TestAPromiseIsKeptOnlyIfShapedAndSeenToBe(t *testing.T) {
	type objects struct {
		link  *v1alpha1.SharedLink
		class *v1alpha1.TrafficClass
		api   *v1alpha1.ClassResult
		node  *v1alpha1.NodeLinkStatus
	}
	fail := func(kind, reason string) func(objects) {
		return func(s objects) {
			meta.SetStatusCondition(&s.link.Status.Conditions, condition.False(kind, reason, "Fix it."))
		}
	}
	for name, c := range map[string]struct {
		change  func(objects)
		verdict verdict
		advice  string
	}{
		"all is well":  {func(objects) {}, kept, ""},
		"Plan mode":    {func(s objects) { s.link.Spec.Mode = v1alpha1.ModePlan }, planned, "PlanMode"},
		"Observe mode": {func(s objects) { s.link.Spec.Mode = v1alpha1.ModeObserve }, wouldKeep, "WouldKeep"},
		"a miss, observed": {func(s objects) {
			s.link.Spec.Mode = v1alpha1.ModeObserve
			s.api.Observed.Missed = new(0.1)
		}, wouldMiss, "Missed"},
		"a miss":                             {func(s objects) { s.api.Reason = v1alpha1.ReasonMissed }, missed, "Missed"},
		"a miss that only the node knows of": {func(s objects) { s.node.Classes[0].Observed.Missed = new(0.1) }, missed, "Missed"},

		"nothing observed":          {func(s objects) { s.api.Observed = nil }, unobserved, "NotMeasured"},
		"no traffic":                {func(s objects) { s.api.Observed.Missed = nil }, unobserved, "NotMeasured"},
		"no meter":                  {fail(v1alpha1.ConditionMeasuring, "Unsupported"), unobserved, "Unsupported"},
		"not programmed":            {fail(v1alpha1.ConditionProgrammed, "AwaitingNodes"), unshaped, "AwaitingNodes"},
		"all daemons gone":          {func(s objects) { s.node.Measurement.Time.Time = noon.Add(-16 * time.Minute) }, unobserved, "NotMeasured"},
		"a warning":                 {func(s objects) { s.api.Doubt = &v1alpha1.Doubt{Reason: "Bypassed"} }, doubtful, "Bypassed"},
		"over its declared traffic": {func(s objects) { s.api.Reason = "ExceedsDeclared" }, atRisk, "ExceedsDeclared"},
		"refused":                   {func(s objects) { s.api.Admitted, s.api.Reason = false, "CrowdedOut" }, refused, "CrowdedOut"},
		"not yet measured":          {func(s objects) { s.api.Admitted, s.api.Reason = false, "AwaitingMeasurement" }, unobserved, "AwaitingMeasurement"},
		"an edited link":            {func(s objects) { s.link.Generation++ }, unplanned, "AwaitingPlan"},
		"an edited class":           {func(s objects) { s.class.Generation++ }, unplanned, "AwaitingPlan"},
		"a stalled link": {func(s objects) {
			s.link.Status = v1alpha1.SharedLinkStatus{Conditions: condition.Stalled("ClassNotFound", "Add it.")}
		}, unplanned, "ClassNotFound"},
	} {
		s := healthy(t)
		c.change(objects{&s.links[0], s.classes["api"], &s.links[0].Status.Classes[0], &s.nodeLinks["workers"][0].Status})
		report := s.report(noon)
		var advice []string
		for _, step := range report.Next {
			advice = append(advice, step.Reason)
		}
		if link := report.Links[0]; link.Verdict != c.verdict || link.Classes[0].Verdict != c.verdict || strings.Join(advice, " ") != c.advice {
			t.Errorf("%s: got %s, %s and %v, want %s and %s", name, link.Verdict, link.Classes[0].Verdict, advice, c.verdict, c.advice)
		}
		if text := report.tables(); strings.Contains(text, "Kept") != (c.verdict == kept) {
			t.Errorf("%s: got\n%s", name, text)
		}
	}
}

// troubled has a thousand nodes that miss, three with worse problems, and a path.
func troubled(t *testing.T) snapshot {
	s := healthy(t)
	model := healthyNode(t, "a")
	nodes := make([]v1alpha1.NodeLink, 1003)
	for i := range nodes {
		model.DeepCopyInto(&nodes[i])
		nodes[i].Spec.NodeName = fmt.Sprint("node-", i)
		if i >= 3 {
			nodes[i].Status.Classes[0].Observed.Missed = new(float64(100+i) * 2e-5)
		}
	}
	nodes[0].Status.Measurement.Time.Time = noon.Add(-time.Hour)
	nodes[1].Status.Conditions[1] = condition.False(v1alpha1.ConditionMeasuring, v1alpha1.ReasonUnsupported, "")
	nodes[2].Status.Conditions[0] = condition.False(v1alpha1.ConditionProgrammed, v1alpha1.ReasonInterfaceNotFound, "")
	s.nodeLinks["workers"] = nodes
	s.links[0].Status.Nodes = &v1alpha1.NodeSummary{Selected: 1003, Programmed: 1002}
	s.links[0].Status.Conditions = []metav1.Condition{
		condition.False(v1alpha1.ConditionReady, v1alpha1.ReasonInterfaceNotFound, "node-2 has no eth1."),
		condition.False(v1alpha1.ConditionProgrammed, v1alpha1.ReasonInterfaceNotFound, "node-2 has no eth1."),
	}
	s.paths = fromYAML[[]v1alpha1.TrafficPath](t, `
- metadata: {name: far}
  spec: {class: api}
  status:
    method: SummedHops
    bottleneck: uplink
    delay: {probability: 0.0002, achieved: 1.8ms}
    hops: [{link: workers, backlog: {exponent: 20, achieved: 1k}}, {link: uplink, backlog: {probability: 4.5e-5, exponent: 10, achieved: 200k}}]
    conditions: [{type: ObjectivesMet, status: "True"}]`)
	return s
}

func TestStatusTables(t *testing.T) {
	want, err := os.ReadFile("testdata/status.txt")
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(want), troubled(t).report(noon).tables()); diff != "" {
		t.Errorf("status (-want +got):\n%s", diff)
	}
}

func TestStatusNamesTheMethodOnlyForAShapedLink(t *testing.T) {
	for _, mode := range []v1alpha1.Mode{v1alpha1.ModeEnforce, v1alpha1.ModeObserve} {
		for _, method := range []v1alpha1.Method{v1alpha1.MethodTiming, v1alpha1.MethodReplay} {
			s := healthy(t)
			s.links[0].Spec.Mode, s.links[0].Status.Classes[0].Observed.Method = mode, method
			text := s.report(noon).tables()
			if strings.Contains(text, string(method)) != (mode == v1alpha1.ModeEnforce) {
				t.Errorf("%s by %s: got\n%s", mode, method, text)
			}
		}
	}
}

func TestStatusTablesFitWhateverTheNames(t *testing.T) {
	long := strings.Repeat("long-", 12) + "end"
	s := troubled(t)
	s.classes[long] = s.classes["api"]
	s.links[0].Name = long
	s.links[0].Spec.Classes[0].Name = long
	s.links[0].Status.Classes[0].Name = long
	s.paths[0].Name = long
	s.paths[0].Spec.Class = long
	s.paths[0].Status.Bottleneck = long
	s.nodeLinks[long] = s.nodeLinks["workers"]
	s.nodeLinks[long][0].Spec.NodeName = long
	text := s.report(noon).tables()
	for line := range strings.SplitSeq(text, "\n") {
		if utf8.RuneCountInString(line) > 100 {
			t.Errorf("too wide: %s", line)
		}
	}
	if !strings.Contains(text, "end   backlog 256Ki   180k") {
		t.Errorf("a figure or the end of a name was cut:\n%s", text)
	}
}
