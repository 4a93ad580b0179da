package main

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/apm/apm/internal/testkit"
)

// The node claims four processors, so that an array of four runs at once.
const slurmConfig = `ClusterName=test
SlurmctldHost=%[1]s(127.0.0.1)
SlurmctldPort=%[2]d
SlurmdPort=%[3]d
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=%[4]s
SlurmdUser=%[4]s
AuthType=auth/munge
AuthInfo=socket=%[5]s/munge.socket
StateSaveLocation=%[5]s
SlurmdSpoolDir=%[5]s/spool
SlurmctldPidFile=%[5]s/slurmctld.pid
SlurmdPidFile=%[5]s/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=node NodeHostname=%[1]s NodeAddr=127.0.0.1 CPUs=4
PartitionName=main Nodes=node Default=YES
`

func freePort(t *testing.T) int {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	defer func() { testkit.Must(t, listener.Close()) }()
	return listener.Addr().(*net.TCPAddr).Port
}

// daemon runs until the test ends.
func daemon(t *testing.T, name string, args ...string) {
	var log strings.Builder
	cmd := exec.CommandContext(t.Context(), filepath.Join("/usr/sbin", name), args...)
	cmd.Stdout, cmd.Stderr = &log, &log
	cmd.WaitDelay = 10 * time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	testkit.Must(t, cmd.Start())
	t.Cleanup(func() {
		if err := cmd.Wait(); t.Failed() {
			t.Logf("%s: %v\n%s", name, err, &log)
		}
	})
}

func startSlurm(t *testing.T) {
	folder, ports := t.TempDir(), [2]int{freePort(t), freePort(t)}
	me, err := user.Current()
	testkit.Must(t, err)
	host := strings.TrimSpace(output(t, "hostname", "-s"))
	config := filepath.Join(folder, "slurm.conf")
	key := filepath.Join(folder, "munge.key")
	socket := filepath.Join(folder, "munge.socket")
	settings := fmt.Appendf(nil, slurmConfig, host, ports[0], ports[1], me.Username, folder)
	testkit.Must(t, os.WriteFile(config, settings, 0o600))
	testkit.Must(t, os.WriteFile(key, []byte(rand.Text()+rand.Text()), 0o600))
	t.Setenv("SLURM_CONF", config)
	// munged wants every user to reach its socket. Here only one must, which --force allows.
	daemon(t, "munged", "--foreground", "--force", "--socket="+socket,
		"--key-file="+key, "--pid-file="+key+".pid", "--seed-file="+key+".seed")
	await(t, "munge", func() bool { _, err := os.Stat(socket); return err == nil })
	daemon(t, "slurmctld", "-D")
	daemon(t, "slurmd", "-D", "-N", "node")
	await(t, "the node", func() bool {
		state, _ := exec.CommandContext(t.Context(), "sinfo", "--noheader", "--format=%t").Output()
		return string(state) == "idle\n"
	})
}

func TestSlurmArrayMergesToALocalRun(t *testing.T) {
	if os.Getenv("APM_SLURM") == "" {
		t.Skip("starts a Slurm cluster: run make test-slurm")
	}
	startSlurm(t)
	t.Chdir(t.TempDir())
	args := []string{"simulate", "twopass", "--reps", "6000", "--format", "json"}
	script := output(t, "apm", append(args, "--save-every", "20ms", "--sbatch", "4", "--out", "the result")...)
	testkit.Must(t, os.WriteFile("job.sh", []byte(script), 0o600))
	job := strings.TrimSpace(output(t, "sbatch", "--parsable", "job.sh"))
	find := func(pattern string) string {
		found, _ := filepath.Glob(pattern)
		return strings.Join(found, " ")
	}
	idle := func() bool { return output(t, "squeue", "--noheader") == "" }
	await(t, "task 2 to save", func() bool { return saved(find("*-2.shard.partial")) > 0 })
	output(t, "scancel", "--full", "--signal=KILL", job+"_2")
	await(t, "the array", idle)
	testkit.Mentions(t, []string{output(t, "cat", find("*-merge.log"))}, "missing from the 4 shards: 2")

	output(t, "sbatch", "--array=2", "job.sh")
	await(t, "the rerun", idle)
	testkit.Mentions(t, []string{output(t, "cat", find("*-2.log"))}, "resuming from")
	if output(t, "cat", "the result") != output(t, "apm", args...) {
		t.Error("the merged result is not the local one")
	}
}

func TestSlurmMergeWaitsForARequeuedTask(t *testing.T) {
	if os.Getenv("APM_SLURM") == "" {
		t.Skip("starts a Slurm cluster: run make test-slurm")
	}
	startSlurm(t)
	t.Chdir(t.TempDir())
	args := []string{"simulate", "twopass", "--reps", "6000", "--format", "json"}
	script := output(t, "apm", append(args, "--save-every", "20ms", "--sbatch", "3", "--out", "result")...)
	testkit.Must(t, os.WriteFile("job.sh", []byte(script), 0o600))
	// A task that starts after the merge is submitted has a higher id than it, which singleton does not wait for.
	job := strings.TrimSpace(output(t, "sbatch", "--parsable", "--array=0-2%1", "job.sh"))
	await(t, "task 1 to save", func() bool {
		found, _ := filepath.Glob("*-1.shard.partial")
		return len(found) > 0 && saved(found[0]) > 0
	})
	output(t, "scontrol", "requeuehold", job+"_1")
	await(t, "task 2 to end", func() bool {
		found, _ := filepath.Glob("*-2.shard")
		return len(found) > 0 && output(t, "squeue", "--noheader", "--states=RUNNING,COMPLETING") == ""
	})
	time.Sleep(3 * time.Second) // in which a merge that does not wait would start
	output(t, "scontrol", "release", job+"_1")
	output(t, "scontrol", "update", "JobId="+job+"_1", "StartTime=now")
	await(t, "the merge", func() bool { return output(t, "squeue", "--noheader") == "" })
	if output(t, "cat", "result") != output(t, "apm", args...) {
		t.Error("the merged result is not the local one")
	}
}
