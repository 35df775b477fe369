package survey

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sys/unix"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/bpf"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// retryAfter is how long a probe that failed is left alone. Someone may install a module, but each
// attempt runs modprobe, and may make a device that the node's other daemons notice.
const retryAfter = 15 * time.Minute

// A probe holds the results of trying some features, by their names.
type probe struct {
	results map[string]error
	tried   time.Time
}

// run returns the results. It calls try the first time, and again only while something fails.
func (p *probe) run(try func() map[string]error, now time.Time) map[string]error {
	failed := errors.Join(slices.Collect(maps.Values(p.results))...) != nil
	if p.results == nil || failed && now.Sub(p.tried) >= retryAfter {
		p.results, p.tried = try(), now
	}
	return p.results
}

// features returns every feature, in order of name.
func (s *Surveyor) features(now time.Time) []v1alpha1.Feature {
	results := map[string]error{
		v1alpha1.FeatureNetAdmin: checkCapability(unix.CAP_NET_ADMIN),
		v1alpha1.FeatureNetRaw:   checkCapability(unix.CAP_NET_RAW),
		v1alpha1.FeatureBPF:      checkCapability(unix.CAP_BPF),
	}
	maps.Copy(results, s.tc.run(shaper.ProbeModules, now))
	maps.Copy(results, s.nftables.run(classifier.ProbeModules, now))
	maps.Copy(results, s.meter.run(s.probeMeter, now))
	results[v1alpha1.FeatureSources], results[v1alpha1.FeatureCapacityFrom], results[v1alpha1.FeatureAdvertiseAs] = nil, nil, nil
	results[v1alpha1.FeatureIngress] = results[v1alpha1.FeatureClassifier]
	results[v1alpha1.FeatureCgroups] = cmp.Or(results[v1alpha1.FeatureClassifier], (&cgroup.Hierarchy{Mount: s.CgroupMount}).Check())

	var features []v1alpha1.Feature
	for _, name := range slices.Sorted(maps.Keys(results)) {
		features = append(features, v1alpha1.Feature{Name: name, Usable: usability(results[name]), Message: messageOf(results[name])})
	}
	return features
}

func usability(err error) metav1.ConditionStatus {
	switch {
	case err == nil:
		return metav1.ConditionTrue
	case errors.Is(err, datapath.ErrUnsupported):
		return metav1.ConditionFalse
	}
	return metav1.ConditionUnknown
}

func (s *Surveyor) probeMeter() map[string]error {
	kind, err := bpf.Probe(s.Hook)
	s.meterHook = string(kind)
	// They are one program. An earlier release's agent reports only the meter.
	return map[string]error{v1alpha1.FeatureMeter: err, v1alpha1.FeatureClassifier: err}
}

func checkCapability(capability int) error {
	const bitsPerWord = 32

	var words [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &words[0]); err != nil {
		return fmt.Errorf("read the agent's capabilities: %w", err)
	}
	if words[capability/bitsPerWord].Effective&(1<<(capability%bitsPerWord)) == 0 {
		return fmt.Errorf("%w: the agent does not have it", datapath.ErrUnsupported)
	}
	return nil
}
