package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/planner"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// This file words the report's findings in sentences, for readers who know no queueing theory.

// negligible is the least probability that an objective can ask for.
const negligible = 1e-12

// summary returns the report's opening sentences. It reads the other fields of r, so it comes last.
func (s subject) summary(r *Report) []string {
	link := fmt.Sprintf("%s, a link of %s", r.Link, r.Capacity.Declared.Text())
	if s.plan.Link().Spec.Discipline == v1alpha1.DisciplineAuto {
		link += fmt.Sprintf(" for which Auto chose %s", r.Discipline)
	}
	switch {
	case s.class.Elastic:
		return []string{
			fmt.Sprintf("%s is elastic: it takes whatever the other classes leave of %s.", r.Class, link),
			fmt.Sprintf("It has no objective to miss. If all the others flood the link, it still gets %s.", s.result.Guaranteed.Text()),
		}
	case s.class.Traffic == nil:
		return []string{fmt.Sprintf("Nothing is known of what %s sends on %s.", r.Class, link), r.Doubt.Message}
	}

	sentences := []string{fmt.Sprintf("%s sends %s on average through %s.", r.Class, r.MeanRate.Text(), link)}
	if advertised := s.plan.Classes[s.placement.Class].Figures.Advertised; advertised != nil {
		sentences = append(sentences, linkplan.DescribeCount(advertised))
	}
	switch {
	case s.class.Objective == nil && r.Met:
		sentences = append(sentences, "It has no objective, and is served fast enough to keep up.")
	case s.class.Objective == nil:
		sentences = append(sentences, "It has no objective, but sends more than the link has room for.")
	}
	if r.Delay != nil {
		sentences = append(sentences, r.Delay.sentence("wait longer than", r.Allowed))
	}
	if r.Backlog != nil {
		sentences = append(sentences, r.Backlog.sentence("find a queue longer than", r.Allowed))
	}
	if s.class.Objective != nil {
		sentences = append(sentences, s.verdict(r))
	}
	if path := r.likeliestPath(); path != nil && r.missIsPlausible() {
		sentences = append(sentences, path.sentence(r.Linear != nil))
	}
	if r.BurstGroup != "" {
		sentences = append(sentences, fmt.Sprintf("It is planned as bursting together with the rest of the group %q.", r.BurstGroup))
	}
	if r.Independence == v1alpha1.IndependenceAssumed {
		sentences = append(sentences, linkplan.IndependenceAssumed)
	}
	if r.Doubt != nil {
		sentences = append(sentences, "There is a reason for doubt. "+r.Doubt.Message)
	}
	return sentences
}

func (p *Part[L]) sentence(miss string, allowed float64) string {
	return fmt.Sprintf("It allows %s to %s %s, and the plan expects %s.", odds(allowed), miss, p.Objective.Text(), odds(p.Deciding))
}

// verdict says whether the class is admitted, and if not, why: it misses its own objective, its
// paced rate would overload the link, or it would make another class miss.
func (s subject) verdict(r *Report) string {
	misses := r.Delay != nil && r.Delay.Deciding > r.Allowed || r.Backlog != nil && r.Backlog.Deciding > r.Allowed
	switch overload := s.result.Overload; {
	case r.Met && (s.result.Isolated || len(s.placement.Classes) == 1):
		return "So the objective is met, as long as it sends what it declared."
	case r.Met:
		return "So the objective is met, as long as every class sends what it declared."
	case misses:
		return "So the objective is missed, and the link refuses the class."
	case overload != nil && overload.Probability() > s.placement.Link.Pacing.Overload:
		return "But that takes a rate which too often would not be there, so the link refuses the class."
	}
	return fmt.Sprintf("But that would leave %s short, so the link refuses the class.", s.name(s.result.Displaces))
}

// missIsPlausible reports whether a miss is likely enough for its most probable path to be worth
// describing.
func (r *Report) missIsPlausible() bool {
	return r.Delay != nil && r.Delay.Probability >= negligible || r.Backlog != nil && r.Backlog.Probability >= negligible
}

// likeliestPath returns the most probable path of the delay or of the backlog, whichever is more
// likely to be missed.
func (r *Report) likeliestPath() *MostProbablePath {
	if r.Backlog != nil && (r.Delay == nil || r.Backlog.Exponent < r.Delay.Exponent) {
		return r.Backlog.MostProbablePath
	}
	if r.Delay != nil {
		return r.Delay.MostProbablePath
	}
	return nil
}

// sentence describes the path by the class that contributes most to it. Under Linear a late byte is
// caused by a fall in its class's rate, so that is described instead of the build-up.
func (path *MostProbablePath) sentence(linear bool) string {
	chief := slices.MaxFunc(path.Classes, func(a, b Contribution) int { return cmp.Compare(a.Share, b.Share) })
	if linear && chief.RateAfter != nil {
		return fmt.Sprintf("A byte is most likely late when %s falls from %s to %s, since its service slows down with it.",
			chief.Name, chief.Rate.Text(), max(*chief.RateAfter, 0).Text())
	}
	return fmt.Sprintf("A miss most likely builds up over %s, in which %s sends %s instead of its usual %s.",
		path.Duration.Text(), chief.Name, chief.Rate.Text(), chief.MeanRate.Text())
}

// odds writes a share of bytes in words, such as "1 byte in 1,230".
func odds(share float64) string {
	switch {
	case share == 0:
		return "that none will"
	case share > 0.995:
		return "all of its bytes"
	case share > 0.1:
		return fmt.Sprintf("%.0f%% of its bytes", 100*share)
	case share < negligible:
		return "fewer than 1 byte in a trillion"
	}
	// Round to three significant digits.
	unit := math.Pow10(int(math.Log10(1/share)) - 2)
	return message.NewPrinter(language.English).Sprintf("1 byte in %d", int64(math.Round(math.Round(1/share/unit)*unit)))
}

var regimeMeanings = map[v1alpha1.Regime]string{
	v1alpha1.RegimeEmptyBuffer: "No other queue builds up.",
	v1alpha1.RegimeFullLink:    "A neighbour takes all that it may.",
	v1alpha1.RegimePaced:       "The traffic changes faster than its rate can follow.",
}

func (h *Headroom) sentence(class string) string {
	const untilAMiss = "before an objective of this link's classes is missed. Paths are not counted."

	switch {
	case h.Traffic >= planner.MostTraffic:
		return fmt.Sprintf("%s could have a thousand times as many sources %s", class, untilAMiss)
	case h.Traffic < 1.01:
		return fmt.Sprintf("%s has no room to grow.", class)
	}
	// Round down, so as not to promise more room than there is.
	percent := strings.TrimSuffix(fmt.Sprintf("%.1f", math.Floor(1000*(h.Traffic-1))/10), ".0")
	return fmt.Sprintf("%s could have %s%% more sources %s", class, percent, untilAMiss)
}
