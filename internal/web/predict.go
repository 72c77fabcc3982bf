package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	maxBatchEvents = 10_000
	// maxContributions limits an answer, which crosses can make far larger than its request.
	maxContributions = 1_000_000
)

// tooLargeError refuses a request that is past one of these limits.
type tooLargeError struct{ error }

// predictor answers POST /v1/predict. One model scores the whole request.
type predictor func() *snapshot.Model

func (current predictor) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	explain, err := wantsContributions(r)
	if err != nil {
		refuse(w, err, nil)
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if err != nil {
		refuse(w, fmt.Errorf("read a body of at most %d MiB: %w", maxBodyBytes>>20, err), nil)
		return
	}
	model := current()
	if model == nil {
		reply(w, http.StatusServiceUnavailable, failure{Error: errNoModel.Error()})
		return
	}
	predict := model.Predict
	if explain {
		predict = model.Explain
	}
	if text := bytes.TrimLeft(body, "\ufeff \t\r\n"); bytes.HasPrefix(text, []byte("[")) {
		predictMany(w, text, model.Info().Version, predict)
		return
	}
	prediction, err := predict(body)
	if err != nil {
		refuse(w, err, nil)
		return
	}
	reply(w, http.StatusOK, versioned{model.Info().Version, prediction})
}

// versioned is a prediction with the model's version as one more field.
type versioned struct {
	version    uint64
	prediction snapshot.Prediction
}

func (v versioned) MarshalJSON() ([]byte, error) {
	object, err := json.Marshal(v.prediction)
	if err != nil {
		return nil, err
	}
	return fmt.Appendf(nil, `{"version":%d,%s`, v.version, object[1:]), nil
}

func predictMany(w http.ResponseWriter, array []byte, version uint64, predict func([]byte) (snapshot.Prediction, error)) {
	records, err := splitArray(array)
	if err != nil {
		refuse(w, err, nil)
		return
	}
	predictions := make([]snapshot.Prediction, len(records))
	contributions := 0
	for i, record := range records {
		if predictions[i], err = predict(record); err != nil {
			refuse(w, fmt.Errorf("event %d: %w", i, err), &i)
			return
		}
		if contributions += len(predictions[i].Contributions); contributions > maxContributions {
			refuse(w, tooLargeError{fmt.Errorf("the events have more than %d contributions; explain fewer at once", maxContributions)}, nil)
			return
		}
	}
	reply(w, http.StatusOK, struct {
		Version     uint64                `json:"version"`
		Predictions []snapshot.Prediction `json:"predictions"`
	}{version, predictions})
}

// wantsContributions reads the query. A misspelt parameter is refused, not ignored.
func wantsContributions(r *http.Request) (bool, error) {
	query := r.URL.Query()
	for name := range query {
		if name != "explain" {
			return false, fmt.Errorf("unknown parameter %q: the only one is explain", name)
		}
	}
	if query.Get("explain") == "" {
		return query.Has("explain"), nil
	}
	explain, err := strconv.ParseBool(query.Get("explain"))
	if err != nil {
		return false, fmt.Errorf("explain must be true or false, not %q", query.Get("explain"))
	}
	return explain, nil
}

// splitArray returns the elements of a JSON array unparsed, and stops as soon as there are too many.
func splitArray(array []byte) ([]json.RawMessage, error) {
	malformed := func(cause error) error {
		return &event.Error{Reason: event.ReasonMalformed, Detail: "the body is not one JSON array: " + cause.Error()}
	}
	decoder := json.NewDecoder(bytes.NewReader(array))
	if _, err := decoder.Token(); err != nil {
		return nil, malformed(err)
	}
	var records []json.RawMessage
	for decoder.More() {
		if len(records) == maxBatchEvents {
			return nil, tooLargeError{fmt.Errorf("the array holds more than %d events", maxBatchEvents)}
		}
		var record json.RawMessage
		if err := decoder.Decode(&record); err != nil {
			return nil, malformed(err)
		}
		records = append(records, record)
	}
	if _, err := decoder.Token(); err != nil {
		return nil, malformed(err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, malformed(errors.New("text follows it"))
	}
	return records, nil
}

// refuse answers a request that is the client's fault. index is the bad event's position in an array.
func refuse(w http.ResponseWriter, err error, index *int) {
	code, body := http.StatusBadRequest, failure{Error: err.Error(), Index: index}
	if bad, ok := errors.AsType[*event.Error](err); ok {
		body.Reason = string(bad.Reason)
	}
	_, tooLong := errors.AsType[*http.MaxBytesError](err)
	if _, tooLarge := errors.AsType[tooLargeError](err); tooLarge || tooLong {
		code, body.Reason = http.StatusRequestEntityTooLarge, string(event.ReasonTooLarge)
	}
	reply(w, code, body)
}
