package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/cli/command"
)

// This traffic is Brownian, so its figures can be worked by hand: the exponent of
// a delay d at the rate c is 2·c·d·(c − 400M) / (100M² × 10ms).
const brownian = "traffic: [{fractional: {mean: 400M, stdDev: 100M, interval: 10ms}}]"

var (
	api   = class("api", brownian+", objective: {delay: 1ms, probability: 1e-3}")
	ideal = "defaultShare: 0, packetSize: 0, "
	// gaussian is ideal, and decides on the figures that can be worked by hand.
	gaussian = ideal + "admission: Estimate, "
	good     = api + class("backup", "elastic: true") + link(ideal+"capacity: 1G, classes: [{name: api}, {name: backup}]")
)

// For this traffic the share of bytes is about the estimate times the capacity over the mean, which is
// 1.5e-05. The planner doubles that, to be safe.
func TestPlanTable(t *testing.T) {
	for admission, want := range map[string]string{
		"Estimate": `SharedLink link: GPS, capacity 1G, load 0.4, required capacity 820800k, admitting by ESTIMATE

CLASS    OBJECTIVE   ACHIEVED   ALLOWED   SHARE     ESTIMATE   ADMITTED   GUARANTEED
api      delay 1ms   575.7us    0.001     3.6e-05   6.1e-06    yes        1G
backup   elastic     -          -         -         -          yes        0
`,
		"Bytes": `SharedLink link: GPS, capacity 1G, load 0.4, required capacity 888600k

CLASS    OBJECTIVE   ACHIEVED   ALLOWED   SHARE     ESTIMATE   ADMITTED   GUARANTEED
api      delay 1ms   733.1us    0.001     3.6e-05   6.1e-06    yes        1G
backup   elastic     -          -         -         -          yes        0
`,
	} {
		got := run(t, strings.Replace(good, ideal, ideal+"admission: "+admission+", ", 1), "plan", "-f", "-")
		if diff := cmp.Diff(outcome{out: want}, got, cmp.AllowUnexported(outcome{})); diff != "" {
			t.Errorf("%s (-want +got):\n%s", admission, diff)
		}
	}
}

func TestARefusalGivesTheShortfallAndExitsWithOne(t *testing.T) {
	got := run(t, api+link(gaussian+"capacity: 800M, classes: [{name: api}]"), "plan", "-f", "-")
	const want = "api: Infeasible: A share of 0.00166 of its bytes would wait over 1ms, and 0.001 is allowed; 1.08ms would hold. A capacity of 820800k would do, which is 20800k more"
	if got.code != command.ExitFailed || !strings.Contains(got.out, want) {
		t.Errorf("got %+v, want exit 1 and %q", got, want)
	}
}

func TestConditions(t *testing.T) {
	table := func(extra string) string {
		return "traffic: [{empirical: {mean: 400M, " + extra + "scales: [{interval: 10ms, stdDev: 100M}, {interval: 100ms, stdDev: 40M}]}}], "
	}
	for spec, want := range map[string]string{
		brownian: "Ready=Planned ObjectivesMet=Met ModelValid=NoDoubt",
		"objective: {delay: 1ms, probability: 0.01}":                                 "Ready=Planned ObjectivesMet?AwaitingMeasurement ModelValid!AwaitingMeasurement",
		"traffic: [{onOff: {peak: 3G, meanOn: 1s, meanOff: 1s}}]":                    "Ready=Planned ObjectivesMet!Overloaded ModelValid=NoDoubt",
		brownian + ", objective: {delay: 1us, probability: 0.01}":                    "Ready!Infeasible ObjectivesMet!Infeasible ModelValid=NoDoubt",
		table("samples: 1000, ") + "objective: {delay: 10ms, probability: 0.01}":     "Ready=Planned ObjectivesMet=Met ModelValid=NoDoubt",
		table("") + "objective: {delay: 2ms, probability: 0.01}":                     "Ready=Planned ObjectivesMet=Met ModelValid!BelowResolution",
		table("") + "objective: {delay: 1s, probability: 0.01}":                      "Ready=Planned ObjectivesMet=Met ModelValid!BeyondHorizon",
		table("samples: 999, ") + "objective: {delay: 10ms, probability: 0.01}":      "Ready=Planned ObjectivesMet=Met ModelValid!TooFewSamples",
		table("probability: 0.02, ") + "objective: {delay: 10ms, probability: 0.01}": "Ready=Planned ObjectivesMet=Met ModelValid!TooFewSamples",
	} {
		status := planLink(t, class("a", spec)+link("capacity: 1G, classes: [{name: a}]"))
		var got []string
		for _, kind := range []string{v1alpha1.ConditionReady, v1alpha1.ConditionObjectivesMet, v1alpha1.ConditionModelValid} {
			c := meta.FindStatusCondition(status.Conditions, kind)
			got = append(got, kind+map[string]string{"True": "=", "False": "!", "Unknown": "?"}[string(c.Status)]+c.Reason)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s:\n got %v\nwant %v", spec, got, want)
		}
	}
}

