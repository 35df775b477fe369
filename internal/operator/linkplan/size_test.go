package linkplan

import (
	"testing"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

func TestACapacityIsTakenOnlyFromAValueThatIsClear(t *testing.T) {
	for _, c := range []struct {
		value      string
		unit, want v1alpha1.Rate
	}{
		{"10G", "", "9500M"}, {"12500", "1M", "11875M"}, {"0.75", "1G", "712500k"}, {"10G", "1M", "9500M"},
		{"12500", "", ""}, {"", "1M", ""}, {"0", "1M", ""}, {"fast", "1M", ""}, {"10m", "", ""}, {"10000000000", "1M", ""},
	} {
		link := v1alpha1.SharedLinkSpec{CapacityFrom: &v1alpha1.CapacityFrom{NodeLabel: "speed", Unit: c.unit, Share: new(0.95)}}
		if got := CapacityOf(link, map[string]string{"speed": c.value}, nil); got != c.want {
			t.Errorf("%q in units of %q gave %q, want %q", c.value, c.unit, got, c.want)
		}
	}

	report := &v1alpha1.NodeReportStatus{
		DefaultInterface: "eth0", Interfaces: []v1alpha1.ReportedInterface{{Name: "eth0", SpeedMbps: 25000}, {Name: "eth1", SpeedMbps: 1000}, {Name: "eth2"}},
	}
	for name, want := range map[v1alpha1.InterfaceName]v1alpha1.Rate{"": "20G", "eth1": "800M", "eth2": "", "eth3": ""} {
		link := v1alpha1.SharedLinkSpec{Interface: name, CapacityFrom: &v1alpha1.CapacityFrom{InterfaceSpeed: true, Share: new(0.8)}}
		if got := CapacityOf(link, nil, report); got != want || CapacityOf(link, nil, nil) != "" {
			t.Errorf("the interface %q gave %q, want %q", name, got, want)
		}
	}
}
