// Package trace reads users' records of traffic into bins.
package trace

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

const (
	// A time this large is not in seconds: as Unix time it is past the year 5000.
	largestTime = 1e11
	// largestBin is far above any real bin, and keeps every figure writable.
	largestBin = 1e18
	// jitter is the share of a bin by which a row's time may be off.
	jitter = 0.25
)

// ReadCSV reads a file with a "time" column, in seconds, and a "bytes" column:
// one row for each bin, evenly spaced and in order. It refuses anything else,
// since a wrong guess would give a wrong model. Errors name the line.
func ReadCSV(r io.Reader) (traffic.Record, error) {
	rows := csv.NewReader(bufio.NewReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop))))
	rows.FieldsPerRecord, rows.TrimLeadingSpace, rows.ReuseRecord = -1, true, true

	var t table
	for {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return t.record()
		}
		if err != nil {
			return traffic.Record{}, fmt.Errorf("is not a CSV file of time,bytes: %w", err)
		}
		line, _ := rows.FieldPos(0)
		if err := t.add(line, row); err != nil {
			return traffic.Record{}, fmt.Errorf("line %d: %w", line, err)
		}
	}
}

type table struct {
	// width is zero until the header has been read.
	width, timeColumn, bytesColumn int

	lines []int
	times []units.Seconds
	bytes []units.Bytes
}

func (t *table) add(line int, row []string) error {
	for i := range row {
		row[i] = strings.TrimSpace(row[i])
	}
	filled := len(row)
	for filled > 0 && row[filled-1] == "" {
		filled--
	}
	switch {
	case filled == 0:
		return nil
	case t.width == 0:
		return t.readHeader(row[:filled])
	case filled > t.width || len(row) <= max(t.timeColumn, t.bytesColumn):
		return fmt.Errorf("has %d fields and the header has %d: separate fields with commas, and write numbers without any", filled, t.width)
	}

	time, err := strconv.ParseFloat(row[t.timeColumn], 64)
	if inRange := math.Abs(time) < largestTime; err != nil || !inRange {
		return fmt.Errorf("time: %.40q is not a number of seconds: write it like 0.01", row[t.timeColumn])
	}
	bytes, err := strconv.ParseFloat(row[t.bytesColumn], 64)
	if inRange := bytes >= 0 && bytes < largestBin; err != nil || !inRange {
		return fmt.Errorf("bytes: %.40q is not an amount sent: write it like 1500, and 0 for an idle bin", row[t.bytesColumn])
	}
	t.lines, t.times, t.bytes = append(t.lines, line), append(t.times, units.Seconds(time)), append(t.bytes, units.Bytes(bytes))
	return nil
}

func (t *table) readHeader(row []string) error {
	column := func(name string) int {
		is := func(cell string) bool { return strings.EqualFold(cell, name) }
		if i := slices.IndexFunc(row, is); i >= 0 && !slices.ContainsFunc(row[i+1:], is) {
			return i
		}
		return -1
	}
	t.width, t.timeColumn, t.bytesColumn = len(row), column("time"), column("bytes")
	if t.timeColumn < 0 || t.bytesColumn < 0 {
		return fmt.Errorf("the header is %.60q: it must be time,bytes, separated by a comma, for seconds and the bytes sent in each bin", strings.Join(row, ","))
	}
	return nil
}

// record checks that the rows are evenly spaced, and takes the bin from the whole
// span, so that rounded times do not skew it.
func (t *table) record() (traffic.Record, error) {
	if len(t.times) < 2 {
		return traffic.Record{}, fmt.Errorf("has %d rows of time,bytes: give one for each bin", len(t.times))
	}
	steps := make([]units.Seconds, len(t.times)-1)
	for i := range steps {
		if steps[i] = t.times[i+1] - t.times[i]; steps[i] <= 0 {
			return traffic.Record{}, fmt.Errorf("line %d: time: %v is not after %v: sort the rows by time, with one for each bin", t.lines[i+1], t.times[i+1], t.times[i])
		}
	}
	usual := slices.Sorted(slices.Values(steps))[len(steps)/2]
	for i, step := range steps {
		if math.Abs(float64(step-usual)) > jitter*float64(usual) {
			return traffic.Record{}, fmt.Errorf("line %d: time: this row is %.4gs after the last, and most are %.4gs apart: give evenly spaced bins, with 0 bytes for idle ones", t.lines[i+1], step, usual)
		}
	}
	bin := (t.times[len(steps)] - t.times[0]) / units.Seconds(len(steps))
	if bin < 1e-9 {
		return traffic.Record{}, fmt.Errorf("time: the rows are %gs apart: give times in seconds, and bins of 1ns or more", bin)
	}
	return traffic.Record{Bin: bin, Bytes: t.bytes}, nil
}
