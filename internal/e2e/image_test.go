package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/e2e/child"
	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
	"github.com/mirrorstream/mirrorstream/internal/web"
)

// builtImage is a container of the image that scripts/image.sh has put in a folder.
// Its volume lasts from one command to the next.
type builtImage struct {
	t         *testing.T
	dir, name string
}

func (b builtImage) buildah(args ...string) *process {
	storage := []string{"--root", filepath.Join(b.dir, "storage"), "--runroot", filepath.Join(b.dir, "run"), "--storage-driver", "vfs"}
	cmd := exec.Command("buildah", append(storage, args...)...)
	return &process{Process: child.Start(b.t, cmd), t: b.t}
}

// run starts a command as the image's user, with env on top of the image's environment, on this machine's network.
func (b builtImage) run(env settings, command ...string) *process {
	args := []string{"run", "--isolation", "chroot"}
	for name, value := range env {
		args = append(args, "--env", "LEARNER_"+name+"="+value)
	}
	return b.buildah(slices.Concat(args, []string{b.name, "--"}, command)...)
}

// innermost returns the process that buildah has started through its helpers. It is killed with the test.
func innermost(p *process) *os.Process {
	pid := p.PID()
	for {
		children, _ := exec.Command("pgrep", "-P", strconv.Itoa(pid)).Output() // which fails if there are none
		if _, err := fmt.Sscan(string(children), &pid); err != nil {
			break
		}
	}
	found, err := os.FindProcess(pid)
	must(p.t, err)
	p.t.Cleanup(func() { _ = found.Kill() })
	return found
}

func TestTheBuiltImageLearnsThroughAKill(t *testing.T) {
	image := builtImage{t: t, dir: os.Getenv("MIRRORSTREAM_IMAGE")}
	if image.dir == "" {
		t.Skip("needs MIRRORSTREAM_IMAGE, a folder from scripts/image.sh")
	}
	image.name = strings.TrimSpace(image.buildah("from", "--pull-never", "mirrorstream").WantSuccess().Stdout)
	config := decode[struct {
		Docker struct {
			Config struct {
				Entrypoint, Cmd []string
				Healthcheck     struct{ Test []string }
			}
		}
	}](t, image.buildah("inspect", image.name).WantSuccess().Stdout).Docker.Config
	commit, err := exec.Command("git", "-C", filepath.Join(image.dir, "clone"), "describe", "--tags", "--exact-match").Output()
	if err != nil {
		commit, err = exec.Command("git", "-C", filepath.Join(image.dir, "clone"), "rev-parse", "--short=12", "HEAD").Output()
	}
	must(t, err)

	s, events := newService(t, kafkatest.Start(t), 1), clicks(1, 3000)
	env, command := s.env.with(settings{"CHECKPOINT_DIR": ""}), slices.Concat(config.Entrypoint, config.Cmd)
	s.produce(0, append(events[:2000:2000], badEvent(0))...)
	p := image.run(env, command...)
	p.AwaitMatch(listening)
	learner := innermost(p)
	saved := p.await("a checkpoint", func(s web.Status) bool { return len(s.Shards) > 0 && s.Shards[0].Checkpoint.Events == 2000 })
	if !strings.HasSuffix(saved.Build, strings.TrimSpace(string(commit))) {
		t.Errorf("the image of %s has the version %s", commit, saved.Build)
	}
	identity, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", learner.Pid))
	must(t, err)
	if os.Geteuid() == 0 { // otherwise the user is mapped to another
		wantParts(t, string(identity), "Uid:\t65532\t", "Gid:\t65532\t")
	}
	_, port, err := net.SplitHostPort(p.addr)
	must(t, err)
	probe := func() *process { return image.run(settings{"HTTP_ADDR": ":" + port}, config.Healthcheck.Test[1:]...) }
	probe().WantSuccess()
	must(t, learner.Kill())
	p.Wait()
	probe().wantFailure("refused")

	s.produce(0, events[2000:]...)
	p = image.run(env, command...)
	p.AwaitMatch(listening)
	learner = innermost(p)
	p.AwaitLog("resumed from a checkpoint")
	s.wantLearned(p, events, 1)
	must(t, learner.Signal(syscall.SIGTERM))
	p.WantSuccess()
}
