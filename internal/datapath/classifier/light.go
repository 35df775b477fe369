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
	// AllBytes is for all light packets together.
	AllBytes ByteLimit
	// LargeBytes is for all large packets together. It leaves half of the rate, so no number of bulk
	// flows can crowd out small packets.
	LargeBytes ByteLimit
	// These are for the small packets of each flow, and of each sender.
	FlowBytes     ByteLimit
	SenderPackets PacketLimit
}

// A ByteLimit allows a rate, after a burst. The burst is what can pile up in the light leaf before a
// flow is found to be heavy, so it sets how long the light flows wait.
type ByteLimit struct {
	Rate  units.Rate
	Burst units.Bytes
}

// inPackets returns a limit that is at least as strict, for packets up to the given size.
func (l ByteLimit) inPackets(size units.Bytes) PacketLimit {
	return PacketLimit{PerSecond: float64(l.Rate) / float64(size), Burst: float64(l.Burst / size)}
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
	largeBurst := max(burst, largest)
	smallBurst := max(burst, minSmallBurst*small)
	return LightLimits{
		SmallFrame:    small,
		LargestPacket: largest,
		// This burst outlasts those of two fast flows and of all large packets. So they meet their own
		// limits first, and a flow that merely sends at the same time stays light.
		AllBytes:      byteLimit(l.Rate, largeBurst+2*smallBurst),
		LargeBytes:    byteLimit(l.Rate/2, largeBurst),
		FlowBytes:     byteLimit(l.Rate/2, smallBurst),
		SenderPackets: PacketLimit{PerSecond: float64(l.Rate) / float64(typicalSmall), Burst: float64(smallBurst / small)},
	}
}

// byteLimit cuts the burst to a second's worth, which on a slow link is only a few packets.
func byteLimit(rate units.Rate, burst units.Bytes) ByteLimit {
	return ByteLimit{Rate: rate, Burst: min(burst, rate.For(1))}
}
