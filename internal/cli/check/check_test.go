package check

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/cli/printer"
)

var now = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// A fleet is a snapshot under construction. Its methods and facts concern the node that was added last.
type fleet struct {
	snapshot
	node  *node
	facts *v1alpha1.NodeReportStatus
}

func newFleet(names ...string) *fleet {
	f := &fleet{snapshot: snapshot{reports: map[string]*v1alpha1.NodeReport{}, nodeLinks: map[string][]v1alpha1.NodeLink{}}}
	for _, name := range names {
		f.addHealthy(name)
	}
	return f
}

func (f *fleet) addHealthy(name string) {
	r := &v1alpha1.NodeReport{
		ObjectMeta: metav1.ObjectMeta{Name: name, OwnerReferences: []metav1.OwnerReference{{UID: types.UID(name)}}},
		Status: v1alpha1.NodeReportStatus{
			Time: metav1.NewTime(now.Add(-time.Hour)), BootID: "boot", Kernel: "6.12.9-amd64", MeterHook: "tcx",
			AgentPod:         &v1alpha1.PodReference{Namespace: "system", UID: "pod"},
			DefaultInterface: "eth0", Interfaces: []v1alpha1.ReportedInterface{{Name: "eth0", SpeedMbps: 10000}, {Name: "eth1", SpeedMbps: 1000}},
			PodNetwork: v1alpha1.PodNetwork{Route: v1alpha1.PodRouteDirect},
		},
	}
	for name := range strings.FieldsSeq("CAP_BPF CAP_NET_ADMIN CAP_NET_RAW meter classifier ingress sch_htb sch_tbf sch_ingress cls_u32 cls_bpf nf_tables nft_hash nft_limit nft_counter") {
		r.Status.Features = append(r.Status.Features, v1alpha1.Feature{Name: name, Usable: metav1.ConditionTrue})
	}
	f.nodes = append(f.nodes, node{name: name, uid: types.UID(name), bootID: "boot", labels: map[string]string{"pool": "a"}})
	f.reports[name], f.node, f.facts = r, &f.nodes[len(f.nodes)-1], &r.Status
}

func (f *fleet) set(usable metav1.ConditionStatus, names ...string) {
	for i, feature := range f.facts.Features {
		if slices.Contains(names, feature.Name) {
			f.facts.Features[i].Usable = usable
		}
	}
}

func (f *fleet) lacks(names ...string) { f.set(metav1.ConditionFalse, names...) }

// old makes the agent one that classifies only in netfilter.
func (f *fleet) old() *fleet {
	f.facts.Features = slices.DeleteFunc(f.facts.Features, func(feature v1alpha1.Feature) bool {
		return slices.Contains([]string{v1alpha1.FeatureClassifier, v1alpha1.FeatureNetRaw, v1alpha1.FeatureIngress}, feature.Name)
	})
	return f
}

func (f *fleet) link(pool v1alpha1.LabelValue, iface v1alpha1.InterfaceName, capacity v1alpha1.Rate) *v1alpha1.SharedLinkSpec {
	f.links = append(f.links, v1alpha1.SharedLink{ObjectMeta: metav1.ObjectMeta{Name: "uplink"}, Spec: v1alpha1.SharedLinkSpec{
		Mode: v1alpha1.ModePlan, Interface: iface, Capacity: capacity,
		NodeSelector: &v1alpha1.LabelSelector{MatchLabels: map[string]v1alpha1.LabelValue{"pool": pool}},
	}})
	return &f.links[len(f.links)-1].Spec
}

func (f *fleet) measured(age time.Duration, pods, bypassed v1alpha1.Rate) *v1alpha1.NodeLink {
	f.nodeLinks[f.node.name] = []v1alpha1.NodeLink{{Status: v1alpha1.NodeLinkStatus{
		Measurement:  &v1alpha1.NodeMeasurement{Time: metav1.NewMicroTime(now.Add(-age)), Bypassed: bypassed},
		Unclassified: &v1alpha1.Unclassified{Pods: v1alpha1.ObservedQueue{Rate: pods}},
	}}}
	return &f.nodeLinks[f.node.name][0]
}

