from labauto.files import growing


def test_it_is_only_added_to_unless_another_program_has_changed_it(tmp_path, monkeypatch):
    whole, write = [], growing.write_atomically
    monkeypatch.setattr(growing, "write_atomically", lambda *given, **keys: whole.append(1) or write(*given, **keys))
    file = growing.GrowingFile(path := tmp_path / "lines")
    for line, meddle in zip("abcde", [list, list, lambda: path.write_text("mine"), path.unlink, list], strict=True):
        meddle()
        file.add(line)
        file.flush()
        assert path.read_text() == "abcde"[: "abcde".index(line) + 1]
    assert len(whole) == 3