func TestCountsMultiply(t *testing.T) {
	source := "onOff: {peak: 10M, meanOn: 20ms, meanOff: 80ms}}], objective: {delay: 5ms, probability: 1e-4}"
	inClass := planLink(t, class("a", "traffic: [{count: 300, "+source)+link("capacity: 1G, classes: [{name: a}]"))
	inBoth := planLink(t, class("a", "traffic: [{count: 20, "+source)+link("capacity: 1G, classes: [{name: a, count: 15}]"))
	if diff := cmp.Diff(inClass, inBoth); diff != "" || *inClass.Load != 0.6 {
		t.Errorf("the load is %v, want 0.6; 300 against 20 × 15:\n%s", *inClass.Load, diff)
	}
}

func TestManifestsAsPeopleSaveThem(t *testing.T) {
	want := run(t, good, "plan", "-f", "-")
	utf16, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(good)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + good,
		"UTF-16":          utf16,
		"CRLF":            strings.ReplaceAll(good, "\n", "\r\n"),
		"other kinds":     "kind: ConfigMap\napiVersion: v1\ndata: {a: 1, a: 2}\n---\n---\n{kind: TrafficClass, apiVersion: example.com/v1}\n" + good,
		"joined files":    "\ufeff" + api + "\ufeff" + strings.TrimPrefix(good, api),
		"JSON after JSON": strings.Repeat(`{"kind": "ConfigMap"}`+"\n", 2) + run(t, good, "plan", "-f", "-", "-o", "json").out,
		"its own JSON":    run(t, good, "plan", "-f", "-", "-o", "json").out,
		"its own YAML":    run(t, good, "plan", "-f", "-", "-o", "yaml").out,
	} {
		if got := run(t, text, "plan", "-f", "-"); got != want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestBadManifestsNameTheFileTheObjectTheFieldAndTheFix(t *testing.T) {
	for text, want := range map[string]string{
		class("a", "objectve: {}"):                                               "TrafficClass/a: spec.objectve: unknown field: the fields here are elastic, markDSCP, match, objective, traffic",
		class("a", "match: [{ports: [{Port: 80}]}]"):                             "TrafficClass/a: spec.match[0].ports[0].Port: unknown field: the fields here are endPort, port, protocol",
		class("a, lables: {}", ""):                                               "TrafficClass/a: metadata.lables: unknown field",
		class("a", `markDSCP: "46"`):                                             "spec.markDSCP: must be a whole number, with no quotes or unit",
		class("a", "traffic: {onOff: {}}"):                                       "spec.traffic: must be a list, with a dash before each item",
		class("a", "match: [{namespaceSelector: {matchLabels: {a.b/c: true}}}]"): "matchLabels.a.b/c: must be a string, with its unit or in quotes",
		link("capacity: 1G, classes: [api]"):                                     "spec.classes[0]: must be an object, written as field: value with the fields advertiseAs, burstGroup, count,",
		link("capacity: 2T, mode: Enforce, nodeSelector: {}"):                    "spec.capacity: needs a queue of 5e+09 bytes",
		class("Api", ""):                                                         "TrafficClass/Api: metadata.name: Invalid value",
		class("a", "objective: {delay: 1ms}"):                                    "spec.objective.probability: Required value: probability is the share of bytes",
		class("a", "elastic: true, elastic: false"):                              `TrafficClass/a: line 2: key "elastic" already set`,
		api + api: "TrafficClass/api: metadata.name: is already used in",
		strings.Replace(api, "TrafficClass", "TraficClass", 1):                       `kind: "TraficClass" is not known: write TrafficClass, SharedLink or TrafficPath`,
		strings.Replace(api, "v1alpha1", "v1", 1):                                    "write tailbound.dev/v1alpha1",
		strings.Replace(api, "tailbound.dev", "tailbound.io", 1):                     "write tailbound.dev/v1alpha1",
		strings.Replace(api, "apiVersion", "apiversion", 1):                          "write apiVersion: tailbound.dev/v1alpha1",
		strings.NewReplacer("apiVersion", "ApiVersion", "kind", "Kind").Replace(api): "ApiVersion: letter case matters",
		strings.Replace(api, "kind", "KIND", 1):                                      "KIND: letter case matters: write kind: TrafficClass",
		"My links\n" + strings.TrimPrefix(api, "---\n"):                              "is not valid YAML",
		"# caf\xe9\n" + api: "line 1: is not UTF-8",
		strings.Repeat("[", 200) + strings.Repeat("]", 200):             "more than the limit of 100 levels",
		"kind: SharedLink\n\tspec:":                                     "line 2 is indented with a tab",
		"kind: SharedLink\nspec:\u00a0a\n  b: 1":                        "line 2 has a non-breaking space",
		link("capacity: 1G, classes: [{name: a}]"):                      `SharedLink/link: spec.classes[0].name: there is no TrafficClass "a"`,
		link("capacity: 1G, packetSize: 1Mi"):                           "SharedLink/link: spec.packetSize: is above 128Ki",
		api + link("capacity: 1G, classes: [{name: api, minRate: 1M}]"): "SharedLink/link: spec.classes[0].minRate: is for elastic classes only",
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "bad.YML")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := run(t, "", "plan", "-f", dir); got.code != command.ExitBadInput || got.out != "" || !strings.Contains(got.remark, path+": ") || !strings.Contains(got.remark, want) {
			t.Errorf("%s\n got %+v\nwant %s", text, got, want)
		}
	}
}

