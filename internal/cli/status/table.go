package status

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/analysis/page"
	"github.com/tailbound/tailbound/internal/cli/printer"
	"github.com/tailbound/tailbound/internal/model/units"
)

var linkColumns = []printer.Column[linkReport]{
	{Title: "LINK", Cell: func(r linkReport) string { return r.Name }},
	{Title: "MODE", Cell: func(r linkReport) string { return string(r.Mode) }},
	{Title: "DISCIPLINE", Cell: func(r linkReport) string { return string(r.Discipline) }},
	{Title: "CAPACITY", Cell: func(r linkReport) string { return string(r.Capacity) }},
	{Title: "REQUIRED", Cell: func(r linkReport) string { return string(r.RequiredCapacity) }},
	{Title: "LOAD", Cell: func(r linkReport) string { return formatOptionalShare(r.Load) }},
	{Title: "NODES", Cell: func(r linkReport) string {
		if r.Nodes == nil {
			return ""
		}
		return fmt.Sprintf("%d/%d", r.Nodes.Programmed, r.Nodes.Selected)
	}},
	{Title: "VERDICT", Cell: func(r linkReport) string { return string(r.Verdict) }},
}

// A classRow is the delay or the backlog of a class's objective. What was observed covers the
// whole objective, so only a class's first row has it.
type classRow struct {
	printer.ObjectiveCells
	name, missed, rate, dropped string
	verdict                     verdict
}

// expected is the share of bytes that the plan expects to miss. An older manager gives only the estimate.
func expected(c printer.ObjectiveCells) string { return cmp.Or(c.Share, c.Estimate) }

var classColumns = []printer.Column[classRow]{
	{Title: "CLASS", Cell: func(r classRow) string { return r.name }},
	{Title: "OBJECTIVE", Cell: func(r classRow) string { return r.Objective }},
	{Title: "ACHIEVED", Cell: func(r classRow) string { return r.Achieved }},
	{Title: "ALLOWED", Cell: func(r classRow) string { return r.Allowed }},
	{Title: "EXPECTED", Cell: func(r classRow) string { return expected(r.ObjectiveCells) }},
	{Title: "MISSED", Cell: func(r classRow) string { return r.missed }},
	{Title: "RATE", Cell: func(r classRow) string { return r.rate }},
	{Title: "DROPS", Cell: func(r classRow) string { return r.dropped }},
	{Title: "VERDICT", Cell: func(r classRow) string { return string(r.verdict) }},
}

// delayColumns are for the classes that timedClasses returns.
var delayColumns = []printer.Column[classReport]{
	{Title: "CLASS", Cell: func(r classReport) string { return r.Name }},
	{Title: "PROMISED", Cell: func(r classReport) string { return string(r.Objective.Delay) }},
	{Title: "TIMED", Cell: func(r classReport) string { return string(r.Observed.Delay) }},
	{Title: "MISSES FOUND BY", Cell: func(r classReport) string { return string(r.Observed.Method) }},
}

var sizeColumns = []printer.Column[v1alpha1.NodeSize]{
	{Title: "CAPACITY", Cell: func(s v1alpha1.NodeSize) string { return string(s.Capacity) }},
	{Title: "NODES", Cell: func(s v1alpha1.NodeSize) string { return fmt.Sprint(s.Nodes) }},
	{Title: "REFUSED", Cell: func(s v1alpha1.NodeSize) string { return strings.Join(s.Refused, ",") }},
	{Title: "PODS", Cell: func(s v1alpha1.NodeSize) string {
		if s.Advertised == nil {
			return ""
		}
		return fmt.Sprint(*s.Advertised)
	}},
}

var nodeColumns = []printer.Column[nodeReport]{
	{Title: "NODE", Cell: func(r nodeReport) string { return r.Name }},
	{Title: "PROBLEM", Cell: func(r nodeReport) string { return r.Problem }},
	{Title: "REASON", Cell: func(r nodeReport) string { return r.Reason }},
	{Title: "CLASS", Cell: func(r nodeReport) string { return r.Class }},
	{Title: "MISSED", Cell: func(r nodeReport) string {
		if r.Class == "" {
			return ""
		}
		return formatShare(r.Missed)
	}},
	{Title: "AGE", Cell: func(r nodeReport) string { return r.Age }},
}

// A pathRow is the delay or the backlog of a path's objective.
type pathRow struct {
	printer.ObjectiveCells
	path pathReport
}

var pathColumns = []printer.Column[pathRow]{
	{Title: "PATH", Cell: func(r pathRow) string { return r.path.Name }},
	{Title: "CLASS", Cell: func(r pathRow) string { return r.path.Class }},
	{Title: "OBJECTIVE", Cell: func(r pathRow) string { return r.Objective }},
	{Title: "ACHIEVED", Cell: func(r pathRow) string { return r.Achieved }},
	{Title: "ALLOWED", Cell: func(r pathRow) string { return r.Allowed }},
	{Title: "EXPECTED", Cell: func(r pathRow) string { return expected(r.ObjectiveCells) }},
	{Title: "BOTTLENECK", Cell: func(r pathRow) string { return r.path.Bottleneck }},
	{Title: "VERDICT", Cell: func(r pathRow) string { return string(r.path.Verdict) }},
}

var modeCaptions = map[v1alpha1.Mode]string{
	v1alpha1.ModePlan:    "only planned, so nothing is shaped or observed",
	v1alpha1.ModeObserve: "nothing is shaped, and the figures say what Enforce would do",
	v1alpha1.ModeEnforce: "each class at its worst among the nodes",
}

