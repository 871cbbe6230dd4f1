package interop

import (
	"bytes"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 60 * time.Second

// program is a binary with a home folder of its own, so that the user's settings and keys are
// out of its reach.
type program struct {
	path string
	home string
}

func (p program) command(args ...string) *exec.Cmd {
	cmd := exec.Command(p.path, args...)
	cmd.Dir = p.home
	cmd.Env = []string{"HOME=" + p.home, "XDG_DATA_HOME=" + p.home}
	return cmd
}

// run returns the standard output of a command that must succeed.
func (p program) run(t *testing.T, args ...string) []byte {
	t.Helper()
	var log bytes.Buffer
	cmd := p.command(args...)
	cmd.Stderr = &log
	output, err := cmd.Output()
	require.NoError(t, err, "%v: %s", args, &log)
	return output
}

// daemon runs cmd until the test ends, and shows its log if the test failed.
func daemon(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	var log bytes.Buffer
	cmd.Stderr = &log
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		assert.NoError(t, cmd.Process.Signal(os.Kill))
		_ = cmd.Wait() // It reports the signal.
		if t.Failed() {
			t.Logf("%s logged:\n%s", cmd.Path, &log)
		}
	})
}

// eventually repeats check until it passes. IPNI has no way to subscribe to an answer.
func eventually(t *testing.T, check func(t *assert.CollectT)) {
	t.Helper()
	require.EventuallyWithT(t, check, patience, 20*time.Millisecond)
}
