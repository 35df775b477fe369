package trace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

// These tests write known traffic as programs do, and check the mean that is read or the question
// that is asked.

const polls, pollSeconds, firstPoll = 300, 60, 1_717_400_000

// polled is the bytes that were sent between polls, about 2 MB/s.
var polled = func() (sent []float64) {
	random := rand.New(rand.NewPCG(3, 4))
	for range polls {
		sent = append(sent, math.Round(pollSeconds*1e6*(1+random.ExpFloat64())))
	}
	return sent
}()

// pollTable returns a header, and what row gives for each poll: its time, its rate in bytes per second,
// and the total before it.
func pollTable(header string, row func(i, at int, rate, total float64) string) string {
	lines, total := []string{header}, 0.0
	for i, sent := range polled {
		lines = append(lines, row(i, firstPoll+i*pollSeconds, sent/pollSeconds, total))
		total += sent
	}
	return strings.Join(lines, "\n") + "\n"
}

// ratesAs returns a table whose format takes the time, and the rate times scale.
func ratesAs(header, format string, scale float64) string {
	return pollTable(header, func(_, at int, rate, _ float64) string { return fmt.Sprintf(format, at, scale*rate) })
}

// counterAs returns a table of a counter's readings.
func counterAs(title string, reading func(i int, total float64) float64) string {
	return pollTable("time,"+title, func(i, at int, _, total float64) string { return fmt.Sprintf("%d,%.0f", at, reading(i, total)) })
}

// counterWith returns a 64-bit counter whose readings from one poll to another are changed.
func counterWith(from, to int, change func(float64) float64) string {
	return counterAs("ifHCOutOctets", func(i int, total float64) float64 {
		if i >= from && i <= to {
			return change(7e12 + total)
		}
		return 7e12 + total
	})
}

func low32(total float64) float64 { return math.Mod(total, 1<<32) }

func selecting(rows string) Options {
	return Options{Unit: byteUnit.as(rate), Column: "value", Rows: rows}
}

func assertPolledMean(t *testing.T, name, text string, o Options) Trace {
	t.Helper()
	var want float64
	for _, sent := range polled {
		want += sent / (polls * pollSeconds)
	}
	got, err := Read(strings.NewReader(text), o)
	if mean := float64(got.Total().Per(got.Duration())); err != nil || math.Abs(mean/want-1) > 0.01 || math.Abs(float64(got.Bin)-pollSeconds) > 0.5 {
		t.Errorf("%s: got %.0f bytes/s in bins of %v, and %v; want %.0f", name, mean, got.Bin, err, want)
	}
	return got
}

func assertRefused(t *testing.T, name, text string, o Options, want string) {
	t.Helper()
	if _, err := Read(strings.NewReader(text), o); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want %q in the error", name, err, want)
	}
}

func TestWhatAFileMakesSure(t *testing.T) {
	night := time.Date(2024, 11, 3, 0, 0, 0, 0, time.UTC)
	for name, text := range map[string]string{
		"a query over sizes":       ratesAs("Time,sum(rate(x_bytes_total[1m]))", "%d,%.3f MB", 1e-6),
		"an increase":              ratesAs("Time,increase(x_bytes_total[5m])", "%d,%.0f", 300),
		"an increase in sizes":     ratesAs(`Time,"increase(x_bytes_total{a=""b""}[1h])"`, "%d,%.3f GiB", 3600.0/(1<<30)),
		"a rule of an increase":    ratesAs("Time,pod:x_bytes:increase2m", "%d,%.0f", 120),
		"millibytes":               ratesAs("Time,eth0", "%d,%.0f mB/s", 1e3),
		"millibits among megabits": ratesAs("Time,eth0", "%d,%.3f Mb/s", 8e-6) + fmt.Sprint(firstPoll+polls*pollSeconds, ",900000 mb/s"),
		"plain bytes":              ratesAs("time,bytes", "%d,%.2f", pollSeconds+1e-7),
		"plain bits":               ratesAs("time,bits", "%d,%.0f", 8*pollSeconds),
		"typed megabits":           ratesAs("Time,eth0", "%d,%.3f mbps", 8e-6),
		"drawn downwards":          ratesAs("time,sent (kbit/s)", "%d,%.2f", -8e-3),
		"a line break in a title":  ratesAs("time,\"Sent\n(bytes/s)\"", "%d,%.0f", 1),
		"a line break in a remark": ratesAs("time,bytes/s,remark", "%d,%.0f,\"see\r\n1,2\"", 1),
		"a fraction before the clock": pollTable("ns,clock,bytes/s", func(i, at int, rate, _ float64) string {
			return fmt.Sprintf("%d,%d,%.0f", i*i*7919%997, at, rate)
		}),
		"phases and errors": pollTable("time,phase,errors,bytes/s", func(i, at int, rate, _ float64) string {
			return fmt.Sprintf("%d,%c,%d,%.0f", at, 'a'+i/100, i%40/30, rate)
		}),
		"a repeated hour": pollTable("time,bytes/s", func(i, _ int, rate, _ float64) string {
			return fmt.Sprintf("%s,%.0f", night.Add(time.Duration(i-60*min(1, i/120))*time.Minute).Format(time.DateTime), rate)
		}),
		"no year, over its end": pollTable("time,bytes/s", func(i, _ int, rate, _ float64) string {
			return fmt.Sprintf("%s,%.0f", time.Date(2023, 12, 31, 22, i, 0, 0, time.UTC).Format("02-01 15:04:05"), rate)
		}),
		"a counter that wraps":    counterAs("IFOUTOCTETS", func(_ int, total float64) float64 { return low32(1 + total) }),
		"unnamed, and wraps":      counterAs("tx_bytes", func(_ int, total float64) float64 { return low32(1 + total) }),
		"its low half for a time": counterWith(100, 103, low32),
		"a reading far too high":  counterWith(100, 100, func(v float64) float64 { return 1000 * v }),
		"two such readings":       swapped(counterWith(100, 100, func(float64) float64 { return 9e17 }), fmt.Sprint(firstPoll+110*pollSeconds, ",7"), fmt.Sprint(firstPoll+110*pollSeconds, ",9000007")),
		"a reset":                 counterWith(200, polls, func(v float64) float64 { return v - 7e12 - 2e10 }),
	} {
		assertPolledMean(t, name, text, Options{})
	}
}