func (r statusReport) tables() string {
	var p page.Page
	if len(r.Links) == 0 {
		p.Paragraph("The cluster has no SharedLinks. For some to start from, see config/samples.")
	} else {
		printer.AddTable(&p, linkColumns, r.Links, false)
	}
	for _, link := range r.Links {
		if rows := append(classRows(link.Classes), unclassifiedRows(link.Unclassified)...); len(rows) > 0 {
			title := link.Name
			if link.Direction == v1alpha1.DirectionIngress {
				title += ", for what nodes receive"
			}
			p.Paragraph(fmt.Sprintf("SharedLink %s: %s", title, modeCaptions[link.Mode]))
			printer.AddTable(&p, classColumns, rows, false)
		}
		if classes := timedClasses(link); len(classes) > 0 {
			p.Paragraph(fmt.Sprintf("Delays on %s, at each objective's probability", link.Name))
			printer.AddTable(&p, delayColumns, classes, false)
		}
		if len(link.Sizes) > 0 {
			p.Paragraph(fmt.Sprintf("Sizes of the nodes of %s: %d have no usable value", link.Name, link.Nodes.Unsized))
			printer.AddTable(&p, sizeColumns, link.Sizes, false)
		}
		if link.TroubledNodes > 0 {
			p.Paragraph(fmt.Sprintf("Worst nodes of %s: %d of the %d with a problem", link.Name, len(link.WorstNodes), link.TroubledNodes))
			printer.AddTable(&p, nodeColumns, link.WorstNodes, false)
		}
	}
	if len(r.Paths) > 0 {
		p.Paragraph("TrafficPaths: estimates only, since nothing is observed from end to end")
		printer.AddTable(&p, pathColumns, pathRows(r.Paths), false)
	}
	if len(r.Next) > 0 {
		p.Heading("What to do next")
	}
	for _, step := range r.Next {
		p.Paragraph(fmt.Sprintf("%s: %s: %s", step.About, step.Reason, step.Message))
	}
	return p.String()
}

// timedClasses returns the classes of a shaped link that are promised a delay, and have been judged.
// An agent that is too old to time packets names no method.
func timedClasses(link linkReport) (classes []classReport) {
	for _, class := range link.Classes {
		isPromised := link.Mode == v1alpha1.ModeEnforce && class.Objective != nil && class.Objective.Delay != ""
		if isPromised && class.Observed != nil && class.Observed.Method != "" {
			classes = append(classes, class)
		}
	}
	return classes
}

func classRows(classes []classReport) []classRow {
	var rows []classRow
	for _, class := range classes {
		parts := objectiveParts(class.Objective, class.Delay, class.Backlog)
		if class.Elastic {
			parts[0].Objective = "elastic"
		}
		first := classRow{ObjectiveCells: parts[0], name: class.Name, verdict: class.Verdict}
		if seen := class.Observed; seen != nil {
			first.missed = formatOptionalShare(seen.Missed)
			first.rate = formatRate(seen.Rate)
			first.dropped = formatShare(seen.Dropped)
		}
		rows = append(rows, first)
		for _, part := range parts[1:] {
			rows = append(rows, classRow{ObjectiveCells: part, name: class.Name})
		}
	}
	return rows
}

func unclassifiedRows(seen *v1alpha1.Unclassified) []classRow {
	if seen == nil {
		return nil
	}
	row := func(name string, queue v1alpha1.ObservedQueue) classRow {
		return classRow{
			ObjectiveCells: printer.ObjectiveCells{Objective: "unclassified"},
			name:           name,
			rate:           formatRate(queue.Rate),
			dropped:        formatShare(queue.Dropped),
		}
	}
	return []classRow{row("(host)", seen.Host), row("(pods)", seen.Pods)}
}

// pathRows returns the rows of each path. Each hop has its own estimate for a backlog, and the row
// shows the one with the smallest exponent, which is the likeliest to be exceeded.
func pathRows(paths []pathReport) []pathRow {
	var rows []pathRow
	for _, path := range paths {
		var backlog *v1alpha1.BacklogEstimate
		for _, hop := range path.Hops {
			if backlog == nil || hop.Backlog != nil && hop.Backlog.Exponent < backlog.Exponent {
				backlog = hop.Backlog
			}
		}
		for _, part := range objectiveParts(path.Objective, path.Delay, backlog) {
			rows = append(rows, pathRow{part, path})
		}
	}
	return rows
}

// objectiveParts returns the cells for an objective's delay and for its backlog, whichever it has.
// With no objective it returns one set of empty cells.
func objectiveParts(
	objective *v1alpha1.Objective, delay *v1alpha1.DelayEstimate, backlog *v1alpha1.BacklogEstimate,
) []printer.ObjectiveCells {
	switch {
	case objective == nil:
		return []printer.ObjectiveCells{{}}
	case objective.Backlog == "":
		return []printer.ObjectiveCells{printer.DelayCells(objective, delay)}
	case objective.Delay == "":
		return []printer.ObjectiveCells{printer.BacklogCells(objective, backlog)}
	}
	return []printer.ObjectiveCells{printer.DelayCells(objective, delay), printer.BacklogCells(objective, backlog)}
}

func formatShare(x float64) string { return strconv.FormatFloat(x, 'g', 2, 64) }

func formatOptionalShare(x *float64) string {
	if x == nil {
		return ""
	}
	return formatShare(*x)
}

// formatRate shortens a rate for a table, so that 123400k becomes 123.4M.
func formatRate(rate v1alpha1.Rate) string {
	bits, err := rate.BitsPerSecond()
	if err != nil {
		return string(rate)
	}
	return strings.NewReplacer(" ", "", "bit/s", "").Replace(units.BitsPerSecond(bits).Text())
}
