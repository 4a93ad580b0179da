package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/report"
)

func mergeCommand(families []job.Family) *cobra.Command {
	var output job.Output
	cmd := &cobra.Command{
		Use:     "merge FILE...",
		Short:   "Print the result of a simulation or a bootstrap from all its shards",
		Example: "  apm merge part-*.shard --format json",
		Args:    cobra.MinimumNArgs(1),
		RunE: cli.Action(func(cmd *cobra.Command) error {
			paths, err := cli.Expand(cmd.Flags().Args())
			if err != nil {
				return err
			}
			if err := output.Check(paths); err != nil {
				return err
			}
			d, err := merge(paths, families)
			if err != nil {
				return err
			}
			return output.Write(cmd, d)
		}),
	}
	output.Register(cmd)
	return cmd
}

func merge(paths []string, families []job.Family) (*report.Document, error) {
	var shards []*montecarlo.Shard
	for _, path := range paths {
		shard, err := job.ReadShard(path)
		if err != nil {
			return nil, err
		}
		shards = append(shards, shard)
	}
	result, err := montecarlo.Merge(shards...)
	if err != nil {
		return nil, err
	}
	d, err := attached(shards[0], families)
	if err != nil {
		return nil, fmt.Errorf("%s has an attachment that is not apm's: %w", shards[0].Name, err)
	}
	job.SetSimulation(d, result)
	for _, family := range families {
		if family.Style == d.Style && family.ReviewBootstrap != nil {
			d.Warn(family.ReviewBootstrap(d)...)
		}
	}
	return d, nil
}

// attached returns the result that a shard awaits its replications for. A program's own shards may have none.
func attached(shard *montecarlo.Shard, families []job.Family) (*report.Document, error) {
	d := job.NewSimulation(blas.Info{})
	if shard.Attachment == nil {
		return d, nil
	}
	if err := json.Unmarshal(shard.Attachment, d); err != nil {
		return nil, err
	}
	return d, d.Recognise(styles(families)...)
}