func TestAFlagAnswersEachQuestion(t *testing.T) {
	two := func(header, format string, offset int) string {
		return pollTable(header, func(_, at int, rate, _ float64) string {
			return fmt.Sprintf(format+"\n"+format, 1, at, rate, 2, at+offset, 5000.0)
		})
	}
	late := ratesAs("port;time;value", "a;%d;%.0f", 1) + strings.Repeat("# restarted\n", 3000) +
		pollTable("", func(_, at int, _, _ float64) string { return fmt.Sprint("b;", at+7, ";5") })
	for name, c := range map[string]struct {
		text           string
		before, answer Options
		question       string
	}{
		"sizes":                 {ratesAs("Time,shop", "%d,%.3f MiB", 1.0/(1<<20)), Options{}, unit("B/s"), "--unit bytes/s if each value is a rate, --unit bytes if"},
		"a counter as a rate":   {counterAs("Sent (bytes/s)", func(_ int, total float64) float64 { return total }), Options{}, unit("counter"), "--unit counter if"},
		"bits shown as bytes":   {ratesAs("Time,rate(x_bytes[1m])*8", "%d,%.3f MB/s", 8e-6), Options{}, unit("bits/s"), "disagree on bits or bytes"},
		"bits":                  {ratesAs("Time,Bits sent", "%d,%.0f", 8), Options{}, unit("bps"), "or --unit bits-counter if it is a running total"},
		"fractions of bytes":    {ratesAs("time,bytes_sent", "%d,%.2f", 1), Options{}, unit("B/s"), "--unit bytes/s if"},
		"an unknown window":     {ratesAs("Time,increase(x_bytes[$__range])", "%d,%.2f MB", 300e-6), Options{}, unit("bytes/5m"), "as in bytes/5m"},
		"named by a number":     {two("n,time,value", "%d,%d,%.0f", 30), selecting(""), selecting("n=1"), `--rows with one of "n=1", "n=2"`},
		"named, at odd times":   {two("x,time,value", "p%d,%d,%.0f", 7), selecting(""), selecting("p1"), `--rows with one of "p1", "p2"`},
		"named, at equal times": {two("x,time,value", "p%d,%d,%.0f", 0), selecting(""), selecting("x=p1"), `--rows with one of "p1", "p2"`},
		"a late second series":  {late, selecting(""), selecting("a"), `--rows with one of "a", "b"`},
		"two names for each": {
			pollTable("host,if,time,value", func(_, at int, rate, _ float64) string {
				return fmt.Sprintf("a,eth0,%d,%.0f\nb,eth0,%d,9\na,lo,%[1]d,9", at, rate, at+20)
			}), selecting("eth0"), selecting("a,eth0"), `column "host" names several series`,
		},
		"a pod that was replaced": {
			pollTable("pod,time,value", func(i, at int, rate, _ float64) string { return fmt.Sprintf("web-%c,%d,%.0f", 'a'+i/200, at, rate) }),
			selecting(""), selecting("*"), "--rows '*' if they are one",
		},
		"a duration called time": {
			pollTable("when,time (ms),bytes/s", func(i, at int, rate, _ float64) string { return fmt.Sprintf("%d,%d,%.0f", at, i*i*7919%997, rate) }),
			Options{}, Options{TimeColumn: "when"}, `does not run like a clock: give --time-column with one of "when"`,
		},
	} {
		assertRefused(t, name, c.text, c.before, c.question)
		assertPolledMean(t, name, c.text, c.answer)
	}
}

