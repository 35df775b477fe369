package monitor

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/observe"
)

const (
	// leastSamples is the fewest bins worth fitting.
	leastSamples = 16
	// A rate or a number of samples has changed materially when it has by this factor.
	materialChange = 1.4
	// Less than this in an interval is the odd packet, and changes nothing.
	negligibleBytes units.Bytes = 20_000
	// Traffic that goes around a class with no objective counts from this share of it.
	notableBypass = 0.01
)

// A Report is what a monitor has to say for status. It is never changed once made.
type Report struct {
	Measurement  v1alpha1.NodeMeasurement
	Unclassified v1alpha1.Unclassified

	classes map[string]classReport
	// windowBins is how many samples a full window has.
	windowBins int64
}

// AddTo returns a class's status with what was measured of it.
func (r *Report) AddTo(status v1alpha1.NodeClassStatus) v1alpha1.NodeClassStatus {
	found := r.classes[status.Name]
	status.Observed = found.observed
	status.Tunnelled = found.tunnelled
	if found.replaces(status.Model, r.windowBins) {
		status.Model = found.model
		status.Margin = found.margin
		status.BurstsWith = found.burstsWith
	}
	return status
}

type classReport struct {
	finding
	model      *v1alpha1.Empirical
	margin     float64
	burstsWith string
	observed   *v1alpha1.Observed
	tunnelled  v1alpha1.Rate
	// forgotten is true if the class has sent nothing for a whole window, so that its old model should go.
	forgotten bool
}

// A finding is the part of a class's report that decides whether it is worth writing. It is cheap to
// get, whereas fitting the model is not.
type finding struct {
	samples          int
	rate             units.Rate
	misses, dropping bool
	// timed is true if some of its packets were, so that it has a delay.
	timed bool
	// marginRose is true if the interval's misses raised the class's margin.
	marginRose bool
}

func (f finding) differsFrom(old finding, interval units.Seconds) bool {
	low, high := min(f.rate, old.rate), max(f.rate, old.rate)
	rateChanged := high > materialChange*low && (high-low).For(interval) > negligibleBytes
	windowChanged := (f.samples == 0) != (old.samples == 0) || float64(f.samples) > materialChange*float64(old.samples)
	return f.misses != old.misses || f.timed != old.timed || f.dropping && !old.dropping || f.marginRose || windowChanged || rateChanged
}

// A reporter decides at the end of each interval whether to report.
type reporter struct {
	last *Report
	// due forces the next report.
	due bool
	// intervals counts from a random start, so that a fleet's routine reports do not come together.
	intervals int
}

func newReporter() reporter { return reporter{due: true, intervals: rand.IntN(v1alpha1.ReportEvery)} }

// endInterval makes a new report if something has changed, or a routine one is due. It reports whether it did.
func (r *reporter) endInterval(m *Monitor) bool {
	fresh := m.summarise()
	if fresh == nil {
		return false
	}
	r.intervals++
	isNews := r.due || fresh.differsFrom(cmp.Or(r.last, &Report{}), seconds(m.config.Interval))
	if !isNews && r.intervals%v1alpha1.ReportEvery != 0 {
		return false
	}
	m.fitModels(fresh)
	m.findGroups(fresh)
	// The API keeps microseconds, and status must compare equal to what is read back.
	fresh.Measurement.Time = metav1.NewMicroTime(time.Now().Truncate(time.Microsecond))
	r.last = fresh
	r.due = false
	return true
}

// summarise ends the interval, and returns its report without models. It returns nil if no time was measured.
func (m *Monitor) summarise() *Report {
	var tunnelled map[datapath.ID]units.Bytes
	if !m.config.Inbound {
		tunnelled, _ = classifier.Tunnelled() // the reconciler reports a table that cannot be read
	}
	rest := m.unclassified.endInterval(tunnelled)
	m.metrics.Bypassed.WithLabelValues(m.link).Add(float64(rest.allTunnelled()))

	report := &Report{classes: map[string]classReport{}, windowBins: int64(m.config.Window / m.config.Meter.Resolution)}
	// allowances has the bytes of each class that may miss.
	var allowances []units.Bytes
	for i, class := range m.config.Classes {
		latest, whole := m.classes[i].EndInterval()
		allowances = append(allowances, latest.Arrived*units.Bytes(cmp.Or(class.Allowed, notableBypass)))
		c := describe(class, m.classes[i], latest, whole)
		// A miss says that the model fell short only if the class was planned from one, and admitted.
		planned := !class.Refused && m.reporter.last != nil && m.reporter.last.classes[class.Name].model != nil
		latestMissed, _ := m.classes[i].MissedShare(latest)
		c.marginRose = m.classes[i].Adapt(planned && c.misses && latestMissed > class.Allowed)
		c.forgotten = c.samples == 0 && whole.Time > 0.9*seconds(m.config.Window)
		c.tunnelled = rest.rateAbove(rest.tunnelled[class.ID], allowances[i])
		report.classes[class.Name] = c
	}
	if rest.time == 0 {
		return nil
	}
	// Bypassed packets may be any class's, so they count once they could break the smallest allowance.
	notable := negligibleBytes
	if len(allowances) > 0 {
		notable = max(notable, slices.Min(allowances))
	}
	report.Measurement.Bypassed = rest.rateAbove(rest.bypassed, notable)
	if flood := m.flood.endInterval(); flood > 0 {
		report.Measurement.Flood = convert.RateRoundedUp(flood)
	}
	report.Unclassified = rest.status()
	return report
}

