package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/resolve"
	"github.com/tailbound/tailbound/internal/trace"
	"github.com/tailbound/tailbound/internal/traffic"
	"github.com/tailbound/tailbound/internal/units"
)

type fitOptions struct {
	name        string
	probability float64
	raw         bool
}

func newFitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fit TRACE | --from LINK/CLASS",
		Short: "Print a TrafficClass that models a recorded trace, or what nodes have measured",
		Long: `Fit reads a CSV file, or - for standard input, with the header time,bytes: one
row for each of a run of equal bins, with the time in seconds. It prints a
TrafficClass with an empirical model, to which you add a match and an objective.

Real traffic is skewed, so the model is calibrated: its variance is raised until
a plan at the given probability would have held on this very trace.

With --from it reads the cluster instead, and prints a class as it is there, with
the traffic that was measured on the node that needs the most capacity for it.`,
		Example: `  tailbound fit api.csv --name api > api.yaml
  tailbound fit api.csv --probability 1e-4
  tailbound fit --from workers/api > api.yaml`,
	}
	var options fitOptions
	cmd.Flags().StringVar(&options.name, "name", "", "the class's name (default: from the file's)")
	cmd.Flags().Float64Var(&options.probability, "probability", 1e-3, "the smallest probability that an objective will ask for")
	cmd.Flags().BoolVar(&options.raw, "raw", false, "give the plain variance, which is not safe to plan with")
	measured := addFromFlags(cmd)
	output := addFormatFlag(cmd, formatYAML, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("from") {
			return measured.run(cmd, args, output.chosen)
		}
		if flag := firstGiven(cmd, "node", "kubeconfig", "context"); flag != "" {
			return fmt.Errorf("--%s is for reading a cluster: add --from LINK/CLASS, or leave it out to fit a trace", flag)
		}
		if len(args) != 1 {
			return errors.New("name one trace, as in: tailbound fit api.csv")
		}
		path := args[0]
		options.name = cmp.Or(options.name, nameFromFile(path))
		if err := options.validate(); err != nil {
			return err
		}
		record, err := readTrace(path, cmd.InOrStdin())
		if err != nil {
			return err
		}
		class, err := options.fit(record)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		for _, remark := range options.remarks(record) {
			fmt.Fprintln(cmd.ErrOrStderr(), "tailbound:", remark)
		}
		return encode(cmd.OutOrStdout(), class, output.chosen)
	}
	return cmd
}

var notInNames = regexp.MustCompile(`[^a-z0-9]+`)

func nameFromFile(path string) string {
	stem := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	name := notInNames.ReplaceAllString(strings.ToLower(stem), "-")
	return cmp.Or(strings.Trim(name[:min(len(name), validation.DNS1123LabelMaxLength)], "-"), "trace")
}

func (o fitOptions) validate() error {
	if len(validation.IsDNS1123Subdomain(o.name)) > 0 {
		return fmt.Errorf("--name: %q cannot name an object: use lower-case letters, digits, - and ., as in web-api", o.name)
	}
	if inRange := o.probability >= 1e-12 && o.probability <= 0.5; !inRange {
		return fmt.Errorf("--probability: %g is not a share of bytes allowed to miss, from 1e-12 to 0.5: for 99.9%% on time write 0.001", o.probability)
	}
	return nil
}

func readTrace(path string, in io.Reader) (traffic.Record, error) {
	if path == "-" {
		path = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return traffic.Record{}, err
		}
		defer file.Close()
		in = file
	}
	record, err := trace.ReadCSV(in)
	if err != nil {
		return traffic.Record{}, fmt.Errorf("%s: %w", path, err)
	}
	return record, nil
}

func (o fitOptions) fit(record traffic.Record) (*v1alpha1.TrafficClass, error) {
	var table traffic.Table
	var err error
	if o.raw {
		table, err = traffic.Fit(record)
	} else {
		table, err = traffic.Calibrate(record, o.probability)
	}
	if err != nil {
		return nil, err
	}
	model := resolve.Empirical(table)
	model.Samples = int64(len(record.Bytes))
	if !o.raw {
		model.Probability = new(v1alpha1.Probability(o.probability))
	}
	class := classWith(o.name, v1alpha1.TrafficClassSpec{}, model)
	if err := resolve.CheckClass(class); err != nil {
		return nil, fmt.Errorf("gives a model that is out of range; check that times are in seconds: %w", err)
	}
	return class, nil
}

// classWith returns a class whose only traffic is the model, with nothing that a server adds.
func classWith(name string, spec v1alpha1.TrafficClassSpec, model *v1alpha1.Empirical) *v1alpha1.TrafficClass {
	spec.Traffic = []v1alpha1.TrafficPart{{Empirical: model}}
	return &v1alpha1.TrafficClass{
		TypeMeta:   metav1.TypeMeta{APIVersion: v1alpha1.GroupVersion.String(), Kind: v1alpha1.KindTrafficClass},
		ObjectMeta: metav1.ObjectMeta{Name: name},
		Spec:       spec,
	}
}

// remarks say how the trace was read, and why its model might mislead.
func (o fitOptions) remarks(record traffic.Record) []string {
	bins := len(record.Bytes)
	remarks := []string{fmt.Sprintf("read %d bins of %s, %s in all, with a mean of %g Mbit/s", bins, resolve.Duration(record.Bin),
		resolve.Duration(units.Seconds(units.Round(float64(record.Duration())))), units.Round(record.Total().Per(record.Duration()).Bits()/1e6))}
	if slices.IsSorted(record.Bytes) && record.Bytes[0] < record.Bytes[bins-1] {
		remarks = append(remarks, "the bytes never fall: if they are a running counter, this model is wrong, so give each bin's own bytes")
	}
	switch needed := resolve.SamplesNeeded(v1alpha1.Probability(o.probability)); {
	case o.raw:
		remarks = append(remarks, "this is the plain variance, which understates the tail of real traffic: leave out --raw to plan with it")
	case int64(bins) < needed:
		remarks = append(remarks, fmt.Sprintf("a probability of %g needs %d bins to be trusted: record for longer", o.probability, needed))
	}
	return remarks
}
