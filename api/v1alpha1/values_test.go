package v1alpha1

import (
	"encoding/json"
	"testing"
)

func TestRates(t *testing.T) {
	for text, want := range map[Rate]float64{
		"1000000": 1e6, "250M": 250e6, "4.1G": 4.1e9, "1Gi": 1 << 30, "10Gbps": 1e10, "10Gbit": 1e10, "10 Gbit/s": 1e10,
		"64Kbps": 64e3, "0.5k": 500, "0": 0, "34359738368": 1 << 35,
	} {
		if got, err := text.BitsPerSecond(); err != nil || got != want {
			t.Errorf("%q is %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []Rate{"10m", "10MB", "10MBps", "10mbps", "-1", "1e1.5", "", "G"} {
		if got, err := text.BitsPerSecond(); err == nil {
			t.Errorf("%q is %v, want an error", text, got)
		}
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[Size]float64{"0": 0, "50k": 50e3, "256Ki": 256 << 10, "256KiB": 256 << 10, "1.5MB": 1.5e6} {
		if got, err := text.Bytes(); err != nil || got != want {
			t.Errorf("%q is %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestAnyValueDecodesAndWellFormedOnesRoundTrip(t *testing.T) {
	for text, want := range map[string]string{
		`34359738368`: `34359738368`, `"10G"`: `"10G"`, `0`: `0`, `"007"`: `"007"`, `-1.5`: `"-1.5"`, `true`: `"true"`,
	} {
		var rate Rate
		if err := json.Unmarshal([]byte(text), &rate); err != nil {
			t.Errorf("%s does not decode: %v", text, err)
		}
		if got, err := json.Marshal(rate); err != nil || string(got) != want {
			t.Errorf("%s comes back as %s, %v; want %s", text, got, err, want)
		}
	}
}
