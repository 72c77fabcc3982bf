package event

// Schema says where a record keeps its label, weight and features, and how
// fields become features. The zero value reads the standard event. A Schema
// travels in every snapshot, so that followers see the features that the
// learner saw.
type Schema struct {
	Label    string `json:"label,omitempty" msgpack:"label,omitempty" env:"LABEL_FIELD" implied:"label" restart:"may change" help:"The label's dotted path."`
	Positive string `json:"positive,omitempty" msgpack:"positive,omitempty" env:"POSITIVE_LABEL" help:"The value that means 1. Any other then means 0."`
	Weight   string `json:"weight,omitempty" msgpack:"weight,omitempty" env:"WEIGHT_FIELD" implied:"weight" restart:"may change" help:"The importance weight's path. A flat event has none by default, as there it may well be a feature."`
	Features string `json:"features,omitempty" msgpack:"features,omitempty" env:"FEATURES_FIELD" implied:"features" restart:"may change" help:"The path of the features object."`
	Flat     bool   `json:"flat,omitempty" msgpack:"flat,omitempty" env:"FLAT" implied:"false" restart:"may change" help:"Every field but the label and the weight is a feature."`

	DefaultLabel string   `json:"default_label,omitempty" msgpack:"default_label,omitempty" env:"DEFAULT_LABEL" restart:"may change" help:"The label of an event that has none."`
	FilterField  string   `json:"filter_field,omitempty" msgpack:"filter_field,omitempty" env:"FILTER_FIELD" restart:"may change" help:"The path of a field that says which records to learn, such as Debezium's 'op'."`
	FilterValues []string `json:"filter_values,omitempty" msgpack:"filter_values,omitempty" env:"FILTER_VALUES" restart:"may change" help:"The values of that field to learn. Other records are counted and passed over."`

	// The lists below hold dotted paths that start inside the features object.
	// Each covers whatever is nested in the field too.

	Ignore      []string   `json:"ignore,omitempty" msgpack:"ignore,omitempty" env:"IGNORE_FIELDS" alias:"ignore" restart:"may change" help:"Comma-separated fields that give no features."`
	Categorical []string   `json:"categorical,omitempty" msgpack:"categorical,omitempty" env:"CATEGORICAL_FIELDS" alias:"categorical" restart:"may change" help:"Fields whose numbers are codes, not amounts."`
	Text        []string   `json:"text,omitempty" msgpack:"text,omitempty" env:"TEXT_FIELDS" alias:"text" restart:"may change" help:"Fields whose strings are split into words."`
	Crosses     [][]string `json:"crosses,omitempty" msgpack:"crosses,omitempty" env:"CROSSES" restart:"may change" help:"Products of fields, such as 'site*device,site*hour'."`

	// The field types. docs/field-types.md has the options that may follow a path.
	// The label, the weight, the filter's field, the features object and what
	// encloses them are named by their whole paths.

	Numbers  []string `json:"numbers,omitempty" msgpack:"numbers,omitempty" env:"NUMBER_FIELDS" restart:"may change" help:"Fields whose numbers are [in quotes](field-types.md#numbers-in-quotes). May name the label."`
	Optional []string `json:"optional,omitempty" msgpack:"optional,omitempty" env:"OPTIONAL_FIELDS" restart:"may change" help:"Numbers that are [sometimes missing](field-types.md#missing-numbers), each perhaps with a typical value: 'age:40'."`
	Times    []string `json:"times,omitempty" msgpack:"times,omitempty" env:"TIME_FIELDS" restart:"may change" help:"[Dates and times](field-types.md#dates-and-times), each perhaps with a unit or an order: 'created:ms,born:dmy'."`
	TimeZone string   `json:"time_zone,omitempty" msgpack:"time_zone,omitempty" env:"TIME_ZONE" implied:"UTC" restart:"may change" help:"The zone whose clock gives the hour and the day, such as 'Europe/Berlin'."`
	JSON     []string `json:"json,omitempty" msgpack:"json,omitempty" env:"JSON_FIELDS" restart:"may change" help:"Fields that hold [JSON inside a string](field-types.md#json-inside-a-string)."`
	Decimals []string `json:"decimals,omitempty" msgpack:"decimals,omitempty" env:"DECIMAL_FIELDS" restart:"may change" help:"Kafka Connect's [decimals](field-types.md#decimals), each perhaps with its scale: 'price:2'."`
	Pairs    []string `json:"pairs,omitempty" msgpack:"pairs,omitempty" env:"PAIR_FIELDS" restart:"may change" help:"[Name-value lists and sparse vectors](field-types.md#name-value-lists-and-sparse-vectors), each perhaps with its two keys: 'vector:indices:values'."`
}

// Validate reports a setting that is malformed or contradicts another.
func (s Schema) Validate() error {
	_, err := s.compile()
	return err
}
