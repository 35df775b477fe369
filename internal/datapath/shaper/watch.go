package shaper

import (
	"context"
	"time"

	"github.com/vishvananda/netlink"
)

// WatchDevices calls changed whenever an interface may have come, gone, or changed its MTU or its
// addresses, until the context ends.
func WatchDevices(ctx context.Context, changed func()) {
	go watch(ctx, netlink.AddrSubscribe, changed)
	watch(ctx, netlink.LinkSubscribe, changed)
}

func watch[Update any](ctx context.Context, subscribe func(chan<- Update, <-chan struct{}) error, changed func()) {
	const retryAfter = 5 * time.Second

	for {
		// A subscription ends when its socket overflows, which means that events were lost. So
		// changed is also called before each new subscription.
		subscription, cancel := context.WithCancel(ctx)
		updates := make(chan Update)
		if subscribe(updates, subscription.Done()) == nil {
			for range updates {
				changed()
			}
		}
		cancel()
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryAfter):
			changed()
		}
	}
}
