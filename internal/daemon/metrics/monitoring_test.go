package metrics

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"
)

// These tests check the alert rules, the dashboard and the documentation against the metrics that
// the daemons really export, so that renaming a metric or a label cannot silently break them.

const monitoring = "../../../config/monitoring/"

// promtool runs bin/promtool and returns its output. It skips the test under -short, and also if
// the tool has not been built, except in CI.
func promtool(t *testing.T, args ...string) (string, error) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs promtool")
	}
	const path = "../../../bin/promtool"
	if _, err := os.Stat(path); err != nil && os.Getenv("CI") == "" {
		t.Skip(`promtool is not there: run "make bin/promtool"`)
	}
	output, err := exec.CommandContext(t.Context(), path, args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("promtool: %w: %s", err, output)
	}
	return string(output), err
}

// read decodes a YAML or JSON file of config/monitoring.
func read[Document any](t *testing.T, name string) (document Document) {
	t.Helper()
	text, err := os.ReadFile(monitoring + name)
	if err := errors.Join(err, yaml.Unmarshal(text, &document)); err != nil {
		t.Fatal(err)
	}
	return document
}

type rule struct {
	Alert, Expr string
	Annotations struct{ Summary string }
}

func readRules(t *testing.T) (rules []rule) {
	for _, group := range read[struct{ Groups []struct{ Rules []rule } }](t, "rules.yaml").Groups {
		rules = append(rules, group.Rules...)
	}
	if len(rules) == 0 {
		t.Fatal("there are no rules")
	}
	return rules
}

type ruleTests struct {
	Tests []struct {
		Input  []struct{ Series string } `json:"input_series"`
		Checks []struct {
			Alertname string
			Firing    []struct{} `json:"exp_alerts"`
		} `json:"alert_rule_test"`
	}
}

func TestAlertsPassTheirRuleTests(t *testing.T) {
	if _, err := promtool(t, "test", "rules", monitoring+"rules_test.yaml"); err != nil {
		t.Error(err)
	}
	fired := map[string]int{}
	for _, test := range read[ruleTests](t, "rules_test.yaml").Tests {
		for _, check := range test.Checks {
			fired[check.Alertname] += len(check.Firing)
		}
	}
	for _, rule := range readRules(t) {
		if fired[rule.Alert] == 0 {
			t.Errorf("no rule test makes %s fire", rule.Alert)
		}
	}
}

func TestAlertsUseWhatIsExported(t *testing.T) {
	for _, rule := range readRules(t) {
		if err := checkQuery(t, rule.Expr, rule.Annotations.Summary); err != nil {
			t.Errorf("%s: %v", rule.Alert, err)
		}
	}
	// A rule test proves nothing if its input is not what the daemons would give.
	for _, test := range read[ruleTests](t, "rules_test.yaml").Tests {
		for _, input := range test.Input {
			if err := checkNames(exported(t), input.Series, ""); err != nil {
				t.Errorf("%s: %v", input.Series, err)
			}
		}
	}
}

func TestTheDashboardUsesWhatIsExported(t *testing.T) {
	dashboard := read[struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Title   string
			Targets []struct{ Expr, LegendFormat string }
		}
	}](t, "dashboard.json")
	if len(dashboard.Panels) == 0 {
		t.Fatal("there are no panels")
	}
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 {
			t.Errorf("%s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			if err := checkQuery(t, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"), target.LegendFormat); err != nil {
				t.Errorf("%s: %v", panel.Title, err)
			}
		}
	}
	labelValues := regexp.MustCompile(`^label_values\((.+), (\w+)\)$`)
	for _, variable := range dashboard.Templating.List {
		if variable.Type != "query" {
			continue
		}
		if err := checkQuery(t, labelValues.ReplaceAllString(variable.Query, "count by ($2) ($1)"), ""); err != nil {
			t.Errorf("%s: %v", variable.Query, err)
		}
	}
}

func TestTheCheckOfQueriesFindsMistakes(t *testing.T) {
	for _, c := range []struct{ query, caption, want string }{
		{`max(tailbound_links`, "", "parse error"},
		{`tailbound_links / link_count`, "", "no metric link_count"},
		{`tailbound_link_load_ratio{class="a"} * tailbound_class_admitted`, "", "no label class"},
		{`sum by (node) (tailbound_class_admitted)`, "", "no label node"},
		{`tailbound_class_admitted and on (mode) tailbound_link_load_ratio`, "", "no label mode"},
		{`tailbound_link_load_ratio`, "{{class}}", "no label class"},
		{`tailbound_link_load_ratio`, "{{ $labels.class }}", "no label class"},
	} {
		if err := checkQuery(t, c.query, c.caption); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.query, err, c.want)
		}
	}
}

func TestTheDocsNameEveryMetricAndAlert(t *testing.T) {
	page, err := os.ReadFile("../../../docs/operations/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	names := slices.Collect(maps.Keys(exported(t)))
	for _, rule := range readRules(t) {
		names = append(names, rule.Alert)
	}
	for _, name := range names {
		if !strings.Contains(string(page), "`"+strings.TrimSuffix(name, "_bucket")+"`") {
			t.Errorf("%s is missing", name)
		}
	}
}

// checkQuery has Prometheus parse a query, and checks the names in it and in its caption.
func checkQuery(t *testing.T, query, caption string) error {
	t.Helper()
	formatted, err := promtool(t, "--experimental", "promql", "format", query)
	if err != nil {
		return err
	}
	return checkNames(exported(t), formatted, caption)
}

// These patterns pick apart a query, once promtool has put it in canonical form.
var (
	literal   = regexp.MustCompile(`"[^"]*"|\[\w+\]|\b\d[\w.+-]*`)
	grouping  = regexp.MustCompile(`(?:\w+ (?:by|without)|\b(?:on|ignoring|group_left|group_right)) \(([^)]*)\)`)
	operation = regexp.MustCompile(`\w+\(|\b(?:and|or|unless|bool|offset)\b`)
	selector  = regexp.MustCompile(`([\w:]+)(?:\{([^}]*)\})?`)
	template  = regexp.MustCompile(`\{\{ ?(?:\$labels\.)?(\w+)`)
	word      = regexp.MustCompile(`\w+`)
)

// checkNames checks that every metric in a query exists, and that each label in a matcher belongs
// to that matcher's metric. Any other label, in a grouping or in the caption's template, must
// belong to one of the query's metrics.
func checkNames(metrics map[string][]string, query, caption string) error {
	const ofTarget = "instance" // Prometheus adds it to every series

	var errs []error
	check := func(text, owner string, known []string) {
		for _, label := range word.FindAllString(text, -1) {
			if label != ofTarget && !slices.Contains(known, label) {
				errs = append(errs, fmt.Errorf("%s has no label %s", owner, label))
			}
		}
	}
	query = literal.ReplaceAllString(query, "")
	var available []string
	for _, match := range selector.FindAllStringSubmatch(operation.ReplaceAllString(grouping.ReplaceAllString(query, " "), " "), -1) {
		labels, found := metrics[match[1]]
		if !found {
			errs = append(errs, fmt.Errorf("there is no metric %s", match[1]))
		}
		check(match[2], match[1], labels)
		available = append(available, labels...)
	}
	for _, match := range append(grouping.FindAllStringSubmatch(query, -1), template.FindAllStringSubmatch(caption, -1)...) {
		check(match[1], "the query", available)
	}
	return errors.Join(errs...)
}
