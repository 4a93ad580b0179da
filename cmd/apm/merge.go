package main

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
)

func mergeCommand() *cobra.Command {
	var f outputFlags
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
			if err := cmp.Or(f.checkFormat(), cli.CheckOutputs([]string{f.out}, paths)); err != nil {
				return err
			}
			d, err := merge(paths)
			if err != nil {
				return err
			}
			return f.write(cmd, d)
		}),
	}
	f.register(cmd)
	return cmd
}

func merge(paths []string) (d *report.Document, err error) {
	shards := make([]*montecarlo.Shard, len(paths))
	for i, path := range paths {
		if shards[i], err = readShard(path); err != nil {
			return nil, err
		}
	}
	result, err := montecarlo.Merge(shards...)
	if err != nil {
		return nil, err
	}
	d = report.ForSimulation(blas.Info{})
	if first := shards[0]; first.Attachment != nil { // which a program's own shards may lack
		if err := json.Unmarshal(first.Attachment, d); err != nil {
			return nil, fmt.Errorf("%s has an attachment that is not apm's: %w", first.Name, err)
		}
	}
	d.SetSimulation(result)
	return d, nil
}
