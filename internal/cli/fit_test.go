package cli

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/lab/labtest"
	"github.com/tailbound/tailbound/internal/resolve"
	"github.com/tailbound/tailbound/internal/trace"
	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

func TestFitOfASquareWave(t *testing.T) {
	text := "time,bytes\n"
	for i := range 16 {
		text += fmt.Sprintf("%g,%d\n", float64(i)/100, i%2*2500)
	}
	const want = `apiVersion: tailbound.dev/v1alpha1
kind: TrafficClass
metadata:
  name: wave
spec:
  traffic:
  - empirical:
      mean: 1M
      samples: 16
      scales:
      - interval: 10ms
        stdDev: 1M
      - interval: 20ms
        stdDev: 0
`
	got := run(t, text, "fit", "-", "--raw", "--name", "wave")
	if got.out != want || !strings.HasPrefix(got.remark, "tailbound: read 16 bins of 10ms, 160ms in all, with a mean of 1 Mbit/s\n") {
		t.Errorf("got %+v", got)
	}
	if planned := run(t, got.out, "plan", "-f", "-"); planned.code != exitOK {
		t.Errorf("plan refuses it: %s", planned.remark)
	}
}

func TestNamesFromFiles(t *testing.T) {
	for path, want := range map[string]string{"/a/Web API_10ms.CSV": "web-api-10ms", "-": "trace", "日本.csv": "trace"} {
		if got := nameFromFile(path); got != want {
			t.Errorf("%q gives %q, want %q", path, got, want)
		}
	}
}

func recordIn(t *testing.T, path string) traffic.Record {
	t.Helper()
	read, err := readTrace(newRoot(), path, trace.Options{})
	labtest.Must(t, err)
	return read.Record
}

// lateShare replays a record through a fluid queue, and returns the share of its
// bytes whose bin ends with more than the delay's worth of backlog.
func lateShare(record traffic.Record, rate units.Rate, delay units.Seconds) float64 {
	var backlog, late units.Bytes
	for _, arrived := range record.Bytes {
		if backlog = max(0, backlog+arrived-rate.For(record.Bin)); backlog > rate.For(delay) {
			late += arrived
		}
	}
	return float64(late / record.Total())
}

func leastRate(record traffic.Record, delay units.Seconds, probability float64) units.Rate {
	low, high := units.Rate(0), slices.Max(record.Bytes).Per(record.Bin)
	for range 30 {
		if middle := (low + high) / 2; lateShare(record, middle, delay) <= probability {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}

// fitted returns the class a, with a trace's model and the objective.
func fitted(t *testing.T, path string, objective v1alpha1.Objective) string {
	t.Helper()
	class := decode[v1alpha1.TrafficClass](t, []byte(run(t, "", "fit", path, "--name", "a", "--probability", fmt.Sprint(objective.Probability), "-o", "json").out))
	class.Spec.Objective = &objective
	text, err := json.Marshal(class)
	labtest.Must(t, err)
	return string(text) + "\n"
}

func requiredFor(t *testing.T, path string, delay units.Seconds, probability float64) units.Rate {
	t.Helper()
	class := fitted(t, path, v1alpha1.Objective{Delay: resolve.Duration(delay), Probability: v1alpha1.Probability(probability)})
	bits, err := planLink(t, class+link(ideal+"capacity: 1G, discipline: FIFO, classes: [{name: a}]")).RequiredCapacity.BitsPerSecond()
	labtest.Must(t, err)
	return units.BitsPerSecond(bits)
}

func TestRequiredCapacityHoldsOnRealTraces(t *testing.T) {
	var ratios []float64
	for _, path := range labtest.Traces(t) {
		record := recordIn(t, path)
		for _, bins := range []units.Seconds{2, 10} {
			for _, probability := range []float64{1e-2, 1e-3} {
				delay := bins * record.Bin
				required := requiredFor(t, path, delay, probability)
				if late := lateShare(record, required, delay); late > probability {
					t.Errorf("%s at %v bins and %v: a share of %v is late", filepath.Base(path), bins, probability, late)
				}
				ratios = append(ratios, float64(required/leastRate(record, delay, probability)))
			}
		}
	}
	slices.Sort(ratios)
	median := (ratios[(len(ratios)-1)/2] + ratios[len(ratios)/2]) / 2
	t.Logf("in %d cases, the capacity is %.3f to %.3f times the least that would do, and %.3f in the median", len(ratios), ratios[0], ratios[len(ratios)-1], median)
	if median > 1.1 {
		t.Error("the median is above 1.1")
	}
}

func TestFitWarnsOfACounterAndOfAShortRecord(t *testing.T) {
	got := run(t, "time,bytes\n0,1\n1,5\n2,9\n3,9\n4,20\n5,22\n6,30\n7,31\n", "fit", "-")
	if !strings.Contains(got.remark, "running counter") || !strings.Contains(got.remark, "needs 10000 bins") {
		t.Errorf("got %q", got.remark)
	}
}
