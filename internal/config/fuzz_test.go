package config

import (
	"math/big"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mirrorstream/mirrorstream/internal/fuzztest"
)

// What `learner config` prints of settings that it accepts means the same as they do.
func FuzzEnvFile(f *testing.F) {
	for _, text := range fuzztest.Mutants(300,
		"\ufeff# a comment\r\nLEARNER_CLASSES=a, b:c\r\n\r\nLEARNER_CLASS_WEIGHTS=b:c:2, a:0.5\r\nLEARNER_MAX_FEATURES=900\r\n",
		"LEARNER_METHOD=rbsmd\nLEARNER_BLOCK_PROBS=0.25,0.75\nLEARNER_RADIUS=2.5\nLEARNER_BLOCKS=2\nLEARNER_SEED=7",
		"LEARNER_CROSSES=site * device,a*b\nLEARNER_OPTIONAL_FIELDS=age:40\nLEARNER_TIME_FIELDS=at:ms,born:dmy\nLEARNER_PAIR_FIELDS=v:i:x\nLEARNER_DECIMAL_FIELDS=p:2",
		"LEARNER_LABELS_TOPIC=clicks\nLEARNER_LABEL_WINDOW=1d12h\nLEARNER_DEFAULT_LABEL=0\nLEARNER_TIMESTAMP_FIELD=at:ms\nLEARNER_BROKERS=a:1,b:2",
	) {
		f.Add(text)
	}
	path := filepath.Join(f.TempDir(), "env")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "_FILE") { // which would name files of this machine
			return
		}
		defer fuzztest.Budget(t, 16<<20+100_000*len(text))()
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		environ, err := ReadEnvFile(path)
		if err != nil {
			return
		}
		s, err := Load(environ)
		if err == nil {
			s, err = s.Resolved()
		}
		if err != nil {
			return
		}
		if again, err := Load(s.Lines()); err != nil || !reflect.DeepEqual(again.Model(), s.Model()) || !slices.Equal(again.Lines(), s.Lines()) {
			t.Errorf("%q is listed as %q, which gives %q, %v", environ, s.Lines(), again.Lines(), err)
		}
	})
}

func FuzzDurations(f *testing.F) {
	for _, text := range fuzztest.Mutants(1000, "1d12h", "500ms", "30d", "65535d2000000h", "2d1.5s") {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := duration(text)
		if err != nil {
			return
		}
		days, rest, ok := strings.Cut(text, "d")
		if !ok {
			days, rest = "0", text
		}
		count, _ := strconv.ParseInt(days, 10, 64)
		more, _ := time.ParseDuration(rest)
		want := new(big.Int).Mul(big.NewInt(count), big.NewInt(int64(24*time.Hour)))
		if want.Add(want, big.NewInt(int64(more))); want.Cmp(big.NewInt(int64(got))) != 0 || ok && more < 0 {
			t.Errorf("%q gives %v", text, got)
		}
	})
}
