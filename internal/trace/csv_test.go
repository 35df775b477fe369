package trace

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

const clean = "time,bytes\n0.00,10\n0.25,0\n0.50,1500\n"

func TestFilesAsPeopleSaveThem(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	if err != nil {
		t.Fatal(err)
	}
	want := traffic.Record{Bin: 0.25, Bytes: []units.Bytes{10, 0, 1500}}
	for name, text := range map[string]string{
		"clean":           clean,
		"byte-order mark": "\ufeff" + clean,
		"UTF-16":          utf16,
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"padded":          " Time , BYTES \n\n0, 10\n,\n0.25 ,0,\n\"0.5\",1.5e3",
		"other columns":   "host,bytes,time\na,10,1700000000\na,0,1700000000.25\na,1500,1700000000.5\n",
		"rounded times":   "time,bytes\n0,10\n0.27,0\n0.5,1500\n",
	} {
		got, err := ReadCSV(strings.NewReader(text))
		if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 0)); err != nil || diff != "" {
			t.Errorf("%s: %v (-want +got):\n%s", name, err, diff)
		}
	}
}

func TestFilesThatWouldBeMisread(t *testing.T) {
	for text, want := range map[string]string{
		"":                                     "has 0 rows",
		"0,10\n1,20\n":                         "line 1: the header is \"0,10\": it must be time,bytes",
		"time;bytes\n0;10\n":                   "separated by a comma",
		"time,bytes,bytes\n0,1,2\n":            "line 1: the header",
		clean + "0.75,1,500\n":                 "line 5: has 3 fields",
		clean + "0.75\n":                       "line 5: has 1 fields",
		clean + "0.75,\n":                      "line 5: bytes: \"\"",
		clean + "0.75,-1\n":                    "line 5: bytes: \"-1\"",
		clean + "0.75,NaN\n":                   "line 5: bytes: \"NaN\"",
		clean + "#N/A,1\n":                     "line 5: time: \"#N/A\"",
		clean + "noon,1\n":                     "line 5: time: \"noon\"",
		clean + "0.50,1\n":                     "line 5: time: 0.5 is not after 0.5",
		clean + "2,1\n":                        "line 5: time: this row is 1.5s after the last",
		"time,bytes\n1700000000000,1\n":        "is not a number of seconds",
		"time,bytes\n0,1\n1e-12,1\n2e-12,1\n":  "bins of 1ns or more",
		"time,bytes\n0,1\n1,\"unterminated\n1": "is not a CSV file",
	} {
		if _, err := ReadCSV(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q in the error", text, err, want)
		}
	}
}
