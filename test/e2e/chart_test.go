package e2e

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/yaml"

	"github.com/tailbound/tailbound/test/lab/labtest"
)

// render returns the objects of a chart, with the values that the arguments set.
func render(tb testing.TB, chart string, args ...string) map[string]unstructured.Unstructured {
	tb.Helper()
	return objectsIn(tb, sh(tb, "../../bin/helm", append([]string{"template", "tailbound", chart, "--namespace", systemNamespace}, args...)...))
}

func typed[T any](tb testing.TB, objects map[string]unstructured.Unstructured, name string) *T {
	tb.Helper()
	object, found := objects[name]
	into := new(T)
	labtest.Must(tb, expect(name+" being there", found, true), runtime.DefaultUnstructuredConverter.FromUnstructured(object.Object, into))
	return into
}

func daemonsIn(tb testing.TB, objects map[string]unstructured.Unstructured) map[string]corev1.PodTemplateSpec {
	return map[string]corev1.PodTemplateSpec{
		"manager": typed[appsv1.Deployment](tb, objects, "Deployment/tailbound-manager").Spec.Template,
		"agent":   typed[appsv1.DaemonSet](tb, objects, "DaemonSet/tailbound-agent").Spec.Template,
	}
}

func TestTheDaemonsOutlastABusyNeighbour(t *testing.T) {
	for name, pod := range daemonsIn(t, render(t, chart)) {
		container := pod.Spec.Containers[0]
		// This is how the kubelet turns a request into a pod's cpu.weight.
		weight := func(millicores int64) float64 { return float64(1 + (millicores*1024/1000-2)*9999/262142) }
		own, live := weight(container.Resources.Requests.Cpu().MilliValue()), container.LivenessProbe
		labtest.Must(t,
			expect(name+" getting the measured 7% of a core beside a pod that requests all of it", own/(own+weight(1000)) >= 0.07, true),
			expect(name+" having a startup probe", container.StartupProbe != nil, true),
			expect(name+" having seconds to answer, and a minute to recover", live.TimeoutSeconds >= 5 && live.PeriodSeconds*live.FailureThreshold >= 60, true),
		)
	}
	tuned := daemonsIn(t, render(t, chart, "--set=agent.livenessProbe.timeoutSeconds=33,manager.startupProbe.initialDelaySeconds=44"))
	agent, manager := tuned["agent"].Spec.Containers[0], tuned["manager"].Spec.Containers[0]
	labtest.Must(t, expect("the timeout", agent.LivenessProbe.TimeoutSeconds, 33), expect("the path", agent.LivenessProbe.HTTPGet.Path, "/healthz"),
		expect("the delay", manager.StartupProbe.InitialDelaySeconds, 44))
}

func TestTheUninstallJobLeavesANodeThatIsDownWhateverTheManagerTolerates(t *testing.T) {
	pod := typed[batchv1.Job](t, render(t, chart, "--set=manager.tolerations[0].operator=Exists"), "Job/tailbound-uninstall").Spec.Template.Spec
	want := []corev1.Toleration{
		{Key: corev1.TaintNodeUnreachable, Operator: corev1.TolerationOpExists, Effect: corev1.TaintEffectNoExecute, TolerationSeconds: new(int64(0))},
		{Key: corev1.TaintNodeNotReady, Operator: corev1.TolerationOpExists, Effect: corev1.TaintEffectNoExecute, TolerationSeconds: new(int64(0))},
		{Operator: corev1.TolerationOpExists},
	}
	labtest.Must(t, expect("the difference in tolerations", gocmp.Diff(want, pod.Tolerations), ""))
}

func TestTheNodesCgroupsAreMountedOnlyOnRequestAndReadOnly(t *testing.T) {
	overlay := t.TempDir()
	config, err := filepath.Rel(overlay, absolute(t, "../../config"))
	labtest.Must(t, err, os.WriteFile(filepath.Join(overlay, "kustomization.yaml"),
		[]byte("{resources: ["+config+"/default], components: ["+config+"/cgroups]}"), 0o600))
	byKustomize := daemonsIn(t, objectsIn(t, sh(t, "../../bin/kubectl", "kustomize", overlay)))["agent"].Spec
	byHelm := daemonsIn(t, render(t, chart, "--set=agent.cgroups=true"))["agent"].Spec
	for _, pod := range []corev1.PodSpec{byKustomize, byHelm} {
		container := pod.Containers[0]
		mount := container.VolumeMounts[0]
		labtest.Must(t, expect("the mount being read-only", mount.ReadOnly, true), expect("its source", pod.Volumes[0].HostPath.Path, "/sys/fs/cgroup"),
			expect("the flag", container.Args[len(container.Args)-1], "--cgroup-root="+mount.MountPath))
	}
	labtest.Must(t, expect("the volumes by default", len(daemonsIn(t, render(t, chart))["agent"].Spec.Volumes), 0))
}

func TestTheChartRendersWithoutTheValuesThatTheFirstReleaseLacked(t *testing.T) {
	// This is what "helm upgrade --reuse-values" renders.
	got := render(t, chart, "--set=monitoring=null,cleanupStartTimeoutSeconds=null,agent.startupProbe=null,manager.livenessProbe=null")
	labtest.Must(t, expect("the difference", gocmp.Diff(render(t, chart), got), ""))
}

