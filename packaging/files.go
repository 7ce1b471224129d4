// Package packaging gives "splitdns service install" the files that the .deb
// and the .rpm hold. It is not meant for other programs.
package packaging

import "embed"

// Files holds the directory named files.
//
//go:embed files
var Files embed.FS
