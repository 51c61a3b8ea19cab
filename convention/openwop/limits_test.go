package openwop_test

import (
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/convention/openwop"
)

func TestALongIDEndsInADigest(t *testing.T) {
	r, name := newLoggedRig(t), strings.Repeat("語", 128)
	r.mustRun(node(name), node(name+"a"), node(name+"b"))
	events := r.events()
	fits, a, b := events[1].NodeID, events[3].NodeID, events[5].NodeID
	if start, _, cut := strings.Cut(a, "~"); fits != name || !cut || !strings.HasPrefix(name, start) || len([]rune(a)) != 128 || a == b {
		t.Errorf("the ids are %q, %q and %q", fits, a, b)
	}
}

func TestAHostEventsTypeHas128Bytes(t *testing.T) {
	r, fits := newLoggedRig(t), "acme."+strings.Repeat("a", 123)
	r.mustRun(node("n", note(openwop.HostEvent{Type: fits}, openwop.HostEvent{Type: fits + "a"})))
	assertLines(t, "run.started\nnode.started n\n"+fits+" n\nnode.completed n\nrun.completed", r.types())
	r.assertErrors("at most 128 bytes")
}
