// Package packed shrinks the measured models of the NodeLinks in the manager's cache, where they are
// most of a fleet's memory. The cache holds only the API's types, so a packed model is one whose single
// row has no interval, and has all the real rows in place of a shape. It is never sent or stored.
package packed

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"io"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/tailbound/tailbound/api/v1alpha1"
)

// shapeEncoding is strict, so that any text that it decodes is the text that it would write.
var shapeEncoding = base64.RawStdEncoding.Strict()

// Pack packs a NodeLink's models in place. It leaves alone any that Unpack could not restore exactly.
func Pack(nodeLink *v1alpha1.NodeLink) {
	for _, class := range nodeLink.Status.Classes {
		if class.Model == nil || isPacked(class.Model) {
			continue
		}
		if rows, ok := packRows(class.Model.Scales); ok {
			class.Model.Scales = []v1alpha1.Scale{{Shape: deflate(rows)}}
		}
	}
}

// Unpack returns a shallow copy of a NodeLink, with its models as the node wrote them. It may be nil.
func Unpack(nodeLink *v1alpha1.NodeLink) *v1alpha1.NodeLink {
	if nodeLink == nil {
		return nil
	}
	whole := *nodeLink
	whole.Status.Classes = slices.Clone(whole.Status.Classes)
	for i, class := range whole.Status.Classes {
		if class.Model != nil && isPacked(class.Model) {
			model := *class.Model
			model.Scales = unpackRows(inflate(model.Scales[0].Shape))
			whole.Status.Classes[i].Model = &model
		}
	}
	return &whole
}

// isPacked cannot be true of a model from the API server, whose schema requires an interval.
func isPacked(model *v1alpha1.Empirical) bool {
	return len(model.Scales) == 1 && model.Scales[0].Interval == ""
}

// packRows writes each field as a byte with its length, and then its bytes.
func packRows(rows []v1alpha1.Scale) ([]byte, bool) {
	var packed bytes.Buffer
	for _, row := range rows {
		shape, err := shapeEncoding.DecodeString(row.Shape)
		if err != nil || shapeEncoding.EncodedLen(len(shape)) != len(row.Shape) { // decoding skips line breaks
			return nil, false
		}
		for _, field := range [][]byte{[]byte(row.Interval), []byte(row.StdDev), shape} {
			if len(field) > math.MaxUint8 {
				return nil, false
			}
			packed.WriteByte(byte(len(field)))
			packed.Write(field)
		}
	}
	return packed.Bytes(), true
}

func unpackRows(packed string) (rows []v1alpha1.Scale) {
	next := func() (field string) {
		end := 1 + int(packed[0])
		field, packed = packed[1:end], packed[end:]
		return field
	}
	for packed != "" {
		rows = append(rows, v1alpha1.Scale{
			Interval: v1alpha1.Duration(next()), StdDev: v1alpha1.Rate(next()), Shape: shapeEncoding.EncodeToString([]byte(next())),
		})
	}
	return rows
}

// Making a compressor takes far longer than compressing one model.
var (
	deflaters = sync.Pool{New: func() any {
		writer, _ := flate.NewWriter(nil, flate.HuffmanOnly) // it fails only for an unknown level
		return writer
	}}
	inflaters = sync.Pool{New: func() any { return flate.NewReader(nil) }}
)

// deflate cannot fail, since it writes to memory.
func deflate(plain []byte) string {
	writer, _ := deflaters.Get().(*flate.Writer)
	defer deflaters.Put(writer)
	var deflated bytes.Buffer
	writer.Reset(&deflated)
	_, _ = writer.Write(plain)
	_ = writer.Close()
	return deflated.String()
}

// inflate cannot fail on what deflate returned.
func inflate(deflated string) string {
	reader, _ := inflaters.Get().(interface {
		io.Reader
		flate.Resetter
	})
	defer inflaters.Put(reader)
	_ = reader.Reset(strings.NewReader(deflated), nil)
	plain, _ := io.ReadAll(reader)
	return string(plain)
}
