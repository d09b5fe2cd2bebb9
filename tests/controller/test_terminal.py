from types import SimpleNamespace

from controller import terminal


def test_progress_is_silent_for_quick_work_and_sparse_in_a_log(monkeypatch, capsys):
    clock = iter([0, 4, 6, 7, 12])
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    progress = terminal.Progress()
    for text in "abcd":
        progress(text)
    progress.clear()
    assert capsys.readouterr() == ("", "b\nd\n")
