package read

import (
	"errors"
	"fmt"
	"io"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// openMembers goes on from an archive of several files to the first of them. They then stand in for a folder's.
func (j *job) openMembers(outer *sheet) (*sheet, error) {
	if outer.members == nil {
		return outer, nil
	}
	j.archive = outer
	j.members = map[string]source.Member{}
	j.paths = nil
	for _, member := range list.Keep(outer.members, source.Member.MayBeData) {
		path := outer.name + "/" + member.Name
		if _, repeated := j.members[path]; repeated {
			return nil, locate(fmt.Errorf("%w: it has two files named %s", ErrFormat, member.Name), outer.name)
		}
		j.members[path] = member
		j.paths = append(j.paths, path)
	}
	j.note("its %d files are read as one table", len(j.paths))
	return j.open(j.paths[0], true)
}

func (j *job) openMember(s *sheet, member source.Member) error {
	r, err := member.Open()
	if err != nil {
		return err
	}
	s.inArchive = true
	return j.unwrap(s, struct{ io.Reader }{r})
}

// checkMembers refuses to join wide tables from an archive, which may well be unrelated.
func (j *job) checkMembers(first *sheet, err error) error {
	if j.archive == nil || err == nil && first.long || errors.Is(err, ErrPrices) {
		return err
	}
	choose := locate(chooseAmong("files", j.archive.members), j.archive.name)
	if err != nil && !errors.Is(err, ErrFormat) {
		return alsoError{err, ErrTable}
	}
	return choose
}

func chooseAmong(what string, members []source.Member) error {
	names := list.Map(members, func(m source.Member) string { return m.Name })
	return fmt.Errorf("%w: it holds %d %s: %s", ErrTable, len(names), what, numberedList(names))
}

// closeAll closes the first sheet, and any archive that it is in.
func (j *job) closeAll(first *sheet) {
	if first != nil {
		first.close()
	}
	if j.archive != nil {
		j.archive.close()
	}
}
