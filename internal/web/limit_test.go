package web

import (
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyHeavyPredictionsHaveAConcurrencyLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := scorerOf(testModel, nil)
		body, sender := io.Pipe()
		for range 2 * runtime.GOMAXPROCS(0) {
			go h.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/v1/predict", struct{ io.Reader }{body}))
		}
		synctest.Wait()

		predict(t, h, "", german)
		large := german + strings.Repeat(" ", lightBodyBytes)
		for query, body := range map[string]string{"": large, "?explain": german} {
			if code, text := call(h, http.MethodPost, "/v1/predict"+query, body); code != 503 || !strings.Contains(text, "too many large") {
				t.Errorf("%q with every slot taken: %d %s", query, code, text)
			}
		}
		time.AfterFunc(queueTimeout/2, func() { _ = sender.Close() })
		predict(t, h, "", large)
	})
}
