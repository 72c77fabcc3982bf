package main

import (
	"net"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"learner": main}) }

// TestScripts runs each scenario in testdata, with a cluster and an address of its own.
func TestScripts(t *testing.T) {
	c := kafkatest.Start(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata", RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("LEARNER_BROKERS", strings.Join(c.Brokers, ","))
			for _, name := range []string{"NAME", "EVENTS_TOPIC", "MODEL_TOPIC", "DLQ_TOPIC"} {
				env.Setenv("LEARNER_"+name, c.Name("script"))
			}
			free, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				return err
			}
			env.Setenv("LEARNER_HTTP_ADDR", free.Addr().String())
			return free.Close()
		},
	})
}
