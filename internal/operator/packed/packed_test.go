package packed

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/test/lab/records"
)

func TestUnpackRestoresWhatTheNodeWrote(t *testing.T) {
	row := func(stdDev v1alpha1.Rate, shape string) *v1alpha1.Empirical {
		return &v1alpha1.Empirical{Mean: "1M", Scales: []v1alpha1.Scale{{Interval: "1ms", StdDev: stdDev, Shape: shape}}}
	}
	for name, test := range map[string]struct {
		model *v1alpha1.Empirical
		packs bool
	}{
		"a full window":               {convert.Empirical(records.Tables(1, 0.001)[0].Scaled(1e6)), true},
		"no shapes":                   {row("0", ""), true},
		"no model":                    {nil, false},
		"a shape that is not base64":  {row("1M", "a b"), false},
		"a shape with a line break":   {row("1M", "AQ\nID"), false},
		"a shape with bits left over": {row("1M", "AR"), false},
		"a very long field":           {row(v1alpha1.Rate(strings.Repeat("0", 256)), ""), false},
	} {
		written := &v1alpha1.NodeLink{Status: v1alpha1.NodeLinkStatus{Classes: []v1alpha1.NodeClassStatus{{Name: "api", Model: test.model}}}}
		cached := written.DeepCopy()
		Pack(cached)
		Pack(cached) // an informer may transform an object again
		if diff := cmp.Diff(written, Unpack(cached)); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
		if isStillPacked := !cmp.Equal(written, cached); isStillPacked != test.packs {
			t.Errorf("%s: the cache's copy is packed: %v, want %v", name, isStillPacked, test.packs)
		}
	}
}
