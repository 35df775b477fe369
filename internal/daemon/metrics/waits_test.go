package metrics

import (
	"math"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
)

func TestWaitsAreSpreadOverTheBucketsByBytes(t *testing.T) {
	agent := NewAgent()
	agent.Waits.Add("workers", "api", 0.0001, 0.0002, 1000)
	agent.Waits.Add("workers", "api", 0.004, 0.008, 400)
	agent.Waits.Add("workers", "gone", 1, 2, 1)
	agent.Forget(prometheus.Labels{"link": "workers", "class": "gone"})
	families, err := registryOf(&agent.Waits).Gather()
	if err != nil || len(families[0].GetMetric()) != 1 {
		t.Fatal(families, err)
	}

	histogram := families[0].GetMetric()[0].GetHistogram()
	want := map[float64]uint64{0.0001: 0, 0.0002: 1000, 0.002: 1000, 0.005: 1100, 0.01: 1400, 5: 1400}
	for _, bucket := range histogram.GetBucket() {
		if bytes, listed := want[bucket.GetUpperBound()]; listed && bucket.GetCumulativeCount() == bytes {
			delete(want, bucket.GetUpperBound())
		}
	}
	if len(want) > 0 || histogram.GetSampleCount() != 1400 || math.Abs(histogram.GetSampleSum()-2.55) > 1e-9 {
		t.Errorf("got %v, which lacks %v", histogram, want)
	}

	agent.Forget(prometheus.Labels{"link": "workers"})
	if left := testutil.CollectAndCount(&agent.Waits); left != 0 {
		t.Errorf("%d series outlive their link", left)
	}
}