func TestWhatNoFlagCanMend(t *testing.T) {
	rates := ratesAs("time,bytes/s", "%d,%.0f", 1)
	var packets, flows strings.Builder
	for i := range 100 {
		fmt.Fprintf(&packets, "%d.%06d,1500\n", firstPoll, i*i*97)
		fmt.Fprintf(&flows, "%d.%06d,%d,1500\n", firstPoll, i*i*97, i)
	}
	for text, want := range map[string]string{
		rates + fmt.Sprint(firstPoll+polls*pollSeconds, ",9e14"): "line 302: 7200 Tbit/s is far above the other samples",
		counterWith(0, 2, low32):                                 "line 5: ",
		rates + pollTable("", func(_, at int, _, _ float64) string { return fmt.Sprint(at+20, ",5") }):    "line 303: the times start again",
		counterAs("tx_bytes", func(_ int, total float64) float64 { return 1 + math.Mod(total, 1.2e9) }):   "--unit counter if it is a running total",
		"time,length\n" + packets.String() + "1717500000.5,60\n":                                          "line 102: this packet's time is far from all the others",
		"time,length\n0.1,60\n0.3,60\n0.35,60\n0.9,60\n4e7,60\n":                                          "line 6: this packet's time",
		"time,length\n0.5,60\n" + packets.String():                                                        "line 2: this packet's time",
		"time,duration,bytes\n" + flows.String():                                                          `column "duration" suggests that the rows are flow records`,
		"time,packets,bytes\n" + flows.String():                                                           "flow records",
		"| Interval | Frames | Bytes |\n|  0.0 <>  0.1 | 17 | 20876 |\n|  0.1 <>  0.2 | 106 | 128380 |\n": "io,stat",
	} {
		assertRefused(t, text[:30], text, Options{}, want)
	}
	assertRefused(t, "flows with a unit", "time,td,ibyt\n"+flows.String(), Options{Column: "ibyt", Unit: byteUnit}, "flow records")
}

// TestAQuerysStepAddsNothing asks for a counter more often than it was scraped, and at steps that do
// not divide the scrape interval.
func TestAQuerysStepAddsNothing(t *testing.T) {
	totals := []float64{1e9}
	for _, sent := range polled {
		totals = append(totals, totals[len(totals)-1]+sent)
	}
	for _, step := range []int{1, 7, 15, 30, 40} {
		text := "time,x_bytes_total\n"
		for at := 0; at <= polls*pollSeconds; at += step {
			text += fmt.Sprintf("%d,%.0f\n", firstPoll+at, totals[at/pollSeconds])
		}
		got := assertPolledMean(t, fmt.Sprint("a step of ", step), text, Options{})
		for i, sent := range got.Bytes {
			if math.Abs(float64(sent)/polled[i]-1) > 0.01 {
				t.Fatalf("a step of %d: bin %d has %v bytes, want %v", step, i, sent, polled[i])
			}
		}
		assertRefused(t, "a short bin", text, Options{WantedBin: 15 * time.Second}, "--bin")
	}
}

func TestIdleSpellsAreNotRepeats(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, idle := range []float64{0.05, 0.2, 0.5, 0.9} {
		text, total := "time,x_bytes_total\n0,1\n", 1
		var want []int
		for i := range 1000 {
			want = append(want, 0)
			if random.Float64() > idle {
				want[i] = 1 + random.IntN(1000)
			}
			total += want[i]
			text += fmt.Sprint(i+1, ",", total, "\n")
		}
		assertRecord(t, fmt.Sprint("idle for ", idle), text, Options{}, 1, want...)
	}
}

func TestOneSectionOfSar(t *testing.T) {
	section := func(header, format string) string {
		return pollTable("\n00:00:00 "+header, func(i, _ int, rate, _ float64) string {
			return time.Time{}.Add(time.Duration(i+1)*time.Minute).Format(time.TimeOnly) + fmt.Sprintf(format, rate/1024)
		}) + "Average:" + fmt.Sprintf(format, 1.0) + "\n"
	}
	text := "Linux 6.1.0 (node) 06/03/24 _x86_64_ (4 CPU)\n" + section("CPU %user %nice %system %idle", " all 1.00 0.00 2.00 %.2f") +
		section("IFACE rxpck/s txpck/s rxkB/s txkB/s", " eth0 1.00 1.00 1.00 %.2f") + section("IFACE rxerr/s txerr/s coll/s rxdrop/s", " eth0 %.0f 0.00 0.00 0.00")
	assertPolledMean(t, "sar -A", text, Options{Column: "txkB/s", Rows: "eth0"})
	assertRefused(t, "sar -A", text, Options{}, `"txkB/s"`)
}
