package capacity

import (
	"testing"
	"time"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
)

func TestWhichCapacitiesLookMistyped(t *testing.T) {
	const mega units.Rate = 1e6 / 8
	for seen, want := range map[facts]string{
		{}:                    "",
		{speed: 100 * mega}:   "",
		{speed: 99 * mega}:    "it is 100 Mbit/s, and the speed of eth0 is 99 Mbit/s",
		{sending: 490 * mega}: "",
		{sending: 510 * mega}: "it is 100 Mbit/s, and eth0 is sending 510 Mbit/s",
		{sending: 110 * mega, installed: 10_000 * mega}: "it is 100 Mbit/s, and eth0 is sending 110 Mbit/s",
		{sending: 90 * mega, installed: 10_000 * mega}:  "",
	} {
		seen.name = "eth0"
		if seen.evidenceAgainst(100*mega) != want {
			t.Errorf("%+v: got %q, want %q", seen, seen.evidenceAgainst(100*mega), want)
		}
	}
}

func TestASampleSeesASenderThatHasJustStarted(t *testing.T) {
	device, start := datapath.Side{Device: 2}, time.Now()
	var h History
	pass := func(at time.Duration, sent units.Bytes) (units.Rate, time.Duration) {
		h.add(reading{start.Add(at), map[datapath.Side]units.Bytes{device: sent}})
		return h.present(device, start.Add(at))
	}
	for _, c := range []struct {
		at, wait time.Duration
		sent     units.Bytes
		rate     units.Rate
	}{
		{at: 0, wait: sampleWindow},
		{at: 40 * time.Millisecond, sent: 400, wait: 60 * time.Millisecond},
		{at: 125 * time.Millisecond, sent: 1250, rate: 10_000},
		{at: 5 * time.Second, sent: 2000, wait: sampleWindow}, // a sample serves only one pass
	} {
		if rate, wait := pass(c.at, c.sent); rate != c.rate || wait != c.wait {
			t.Errorf("at %v: got a rate of %v and a wait of %v, want %v and %v", c.at, rate, wait, c.rate, c.wait)
		}
	}
	if got := h.Mean(device); got != 400 {
		t.Errorf("the mean is %v, want 400", got)
	}
}
