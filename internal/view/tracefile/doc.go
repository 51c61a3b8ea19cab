// Package tracefile reads the trace files of any tool into the model of package traces.
//
// A file's form is found from its content, never its name. A file is either OTLP
// protobuf (protobuf.go) or a series of JSON records, which package input splits. Each
// record is first offered to package otlpjson. If it is not OTLP, the names of its members
// choose one of the forms in forms.go. Each form has a file, and a new form adds one row.
//
// A reader keeps the attribute names that the tool uses; package normalize interprets
// them. No span is left out without a warning or an error, and neither quotes a value,
// since a value may be a prompt.
package tracefile
