package plan

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/analysis/page"
	"github.com/tailbound/tailbound/internal/cli/printer"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// A classRow is the delay or the backlog of one class's objective. A class with no objective has
// one row.
type classRow struct {
	printer.ObjectiveCells
	result v1alpha1.ClassResult
}

var classColumns = []printer.Column[classRow]{
	{Title: "CLASS", Cell: func(r classRow) string { return r.result.Name }},
	{Title: "OBJECTIVE", Cell: func(r classRow) string { return r.Objective }},
	{Title: "ACHIEVED", Cell: func(r classRow) string { return r.Achieved }},
	{Title: "ALLOWED", Cell: func(r classRow) string { return r.Allowed }},
	{Title: "SHARE", Cell: func(r classRow) string { return r.Share }},
	{Title: "ESTIMATE", Cell: func(r classRow) string { return r.Estimate }},
	{Title: "ADMITTED", Cell: func(r classRow) string { return printer.YesOrNo(r.result.Admitted) }},
	{Title: "PRIORITY", WideOnly: true, Cell: func(r classRow) string {
		if r.result.Priority == nil {
			return ""
		}
		return strconv.Itoa(int(*r.result.Priority))
	}},
	{Title: "WEIGHT", WideOnly: true, Cell: func(r classRow) string { return printer.NonZero(r.result.Weight) }},
	{Title: "GUARANTEED", Cell: func(r classRow) string { return string(r.result.GuaranteedRate) }},
	{Title: "ISOLATED", WideOnly: true, Cell: func(r classRow) string { return printer.YesOrNo(r.result.Isolated) }},
	{Title: "BUFFER", WideOnly: true, Cell: func(r classRow) string { return string(r.result.Buffer) }},
	{Title: "TIMESCALE", WideOnly: true, Cell: func(r classRow) string { return r.Timescale }},
	{Title: "REGIME", WideOnly: true, Cell: func(r classRow) string { return r.Regime }},
}

// smoothingColumn is added for a Linear link.
var smoothingColumn = printer.Column[classRow]{Title: "SMOOTHING", Cell: func(r classRow) string {
	if r.result.Smoothing == nil {
		return ""
	}
	return strconv.FormatFloat(*r.result.Smoothing, 'g', -1, 64)
}}

// addLink adds a title, a table of the link's classes, and a line for each refusal or warning.
func addLink(p *page.Page, link *v1alpha1.SharedLink, classes linkplan.Classes, wide bool) {
	status := link.Status
	discipline := string(status.Discipline)
	if link.Spec.Discipline == v1alpha1.DisciplineAuto {
		discipline = "Auto chose " + discipline
	}
	title := fmt.Sprintf("SharedLink %s: %s, capacity %s, load %g", link.Name, discipline, link.Spec.Capacity, *status.Load)
	if status.RequiredCapacity != "" {
		title += fmt.Sprintf(", required capacity %s", status.RequiredCapacity)
	}
	if link.Spec.Admission == v1alpha1.AdmissionEstimate {
		title += ", admitting by ESTIMATE"
	}
	p.Line(title)

	columns := classColumns
	if status.Discipline == v1alpha1.DisciplineLinear {
		columns = append(slices.Clone(columns), smoothingColumn)
	}
	printer.AddTable(p, columns, classRows(status.Classes, classes), wide)
	for _, result := range status.Classes {
		if result.Advertised != nil {
			p.Paragraph(result.Name + ": " + linkplan.DescribeCount(result.Advertised))
		}
		if result.Reason != "" {
			p.Line(fmt.Sprintf("%s: %s: %s", result.Name, result.Reason, result.Message))
		}
		if warning := result.Doubt; warning != nil && warning.Reason != result.Reason {
			p.Line(fmt.Sprintf("%s: %s: %s", result.Name, warning.Reason, warning.Message))
		}
	}
	if status.Independence == v1alpha1.IndependenceAssumed {
		p.Line(linkplan.IndependenceAssumed)
	}
}

func classRows(results []v1alpha1.ClassResult, classes linkplan.Classes) []classRow {
	var rows []classRow
	for _, result := range results {
		spec := classes[result.Name].Spec
		switch {
		case spec.Elastic:
			rows = append(rows, classRow{printer.ObjectiveCells{Objective: "elastic"}, result})
			continue
		case spec.Objective == nil:
			rows = append(rows, classRow{printer.ObjectiveCells{Objective: "none"}, result})
			continue
		}
		if spec.Objective.Delay != "" {
			rows = append(rows, classRow{printer.DelayCells(spec.Objective, result.Delay), result})
		}
		if spec.Objective.Backlog != "" {
			rows = append(rows, classRow{printer.BacklogCells(spec.Objective, result.Backlog), result})
		}
	}
	return rows
}