func TestEachNodeIsJudgedByItsFacts(t *testing.T) {
	classSeen := func(match v1alpha1.Match) func(*fleet) {
		return func(f *fleet) {
			f.old().facts.PodNetwork.Programs = true
			nodeLink := f.measured(0, "0", "")
			nodeLink.Spec.Classes = []v1alpha1.ClassRules{{Name: "api", Match: []v1alpha1.Match{match}}}
			nodeLink.Status.Classes = []v1alpha1.NodeClassStatus{{Name: "api", Observed: &v1alpha1.Observed{}}}
		}
	}
	for name, test := range map[string]struct {
		edit func(*fleet)
		want string
	}{
		"healthy": {func(*fleet) {}, ""},

		"no report":                    {func(f *fleet) { clear(f.reports) }, "Agent Blocked NoReport"},
		"an earlier Node of that name": {func(f *fleet) { f.node.uid = "new" }, "Agent Blocked NoReport"},
		"rebooted":                     {func(f *fleet) { f.node.bootID = "next" }, "Agent Blocked Rebooted"},
		"stopped":                      {func(f *fleet) { f.facts.Stopped = true }, "Agent Blocked AgentStopped"},
		"its pod has gone":             {func(f *fleet) { f.running = map[string]map[types.UID]bool{"system": {"other": true}} }, "Agent Blocked AgentStopped"},
		"its pod runs":                 {func(f *fleet) { f.running = map[string]map[types.UID]bool{"system": {"pod": true}} }, ""},
		"not renewed":                  {func(f *fleet) { f.facts.Time.Time = now.Add(-76 * time.Minute) }, "Agent Blocked ReportExpired"},
		"from the future":              {func(f *fleet) { f.facts.Time.Time = now.Add(24 * time.Hour) }, "Agent Blocked ReportExpired"},
		"node down":                    {func(f *fleet) { f.node.silent = true }, "Agent Unknown NodeDown"},

		"5.10":       {func(f *fleet) { f.facts.Kernel = "5.10.0-33-cloud-amd64" }, ""},
		"4.18":       {func(f *fleet) { f.facts.Kernel = "4.18.0-553.el8_10.x86_64" }, "Kernel Unknown KernelTooOld"},
		"no release": {func(f *fleet) { f.facts.Kernel = "" }, "Kernel Unknown KernelUnknown"},

		"no HTB":       {func(f *fleet) { f.lacks("sch_htb") }, "Modules Blocked ModuleMissing"},
		"no TBF":       {func(f *fleet) { f.lacks("sch_tbf") }, "Modules Blocked ModuleMissing"},
		"no nftables":  {func(f *fleet) { f.lacks("nf_tables") }, "Modules Blocked ModuleMissing"},
		"no u32":       {func(f *fleet) { f.lacks("cls_u32") }, ""},
		"once needed":  {func(f *fleet) { f.old().lacks("cls_u32") }, "Modules Limited NoFIFOMeasuring"},
		"no hash":      {func(f *fleet) { f.lacks("nft_hash") }, "Modules Limited NoLightFlows"},
		"no NET_ADMIN": {func(f *fleet) { f.lacks("CAP_NET_ADMIN", "nf_tables") }, "Modules Blocked NoNetAdmin"},
		"HTB untried":  {func(f *fleet) { f.set(metav1.ConditionUnknown, "sch_htb") }, "Modules Unknown ModuleNotTried"},
		"nothing tried": {func(f *fleet) { f.facts.Features = nil },
			"Modules Unknown ModuleNotTried, Modules Unknown ModuleNotTried, Modules Unknown ModuleNotTried, BPF Unknown MeterNotTried"},

		"no BPF capability":       {func(f *fleet) { f.lacks("CAP_BPF", "meter") }, "BPF Limited NoBPFCapability"},
		"SYS_ADMIN in its place":  {func(f *fleet) { f.lacks("CAP_BPF") }, ""},
		"no meter":                {func(f *fleet) { f.lacks("meter") }, "BPF Limited MeterUnsupported"},
		"no NET_RAW":              {func(f *fleet) { f.lacks("CAP_NET_RAW") }, "BPF Limited NoTiming"},
		"no cls_bpf":              {func(f *fleet) { f.lacks("cls_bpf") }, "BPF Limited NoMeterHook"},
		"an old agent on tcx":     {func(f *fleet) { f.old().lacks("cls_bpf") }, ""},
		"clsact does need it":     {func(f *fleet) { f.old().lacks("cls_bpf"); f.facts.MeterHook = "clsact" }, "BPF Limited NoMeterHook"},
		"clsact with its modules": {func(f *fleet) { f.facts.MeterHook = "clsact" }, ""},

		"foreign qdisc":        {func(f *fleet) { f.facts.Interfaces[0].Conflict = "cake" }, "Qdisc Blocked InterfaceConflict"},
		"on another interface": {func(f *fleet) { f.facts.Interfaces[1].Conflict = "cake" }, ""},
		"which a link names":   {func(f *fleet) { f.facts.Interfaces[1].Conflict = "cake"; f.link("a", "eth1", "1G") }, "Qdisc Blocked InterfaceConflict"},
		"an ingress link": {func(f *fleet) {
			f.facts.Interfaces[0].Conflict = "cake"
			f.link("a", "", "1G").Direction = v1alpha1.DirectionIngress
		}, ""},
		"and an old agent":        {func(f *fleet) { f.old().link("a", "", "1G").Direction = v1alpha1.DirectionIngress }, "Qdisc Blocked NoIngress"},
		"a link for other nodes":  {func(f *fleet) { f.link("b", "eth9", "1T") }, ""},
		"a misspelt interface":    {func(f *fleet) { f.link("a", "eth9", "1G") }, "Qdisc Blocked InterfaceNotFound, Speed Unknown SpeedUnknown"},
		"no default route":        {func(f *fleet) { f.facts.DefaultInterface = "" }, "Qdisc Unknown NoDefaultInterface, Speed Unknown SpeedUnknown"},
		"and a link that uses it": {func(f *fleet) { f.facts.DefaultInterface = ""; f.link("a", "", "1G") }, "Qdisc Blocked InterfaceNotFound, Speed Unknown SpeedUnknown"},
		"too many interfaces": {func(f *fleet) { f.facts.Interfaces = slices.Repeat(f.facts.Interfaces, 32); f.link("a", "eth9", "1G") },
			"Qdisc Unknown InterfaceNotReported, Speed Unknown SpeedUnknown"},
		"network unread": {func(f *fleet) { f.facts.Interfaces, f.facts.Error = nil, "no" },
			"Qdisc Unknown NetworkUnread, Speed Unknown SpeedUnknown, Pods Unknown NetworkUnread"},

		"no speed":              {func(f *fleet) { f.facts.Interfaces[0].SpeedMbps = 0 }, "Speed Unknown SpeedUnknown"},
		"capacity at the speed": {func(f *fleet) { f.link("a", "", "10G") }, ""},
		"capacity above it":     {func(f *fleet) { f.link("a", "", "10001M") }, "Speed Blocked CapacitySuspect"},
		"and trusted":           {func(f *fleet) { f.link("a", "", "25G").TrustCapacity = true }, ""},

		"no pods":                  {func(f *fleet) { f.facts.PodNetwork.Route = "" }, "Pods Unknown NoPods"},
		"OVS":                      {func(f *fleet) { f.old().facts.PodNetwork.Route = v1alpha1.PodRouteOpenVSwitch }, "Pods Limited OpenVSwitch"},
		"macvlan":                  {func(f *fleet) { f.old().facts.PodNetwork.Route = v1alpha1.PodRouteElsewhere }, "Pods Limited PodsNotRouted"},
		"flowtables":               {func(f *fleet) { f.old().facts.PodNetwork.Flowtables = true }, "Pods Limited Flowtables"},
		"IPVS":                     {func(f *fleet) { f.old().facts.PodNetwork.IPVS = true; f.measured(0, "1M", "") }, "Pods Limited IPVS"},
		"a TUN device":             {func(f *fleet) { f.facts.PodNetwork.Tunnels = []string{"tun0"} }, "Pods Unknown OpaqueTunnel"},
		"the link is on it":        {func(f *fleet) { f.facts.PodNetwork.Tunnels = []string{"eth1"}; f.link("a", "eth1", "1G") }, ""},
		"seen to be tunnelled":     {func(f *fleet) { f.measured(0, "1M", "").Status.Unclassified.Tunnelled = "1M" }, "Pods Limited Tunnelled"},
		"programs":                 {func(f *fleet) { f.old().facts.PodNetwork.Programs = true }, "Pods Unknown PodPrograms"},
		"seen to be harmless":      {func(f *fleet) { f.old().facts.PodNetwork.Programs = true; f.measured(0, "1M", "") }, ""},
		"but long ago":             {func(f *fleet) { f.old().facts.PodNetwork.Programs = true; f.measured(time.Hour, "1M", "") }, "Pods Unknown PodPrograms"},
		"but with no pod traffic":  {classSeen(v1alpha1.Match{Host: true}), "Pods Unknown PodPrograms"},
		"by a class of pods":       {classSeen(v1alpha1.Match{NamespaceSelector: &v1alpha1.LabelSelector{}}), ""},
		"seen to bypass, in spite": {func(f *fleet) { f.measured(0, "1M", "5M") }, "Pods Limited Bypassed"},

		"with eBPF, every path": {func(f *fleet) {
			f.facts.PodNetwork = v1alpha1.PodNetwork{Route: v1alpha1.PodRouteOpenVSwitch, Programs: true, Flowtables: true, IPVS: true}
		}, ""},
		"but perhaps SR-IOV": {func(f *fleet) { f.facts.PodNetwork.Route = v1alpha1.PodRouteElsewhere }, "Pods Unknown PodsNotRouted"},
		"without eBPF, only IPVS": {func(f *fleet) {
			f.lacks("meter", "classifier")
			f.facts.PodNetwork = v1alpha1.PodNetwork{Route: v1alpha1.PodRouteOpenVSwitch, IPVS: true}
		}, "BPF Limited MeterUnsupported, Pods Limited OpenVSwitch"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFleet("a")
			test.edit(f)
			r := f.report(now)
			var got []string
			for _, finding := range r.Findings {
				got = append(got, fmt.Sprint(finding.Check, " ", finding.Result, " ", finding.Reason))
			}
			if got := strings.Join(got, ", "); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
			if got := r.Nodes[0].Result; (got == ok) != (test.want == "") || (got == blocked) != strings.Contains(test.want, "Blocked") {
				t.Errorf("the node is %s with the findings %q", got, test.want)
			}
		})
	}
}

