package main

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/cli/flags"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/setting"
)

func TestCommandsListRealSettings(t *testing.T) {
	all := setting.All(&config.Settings{})
	for command := range reflect.TypeFor[commands]().Fields() {
		for word := range strings.FieldsSeq(command.Tag.Get("settings") + " " + command.Tag.Get("more")) {
			if word != "all" && !slices.ContainsFunc(all, func(s setting.Setting) bool { return word == s.Name || word == s.Group }) {
				t.Errorf("%s lists %s, which is neither a setting nor a group", command.Name, word)
			}
		}
	}
}

func TestEverySettingIsAFlag(t *testing.T) {
	for _, s := range setting.All(&config.Settings{}) {
		line := flags.Parse(&commands{}, []string{"config", "--" + s.Flag() + "=7"})
		fromFlag, flagErr := line.Settings("")
		want, wantErr := config.Load([]string{setting.Prefix + s.Name + "=7"})
		if !reflect.DeepEqual(fromFlag, want) || (flagErr == nil) != (wantErr == nil) || line.AsTyped(setting.Prefix+s.Name) != "--"+s.Flag() {
			t.Errorf("--%s=7 gives %+v, %v; its variable gives %+v, %v", s.Flag(), fromFlag, flagErr, want, wantErr)
		}
	}
}
