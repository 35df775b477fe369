package classifier

import (
	"github.com/tailbound/tailbound/internal/model/kernel"
	"github.com/tailbound/tailbound/internal/model/units"
)

// LightLimits sort a queue's packets into light and heavy flows. Light flows get a leaf of their own,
// so that a DNS query or a probe does not wait behind a download. That is what fq_codel does for
// sparse flows, but many kernels lack it, and it could not help while the whole queue waits for its
// reserved rate.
//
// A flow is light until it exceeds one of the limits, and stays heavy for a second after that.
// Together they hold the light flows to the light rate, so their leaf stays short.
type LightLimits struct {
	// A packet is small up to SmallFrame, and is never light above LargestPacket.
	SmallFrame, LargestPacket units.Bytes
	// Each limit on bytes allows a second's worth at once. AllBytes is for all light packets together.
	AllBytes units.Rate
	// These are for all large packets together. They leave half of the rate, so no number of bulk
	// flows can crowd out small packets.
	LargeBytes   units.Rate
	LargePackets PacketLimit
	// These are for the small packets of each flow, and of each sender. Only a limit on packets can
	// stop a flood at its start.
	FlowBytes     units.Rate
	SenderPackets PacketLimit
}

// A PacketLimit allows so many packets a second, after a burst of so many.
type PacketLimit struct{ PerSecond, Burst float64 }

// Limits returns the limits that keep light flows to their rate.
func (l Light) Limits() LightLimits {
	const (
		// small is enough for a DNS message, a probe or an acknowledgement.
		small units.Bytes = 600
		// typicalSmall converts a rate in bytes into a rate of small packets.
		typicalSmall units.Bytes = 128
		// burstTime is how long a burst of light packets may take at the light rate.
		burstTime units.Seconds = 0.010
		// minSmallBurst is in packets.
		minSmallBurst = 12
	)

	burst := l.Rate.For(burstTime)
	largest := max(small, min(burst, kernel.LargestLightPacket))
	return LightLimits{
		SmallFrame:    small,
		LargestPacket: largest,
		AllBytes:      l.Rate,
		LargeBytes:    l.Rate / 2,
		LargePackets:  PacketLimit{PerSecond: float64(l.Rate/2) / float64(small), Burst: float64(burst / largest)},
		FlowBytes:     l.Rate / 2,
		SenderPackets: PacketLimit{PerSecond: float64(l.Rate) / float64(typicalSmall), Burst: max(minSmallBurst, float64(burst/small))},
	}
}
