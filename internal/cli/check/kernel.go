package check

import (
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/version"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// oldestKernel is the first that has all that shaping needs.
var oldestKernel = version.MajorMinor(5, 1)

// checkKernel never blocks a node, since distributions add new features to old kernels.
func checkKernel(release string) outcome {
	o := outcome{found: release}
	switch parsed, err := version.ParseGeneric(release); {
	case err != nil:
		o.add(unknown, "KernelUnknown", fmt.Sprintf("The kernel's release, %q, has no version in it. Go by the other checks.", release))
	case parsed.LessThan(oldestKernel):
		o.add(unknown, "KernelTooOld", fmt.Sprintf("Shaping needs Linux %s or later, unless the distribution has added "+
			"what it uses to %d.%d. Upgrade the kernel, or try a link on one node first.", oldestKernel, parsed.Major(), parsed.Minor()))
	}
	return o
}

// A need is some modules, and what follows if the kernel lacks one.
type need struct {
	modules []string
	without result
	reason  string
	effect  string
}

var (
	commonNeeds = []need{
		{[]string{"sch_htb", "sch_tbf", "nf_tables"}, blocked, "ModuleMissing", "nothing can be shaped"},
		{[]string{"nft_hash", "nft_limit", "nft_counter"}, limited, "NoLightFlows", "all flows of a queue wait together"},
	}
	clsactNeed = need{[]string{"sch_ingress", "cls_bpf"}, limited, "NoMeterHook", "nothing can be measured or paced"}
	filterNeed = need{[]string{"cls_bpf"}, limited, "NoMeterHook", "a link in Enforce mode cannot be measured or paced"}
	// An agent that has the eBPF classifier does without this.
	fifoNeed = need{[]string{"cls_u32"}, limited, "NoFIFOMeasuring", "a FIFO link cannot be measured"}
)

// feature returns what a report says of a feature. An agent of another release may not have tried it.
func feature(facts *v1alpha1.NodeReportStatus, name string) v1alpha1.Feature {
	if i := slices.IndexFunc(facts.Features, func(f v1alpha1.Feature) bool { return f.Name == name }); i >= 0 {
		return facts.Features[i]
	}
	return v1alpha1.Feature{Name: name, Usable: metav1.ConditionUnknown, Message: "the agent did not try it"}
}

// predatesClassifier reports whether the agent is of a release that classifies only in netfilter.
func predatesClassifier(facts *v1alpha1.NodeReportStatus) bool {
	return !slices.ContainsFunc(facts.Features, func(f v1alpha1.Feature) bool { return f.Name == v1alpha1.FeatureClassifier })
}

func checkModules(facts *v1alpha1.NodeReportStatus) (o outcome) {
	if feature(facts, v1alpha1.FeatureNetAdmin).Usable == metav1.ConditionFalse {
		o.add(blocked, "NoNetAdmin", "The agent lacks the capability NET_ADMIN, so it can neither try modules nor shape. "+
			"Restore that in its DaemonSet.")
		return o
	}
	for _, n := range commonNeeds {
		n.check(facts, &o)
	}
	if predatesClassifier(facts) {
		fifoNeed.check(facts, &o)
	}
	return o
}

func (n need) check(facts *v1alpha1.NodeReportStatus, o *outcome) {
	var missing, untried []string
	var why string
	for _, module := range n.modules {
		if f := feature(facts, module); f.Usable == metav1.ConditionFalse {
			missing = append(missing, module)
		} else if f.Usable != metav1.ConditionTrue {
			untried, why = append(untried, module), f.Message
		}
	}
	if len(missing) > 0 {
		o.add(n.without, n.reason, fmt.Sprintf("The agent cannot use %s, so %s. Install the kernel's extra modules, or load them with "+
			`"modprobe -a %s" now and at each boot. Then restart the agent.`,
			strings.Join(missing, ", "), n.effect, strings.Join(missing, " ")))
	}
	if len(untried) > 0 {
		o.add(unknown, "ModuleNotTried", fmt.Sprintf(`The agent could not find out about %s (%s). On the node, try "modprobe -a %s".`,
			strings.Join(untried, ", "), why, strings.Join(untried, " ")))
	}
}

func checkBPF(facts *v1alpha1.NodeReportStatus) outcome {
	const effect = "Queues that are not paced still work for packets that pass netfilter, but nothing can be measured, " +
		"and so Observe mode shows nothing."

	o := outcome{found: facts.MeterHook}
	switch meter := feature(facts, v1alpha1.FeatureMeter); {
	case meter.Usable == metav1.ConditionTrue:
		if facts.MeterHook == "clsact" {
			clsactNeed.check(facts, &o)
		} else if !predatesClassifier(facts) {
			filterNeed.check(facts, &o)
		}
		if feature(facts, v1alpha1.FeatureNetRaw).Usable == metav1.ConditionFalse {
			o.add(limited, "NoTiming", "The agent lacks the capability NET_RAW, so it cannot time packets, and judges objectives "+
				"by a replay of counted bytes. Add it in the DaemonSet.")
		}
	case feature(facts, v1alpha1.FeatureBPF).Usable == metav1.ConditionFalse:
		o.add(limited, "NoBPFCapability", "The agent lacks the capability BPF. "+effect+" Add it in the DaemonSet; it needs Linux 5.8.")
	case meter.Usable == metav1.ConditionFalse && strings.Contains(meter.Message, "RLIMIT_MEMLOCK"):
		// The agent's message has the fix for this one.
		o.add(limited, "MeterUnsupported", fmt.Sprintf("The meter does not load (%s). %s", meter.Message, effect))
	case meter.Usable == metav1.ConditionFalse:
		o.add(limited, "MeterUnsupported", fmt.Sprintf("The meter does not load (%s). %s Upgrade the kernel, or allow the agent "+
			"the bpf system call, and restart it.", meter.Message, effect))
	default:
		o.add(unknown, "MeterNotTried", fmt.Sprintf("The agent could not find out whether the meter loads (%s). "+
			"A link in Observe mode will show that.", meter.Message))
	}
	return o
}