func (r *Report) differsFrom(old *Report, interval units.Seconds) bool {
	for name, class := range r.classes {
		if was := old.classes[name]; class.differsFrom(was.finding, interval) || cameOrWent(was.tunnelled, class.tunnelled) {
			return true
		}
	}
	return cameOrWent(old.Measurement.Bypassed, r.Measurement.Bypassed) || cameOrWent(old.Measurement.Flood, r.Measurement.Flood) ||
		cameOrWent(old.Unclassified.Tunnelled, r.Unclassified.Tunnelled)
}

// fitModels adds to a report the model of each class that has enough samples.
func (m *Monitor) fitModels(report *Report) {
	probability := calibrationProbability(m.config.Classes)
	fitter := observe.Fitter{Period: m.config.Replay.Law.Period}
	for i, class := range m.config.Classes {
		samples := m.classes[i].Samples()
		if samples < leastSamples {
			continue
		}
		table, margin, _ := fitter.Fit(m.classes[i], probability) // it fails only for too few samples
		c := report.classes[class.Name]
		c.margin = margin
		c.model = convert.Empirical(table)
		report.classes[class.Name] = c
		m.drain() // many fits together could take longer than the meter's ring holds
	}
}

// findGroups adds to a report which of the classes that have a model burst together. An elastic class
// is left out: it is planned as always sending, and could only join others by chance.
func (m *Monitor) findGroups(report *Report) {
	var names []string
	var classes []*observe.Class
	for i, class := range m.config.Classes {
		if !class.Elastic && report.classes[class.Name].model != nil {
			names = append(names, class.Name)
			classes = append(classes, m.classes[i])
		}
	}
	for i, first := range observe.Groups(classes) {
		c := report.classes[names[i]]
		c.burstsWith = names[first]
		report.classes[names[i]] = c
	}
}

// calibrationProbability returns the smallest probability among the classes' objectives, so that
// every model is accurate that far into its tail.
func calibrationProbability(classes []Class) float64 {
	// usual is for a link with no objective. Above largest, calibrating costs much more and gains little.
	const usual, largest = 1e-3, 0.05

	var smallest float64
	for _, class := range classes {
		if class.Allowed > 0 {
			smallest = min(cmp.Or(smallest, largest), class.Allowed)
		}
	}
	return cmp.Or(smallest, usual)
}

func cameOrWent(was, is v1alpha1.Rate) bool { return (was == "") != (is == "") }

func describe(class Class, seen *observe.Class, last, whole observe.Tally) classReport {
	c := classReport{finding: finding{samples: seen.Samples(), rate: last.Rate()}}
	if c.samples == 0 {
		return c
	}
	c.observed = &v1alpha1.Observed{Rate: convert.RateRoundedUp(last.Rate()), Dropped: units.Round(whole.DroppedShare())}
	if class.Allowed == 0 {
		return c
	}
	if whole.Judged > 0 {
		share, byTiming := seen.MissedShare(whole)
		c.observed.Missed = new(units.Round(share))
		c.observed.Method = v1alpha1.MethodReplay
		if byTiming {
			c.observed.Method = v1alpha1.MethodTiming
		}
		c.misses = *c.observed.Missed > class.Allowed
		c.dropping = whole.Dropped > 0
	}
	c.timed = whole.Timed > 0
	if c.timed {
		c.observed.Delay = convert.DurationRoundedUp(whole.Waits.ExceededBy(class.Allowed))
	}
	return c
}

// replaces reports whether to publish the model. After a restart the window starts empty, so
// the last model stays until the new one rests on half as much, or is clearly heavier.
func (c classReport) replaces(old *v1alpha1.Empirical, windowBins int64) bool {
	switch {
	case old == nil || c.forgotten:
		return true
	case c.model == nil:
		return false
	}
	was, _ := old.Mean.BitsPerSecond() // an unreadable one is zero, and gives way
	is, _ := c.model.Mean.BitsPerSecond()
	return c.model.Samples >= min(old.Samples, windowBins)/2 || is >= materialChange*was
}