func TestTheNotesLabelANamespaceThatHasTheLabel(t *testing.T) {
	c := newCluster(t)
	c.apply("---\n{apiVersion: v1, kind: Namespace, metadata: {name: noted, labels: {pod-security.kubernetes.io/enforce: baseline}}}")
	notes, err := os.ReadFile(chart + "/templates/NOTES.txt")
	labtest.Must(t, err)
	_, command, _ := strings.Cut(strings.ReplaceAll(string(notes), "{{ .Release.Namespace }}", "noted"), "  kubectl ")
	command, _, _ = strings.Cut(command, "\n")
	c.kubectl(strings.Fields(command)...)
	labtest.Must(t, expect("the level", get[corev1.Namespace](c, "noted").Labels["pod-security.kubernetes.io/enforce"], "privileged"))
}

// A podMonitor has the fields of the Prometheus Operator's kind that the chart must get right.
type podMonitor struct {
	Metadata metav1.ObjectMeta `json:"metadata"`
	Spec     struct {
		Selector  metav1.LabelSelector `json:"selector"`
		Endpoints []struct {
			Port          string `json:"port"`
			Scheme        string `json:"scheme"`
			Authorization struct {
				Credentials corev1.SecretKeySelector `json:"credentials"`
			} `json:"authorization"`
		} `json:"podMetricsEndpoints"`
	} `json:"spec"`
}

func TestThePodMonitorsFindTheDaemonsAndMayReadTheirMetrics(t *testing.T) {
	c := newCluster(t)
	objects := render(t, chart, "--set=monitoring.podMonitors.enabled=true,monitoring.podMonitors.labels.release=ours")
	for _, kind := range []string{"ServiceAccount", "Secret", "ClusterRoleBinding"} {
		object := objects[kind+"/tailbound-scraper"]
		labtest.Must(t, c.Client.Create(t.Context(), object.DeepCopy()))
		defer c.kubectl("delete", "-n", systemNamespace, kind+"/tailbound-scraper")
	}
	for name, pod := range daemonsIn(t, objects) {
		monitor := typed[podMonitor](t, objects, "PodMonitor/tailbound-"+name)
		endpoint := monitor.Spec.Endpoints[0]
		secret := typed[corev1.Secret](t, objects, "Secret/"+endpoint.Authorization.Credentials.Name)
		labtest.Must(t,
			expect("the label", monitor.Metadata.Labels["release"], "ours"),
			expect("the selector matching", labels.SelectorFromSet(monitor.Spec.Selector.MatchLabels).Matches(labels.Set(pod.Labels)), true),
			expect("the port", endpoint.Port, pod.Spec.Containers[0].Ports[0].Name), expect("the scheme", endpoint.Scheme, "https"),
			expect("the token's key", endpoint.Authorization.Credentials.Key, corev1.ServiceAccountTokenKey),
		)
		account := "system:serviceaccount:" + secret.Namespace + ":" + secret.Annotations[corev1.ServiceAccountNameKey]
		labtest.Eventually(t, func() error {
			_, err := c.Kubectl("", "auth", "can-i", "get", "/metrics", "--as", account)
			return err
		})
	}
}

func TestThePrometheusRuleIsTheRuleFile(t *testing.T) {
	text, err := os.ReadFile("../../config/monitoring/rules.yaml")
	var want unstructured.Unstructured
	labtest.Must(t, err, yaml.Unmarshal(text, &want.Object))
	got := render(t, chart, "--set=monitoring.prometheusRule.enabled=true")["PrometheusRule/tailbound"]
	labtest.Must(t, expect("the difference", gocmp.Diff(want.Object, got.Object["spec"]), ""))
}

func TestThePackagedChartInstallsTheReleasesImage(t *testing.T) {
	program(t, "../../bin/helm")
	dir := t.TempDir()
	sh(t, "../../hack/package-chart", "v1.2.3-rc.1", "other.example.com:5000/team/tailbound", dir)
	for name, pod := range daemonsIn(t, render(t, dir+"/tailbound-1.2.3-rc.1.tgz")) {
		labtest.Must(t, expect("the image of the "+name, pod.Spec.Containers[0].Image, "other.example.com:5000/team/tailbound:v1.2.3-rc.1"))
	}
}

func TestTheKrewManifestNamesArchivesThatKrewCanUnpack(t *testing.T) {
	dir, binaries := t.TempDir(), map[string]string{"linux-arm64": "tailbound", "windows-amd64": "tailbound.exe"}
	for build, binary := range binaries {
		in := filepath.Join(dir, build)
		labtest.Must(t, os.Mkdir(in, 0o700), os.WriteFile(in+"/"+binary, []byte(build), 0o700), os.WriteFile(in+"/LICENSE", nil, 0o600),
			os.Symlink(binary, in+"/kubectl-tailbound"))
	}
	sh(t, "../../hack/package-krew", "v1.2.3", "https://example.com/tailbound", dir)
	var plugin struct {
		Spec struct {
			Platforms []struct {
				Selector         metav1.LabelSelector
				URI, SHA256, Bin string
			}
		}
	}
	text, err := os.ReadFile(dir + "/tailbound.yaml")
	labtest.Must(t, err, yaml.Unmarshal(text, &plugin), expect("the number of platforms", len(plugin.Spec.Platforms), len(binaries)))
	for _, platform := range plugin.Spec.Platforms {
		build := platform.Selector.MatchLabels["os"] + "-" + platform.Selector.MatchLabels["arch"]
		archive := filepath.Join(dir, strings.TrimPrefix(platform.URI, "https://example.com/tailbound/releases/download/v1.2.3/"))
		content, err := os.ReadFile(archive)
		labtest.Must(t, err, expect("the checksum", platform.SHA256, fmt.Sprintf("%x", sha256.Sum256(content))),
			expect("the files", sh(t, "tar", "-tzf", archive), binaries[build]+"\nLICENSE\n"),
			expect("the binary", sh(t, "tar", "-xOzf", archive, platform.Bin), build))
	}
}
