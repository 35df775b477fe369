package metrics

import (
	"maps"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tailbound/tailbound/internal/model/units"
)

// waitBounds are the upper ends of the buckets. They are the round figures that objectives use, so
// that a query can read the late share off one bucket.
var waitBounds = [...]units.Seconds{
	0.00005, 0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5,
}

var waitDescription = prometheus.NewDesc("tailbound_class_delay_seconds",
	"How long the class's packets waited in its queue, as timed in the kernel. It counts bytes, not packets.",
	[]string{"link", "class"}, nil)

// Waits is a histogram for each class, weighted by bytes. The library's own can add only one
// observation at a time. It is safe for concurrent use, and the zero value is ready to use.
type Waits struct {
	mu         sync.Mutex
	histograms map[classOfLink]*waitHistogram
}

type classOfLink struct{ link, class string }

type waitHistogram struct {
	// upTo has the bytes that waited no longer than each of waitBounds.
	upTo        [len(waitBounds)]units.Bytes
	bytes       units.Bytes
	byteSeconds float64
}

// Add takes bytes whose waits were spread evenly from shortest to longest.
func (w *Waits) Add(link, class string, shortest, longest units.Seconds, bytes units.Bytes) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.histograms == nil {
		w.histograms = map[classOfLink]*waitHistogram{}
	}
	key := classOfLink{link, class}
	if w.histograms[key] == nil {
		w.histograms[key] = &waitHistogram{}
	}
	h := w.histograms[key]
	h.bytes += bytes
	h.byteSeconds += float64(bytes) * float64(shortest+longest) / 2
	for i, bound := range waitBounds {
		h.upTo[i] += bytes * units.Bytes(min(max((bound-shortest)/(longest-shortest), 0), 1))
	}
}

// forget drops the histograms of a link, or of one class of it if the labels have that too.
func (w *Waits) forget(labels prometheus.Labels) {
	w.mu.Lock()
	defer w.mu.Unlock()
	class, onlyOne := labels["class"]
	maps.DeleteFunc(w.histograms, func(key classOfLink, _ *waitHistogram) bool {
		return key.link == labels["link"] && (!onlyOne || key.class == class)
	})
}

// Describe implements prometheus.Collector.
func (w *Waits) Describe(descriptions chan<- *prometheus.Desc) { descriptions <- waitDescription }

// Collect implements prometheus.Collector.
func (w *Waits) Collect(metrics chan<- prometheus.Metric) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for key, h := range w.histograms {
		buckets := map[float64]uint64{}
		for i, bound := range waitBounds {
			buckets[float64(bound)] = uint64(h.upTo[i])
		}
		metrics <- prometheus.MustNewConstHistogram(waitDescription, uint64(h.bytes), h.byteSeconds, buckets, key.link, key.class)
	}
}
