package htmlview

import (
	"embed"
	"regexp"
	"strings"
)

//go:embed assets
var assets embed.FS

// entryModule is the script that imports all the others.
const entryModule = "main.js"

var styleFiles = []string{"theme.css", "layout.css", "waterfall.css", "panels.css", "details.css", "overview.css"}

func styles() string {
	var all strings.Builder
	for _, name := range styleFiles {
		all.WriteString(asset(name))
	}
	return all.String()
}

var (
	importStatement = regexp.MustCompile(`(?m)^import \{[^}]*\} from "\./([\w-]+\.js)";\n`)
	exportKeyword   = regexp.MustCompile(`(?m)^export `)
)

// bundle joins a module and all that it imports into one script, each module after its
// imports, so that building the page needs no JavaScript tool. The modules then share a
// scope: their top-level names must differ, and an import cannot rename.
func bundle(entry string) string {
	var script strings.Builder
	added := map[string]bool{}
	var add func(name string)
	add = func(name string) {
		if added[name] {
			return
		}
		added[name] = true
		source := asset(name)
		for _, match := range importStatement.FindAllStringSubmatch(source, -1) {
			add(match[1])
		}
		script.WriteString("\n// " + name + "\n")
		script.WriteString(exportKeyword.ReplaceAllString(importStatement.ReplaceAllString(source, ""), ""))
	}
	add(entry)
	return script.String()
}

// asset undoes the line ends of a Windows checkout, as a browser does before it
// hashes an element.
func asset(name string) string {
	data, err := assets.ReadFile("assets/" + name)
	if err != nil {
		panic(err) // The names come from files that are compiled in.
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}