func TestTheSamplesAreMet(t *testing.T) {
	if got := run(t, "", "plan", "-f", "../../config/samples"); got.code != command.ExitOK || got.remark != "" {
		t.Errorf("got %+v", got)
	}
}

func TestAdviceNamesTheRealObstacle(t *testing.T) {
	others := class("backup", "elastic: true") + class("other", brownian)
	needing := func(objective string) string {
		return class("api", brownian+", objective: {probability: 1e-3, "+objective+"}") + others
	}
	for text, want := range map[string]string{
		needing("delay: 10us") + link("capacity: 1G, classes: [{name: api}]"):                                                                "bursts of unclassified traffic alone can add 13.16us",
		needing("backlog: 1k") + link("capacity: 1G, classes: [{name: api}]"):                                                                "one packet is 3200 bytes",
		needing("delay: 1ms") + link("capacity: 1G, classes: [{name: api, limit: 401M}]"):                                                    "its limit is too low",
		needing("delay: 1ms") + link("capacity: 1G, discipline: FIFO, classes: [{name: api}, {name: backup}]"):                               "backup may flood the common queue",
		needing("delay: 1ms") + link("capacity: 9G, discipline: FIFO, classes: [{name: api, isolate: true}, {name: other}]"):                 "api has isolate",
		needing("delay: 1ms") + link("capacity: 1G, discipline: Priority, classes: [{name: api, priority: 1}, {name: backup, priority: 0}]"): "backup may flood ahead of it",
		needing("delay: 1ms") + link("capacity: 4G, classes: [{name: api, count: 13}]"):                                                      "would do with packetSize: 3200",
	} {
		if got := planLink(t, text).Classes[0].Message; !strings.Contains(got, want) {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestRemarksOnWhatIsLegalButOdd(t *testing.T) {
	const want = `tailbound: SharedLink/link: The priorities given have no effect under GPS. api has no match, so no packet will join it.
tailbound: TrafficClass/spare: is valid, but no SharedLink lists it, so it is not planned
`
	got := run(t, api+class("spare", "")+link("capacity: 2G, mode: Enforce, nodeSelector: {}, classes: [{name: api, priority: 1}]"), "plan", "-f", "-")
	if got.code != command.ExitOK || got.remark != want {
		t.Errorf("got %+v", got)
	}
}

func TestPacedLinksSayWhatStandsInTheWay(t *testing.T) {
	slow := class("api", brownian+", objective: {delay: 100ms, probability: 1e-6}")
	for manifests, want := range map[string]string{
		api + link("capacity: 2G, discipline: Linear, classes: [{name: api}]"):                   "the slot of 10ms is too long",
		api + link("capacity: 2G, discipline: Predictive, classes: [{name: api}]"):               "the lag of 20ms is too long",
		slow + link("capacity: 2G, discipline: Linear, classes: [{name: api, smoothing: 0.99}]"): "its smoothing is too high",
		slow + link("capacity: 2G, discipline: Predictive, classes: [{name: api, limit: 500M}]"): "its limit is too low",
		slow + link("capacity: 700M, discipline: Predictive, classes: [{name: api}]"):            "Its paced rate would not be there for a share of 0.0",
		slow + link("capacity: 830M, discipline: Predictive, classes: [{name: api}]"):            "ThinMargin: The figures hold only while the link has room",
	} {
		if got := run(t, manifests, "plan", "-f", "-"); got.code == command.ExitBadInput || !strings.Contains(got.out+got.remark, want) {
			t.Errorf("got %+v, want %q", got, want)
		}
	}
}

func TestAutoResumesFromAnExportedStatus(t *testing.T) {
	manifests := api + link("capacity: 2G, discipline: Auto, classes: [{name: api}]")
	for status, want := range map[string]v1alpha1.Discipline{"": v1alpha1.DisciplineGPS, ", status: {discipline: Priority}": v1alpha1.DisciplinePriority} {
		if got := planLink(t, strings.TrimSuffix(manifests, "}\n")+status+"}\n").Discipline; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
