package cli

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/manifest"
)

// A planRow is one part of one class's objective.
type planRow struct {
	result v1alpha1.ClassResult
	// objective is the delay or backlog, or what the class has in its place.
	objective, achieved string
	allowed             v1alpha1.Probability
	estimate            *v1alpha1.Estimate
}

var planColumns = []struct {
	title string
	wide  bool
	cell  func(planRow) string
}{
	{"CLASS", false, func(r planRow) string { return r.result.Name }},
	{"OBJECTIVE", false, func(r planRow) string { return r.objective }},
	{"ACHIEVED", false, func(r planRow) string { return r.achieved }},
	{"ALLOWED", false, func(r planRow) string { return nonZero(float64(r.allowed)) }},
	{"ESTIMATE", false, ofEstimate(func(e *v1alpha1.Estimate) string { return fmt.Sprintf("%.2g", e.Probability) })},
	{"ADMITTED", false, func(r planRow) string { return yesOrNo(r.result.Admitted) }},
	{"PRIORITY", true, func(r planRow) string {
		if r.result.Priority == nil {
			return ""
		}
		return strconv.Itoa(int(*r.result.Priority))
	}},
	{"WEIGHT", true, func(r planRow) string { return nonZero(r.result.Weight) }},
	{"GUARANTEED", false, func(r planRow) string { return string(r.result.GuaranteedRate) }},
	{"ISOLATED", true, func(r planRow) string { return yesOrNo(r.result.Isolated) }},
	{"BUFFER", true, func(r planRow) string { return string(r.result.Buffer) }},
	{"TIMESCALE", true, ofEstimate(func(e *v1alpha1.Estimate) string { return string(e.Timescale) })},
	{"REGIME", true, ofEstimate(func(e *v1alpha1.Estimate) string { return string(e.Regime) })},
}

func ofEstimate(cell func(*v1alpha1.Estimate) string) func(planRow) string {
	return func(r planRow) string {
		if r.estimate == nil {
			return ""
		}
		return cell(r.estimate)
	}
}

func nonZero(x float64) string {
	if x == 0 {
		return ""
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

func yesOrNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func printPlanTables(out io.Writer, set *manifest.Set, wide bool) error {
	var text bytes.Buffer
	for i, link := range set.Links {
		if i > 0 {
			text.WriteString("\n")
		}
		fmt.Fprintf(&text, "SharedLink %s: %s, capacity %s, load %g", link.Name, link.Status.Discipline, link.Spec.Capacity, *link.Status.Load)
		if link.Status.RequiredCapacity != "" {
			fmt.Fprintf(&text, ", required capacity %s", link.Status.RequiredCapacity)
		}
		text.WriteString("\n\n")
		if err := writeClassTable(&text, planRows(link, set.Classes), wide); err != nil {
			return failure{err}
		}
		writeNotes(&text, link.Status.Classes)
	}
	if _, err := text.WriteTo(out); err != nil {
		return failure{err}
	}
	return nil
}

func planRows(link *v1alpha1.SharedLink, classes []*v1alpha1.TrafficClass) []planRow {
	var rows []planRow
	for _, result := range link.Status.Classes {
		spec := classes[slices.IndexFunc(classes, func(c *v1alpha1.TrafficClass) bool { return c.Name == result.Name })].Spec
		switch {
		case spec.Elastic:
			rows = append(rows, planRow{result: result, objective: "elastic"})
			continue
		case spec.Objective == nil:
			rows = append(rows, planRow{result: result, objective: "none"})
			continue
		}
		if spec.Objective.Delay != "" {
			row := planRow{result: result, objective: "delay " + string(spec.Objective.Delay), allowed: spec.Objective.Probability}
			if result.Delay != nil {
				row.estimate, row.achieved = &result.Delay.Estimate, string(result.Delay.Achieved)
			}
			rows = append(rows, row)
		}
		if spec.Objective.Backlog != "" {
			row := planRow{result: result, objective: "backlog " + string(spec.Objective.Backlog), allowed: spec.Objective.Probability}
			if result.Backlog != nil {
				row.estimate, row.achieved = &result.Backlog.Estimate, string(result.Backlog.Achieved)
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func writeClassTable(text *bytes.Buffer, rows []planRow, wide bool) error {
	lines := make([][]string, len(rows)+1)
	for _, column := range planColumns {
		if column.wide && !wide {
			continue
		}
		lines[0] = append(lines[0], column.title)
		for i, row := range rows {
			lines[i+1] = append(lines[i+1], cmp.Or(column.cell(row), "-"))
		}
	}
	table := tabwriter.NewWriter(text, 0, 0, 3, ' ', 0)
	for _, cells := range lines {
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}

func writeNotes(text *bytes.Buffer, results []v1alpha1.ClassResult) {
	for _, result := range results {
		if result.Reason != "" {
			fmt.Fprintf(text, "\n%s: %s: %s\n", result.Name, result.Reason, result.Message)
		}
		if doubt := result.Doubt; doubt != nil && doubt.Reason != result.Reason {
			fmt.Fprintf(text, "\n%s: %s: %s\n", result.Name, doubt.Reason, doubt.Message)
		}
	}
}
