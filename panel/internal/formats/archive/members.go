package archive

import (
	"fmt"
	"path"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// choose returns an archive's only file, or the one that was asked for, or else all.
func choose(host source.Host, members []source.Member) (contents source.Contents, err error) {
	members = list.Keep(members, func(m source.Member) bool { return !strings.HasPrefix(path.Base(m.Name), ".") })
	if len(members) == 0 {
		return contents, fmt.Errorf("%w: it is an archive with no files", source.ErrFormat)
	}
	if len(members) > 1 {
		chosen, asked, err := host.Pick("files", list.Map(members, func(m source.Member) string { return m.Name }), 0)
		if err != nil {
			return contents, err
		}
		data := list.Keep(members, source.Member.MayBeData)
		switch {
		case asked || len(data) == 0:
			members = members[chosen:][:1]
		case len(data) > 1:
			return source.Contents{Members: members}, nil
		default:
			members = data
		}
	}
	contents.Stream, err = members[0].Open()
	return contents, err
}
