package linkplan

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"sigs.k8s.io/yaml"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

func planVideo(t *testing.T, capacity, entry, spec string) (*Plan, error) {
	t.Helper()
	var link v1alpha1.SharedLink
	var class v1alpha1.TrafficClass
	if err := yaml.UnmarshalStrict([]byte("spec: {mode: Plan, discipline: GPS, capacity: "+capacity+", classes: ["+entry+"]}"), &link); err != nil {
		t.Fatal(err)
	}
	if err := yaml.UnmarshalStrict([]byte("{metadata: {name: video}, spec: {"+spec+"}}"), &class); err != nil {
		t.Fatal(err)
	}
	return New(t.Context(), &link, Classes{"video": &class}, DefaultMTU)
}

const (
	advertisedVideo = "{name: video, advertiseAs: example.com/video}"
	onePod          = "traffic: [{onOff: {peak: 4M, meanOn: 20ms, meanOff: 80ms}}], objective: {delay: 10ms, probability: 0.001}"
)

func TestACountLiesBetweenThoseByPeakAndByMean(t *testing.T) {
	plan, err := planVideo(t, "100M", advertisedVideo, onePod)
	if err != nil {
		t.Fatal(err)
	}
	got := plan.Classes[0].Figures.Advertised
	if *got.ByPeak != 25 || got.ByMean != 125 || got.Count <= 25 || got.Count >= 125 || plan.Count(0) != int(got.Count) {
		t.Errorf("got %+v with %d by peak, and a plan for %d", got, *got.ByPeak, plan.Count(0))
	}

	plan, err = planVideo(t, "2M", advertisedVideo, onePod)
	if err != nil || plan.Advertised().Count != 0 || plan.Allocation().Met() {
		t.Errorf("a link that is too small for one pod gave %+v and %v", plan.Advertised(), err)
	}
}

func TestAdvertisingNeedsOnePodsTrafficAndNoCount(t *testing.T) {
	for want, c := range map[string]struct{ entry, spec string }{
		"what one pod sends": {advertisedVideo, "objective: {delay: 10ms, probability: 0.001}"},
		"leave count out":    {"{name: video, count: 2, advertiseAs: example.com/video}", onePod},
	} {
		if _, err := planVideo(t, "100M", c.entry, c.spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAResizedPlanIsTheOneThatWouldBeMadeAfresh(t *testing.T) {
	for _, entry := range []string{advertisedVideo, "{name: video, count: 50}"} {
		usual, err := planVideo(t, "100M", entry, onePod)
		if err != nil {
			t.Fatal(err)
		}
		resized, resizedErr := usual.Resized(t.Context(), Size{MTU: DefaultMTU, Capacity: "70M"})
		fresh, freshErr := planVideo(t, "70M", entry, onePod)
		if err := errors.Join(resizedErr, freshErr); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(fresh.Figures(), resized.Figures()); diff != "" {
			t.Errorf("%s: %s", entry, diff)
		}
	}
}