func TestNodesWithNoLinuxKernelAreLeftOut(t *testing.T) {
	labelled := func(key, value string) *corev1.Node {
		return &corev1.Node{ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{key: value}}}
	}
	for n, want := range map[*corev1.Node]bool{
		{}:                                      false,
		labelled("kubernetes.io/os", "linux"):   false,
		labelled("kubernetes.io/os", "windows"): true,
		labelled("type", "virtual-kubelet"):     true,
		{Status: corev1.NodeStatus{NodeInfo: corev1.NodeSystemInfo{OperatingSystem: "windows"}}}: true,
	} {
		if got := nodeOf(n).foreign; got != want {
			t.Errorf("%v, %q: got %v", n.Labels, n.Status.NodeInfo.OperatingSystem, got)
		}
	}
}

func TestFiveThousandNodesFitOnAPage(t *testing.T) {
	f := newFleet()
	for i := range 5000 {
		f.addHealthy(fmt.Sprintf("worker-%04d", i))
		f.facts.Kernel = fmt.Sprintf("6.12.%d", i)
		switch {
		case i < 2:
			f.node.foreign = true
		case i < 4:
			f.facts.Stopped = true
		case i < 1004:
			f.facts.Interfaces[0].Conflict = fmt.Sprintf("eth0 has fq %d:", max(i, 10))
		}
	}
	const want = `NODE          MORE    AGENT     KERNEL    MODULES   BPF       QDISC     SPEED     PODS
worker-0002   +1      Blocked   Unknown   Unknown   Unknown   Unknown   Unknown   Unknown
worker-0004   +999    OK        OK        OK        OK        Blocked   OK        OK
worker-1004   +3995   OK        OK        OK        OK        OK        OK        OK

Checked 4998 nodes: 1002 Blocked, 3996 OK. Left out 2 nodes on which no agent can run, as on
Windows.

What to do
`
	got := f.report(now).text(false)
	table, advice, _ := strings.Cut(got, "What to do\n")
	if diff := cmp.Diff(want, table+"What to do\n"); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	for _, part := range []string{"on worker-0004, worker-0005, worker-0006 and 4 more.", "For 991 more of the kind InterfaceConflict"} {
		if !strings.Contains(advice, part) || strings.Count(advice, "\n") > 25 {
			t.Errorf("want %q and at most 25 lines in:\n%s", part, advice)
		}
	}
}

func TestTextFromANodeStaysText(t *testing.T) {
	const hostile = "\x1b[2J\u009b\u202e\x7f\r\nx\t"
	f := newFleet("a")
	f.facts.Kernel, f.facts.MeterHook, f.facts.Error, f.facts.DefaultInterface = hostile, hostile, hostile, hostile
	f.facts.Interfaces[0] = v1alpha1.ReportedInterface{Name: hostile, Conflict: hostile}
	f.facts.PodNetwork.Tunnels = []string{hostile + "0"}
	f.facts.Features = []v1alpha1.Feature{{Name: "meter", Message: hostile}, {Name: "cls_u32", Message: hostile}}
	r := f.report(now)
	var document strings.Builder
	if err := printer.Encode(&document, r, printer.JSON); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{r.text(false), r.text(true), document.String()} {
		if strings.ContainsAny(text, "\x1b\u009b\u202e\x7f\r\t") || strings.Contains(text, "\nx") || !strings.Contains(text, "[2J") {
			t.Errorf("got %q", text)
		}
	}
}
