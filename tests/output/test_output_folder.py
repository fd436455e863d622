import errno
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from ecoplug._output.folder import check_output, output_folder, restore_output
from ecoplug._output.marker import MARKER, checksum
from ecoplug_schemas import InputError

OLD = {"estimates.csv": "old", "only-old.csv": "old", "folds/one.csv": "old", "shape": "old"}
NEW = {"estimates.csv": "new", "folds": "new", "shape/two.csv": "new"}
needs_fork = pytest.mark.skipif(os.name != "posix", reason="uses POSIX limits and signals")


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write(path, files, kind="fit", **options):
    with output_folder(path, kind=kind, **options) as folder:
        fill(folder, files)


def read(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text()
        for path in folder.rglob("*")
        if path.is_file() and path.name != MARKER
    }


def run(script, *arguments):
    prelude = "import os, sys\nfrom ecoplug._output.folder import output_folder\n"
    command = [sys.executable, "-c", prelude + script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_output_appears_only_at_the_end(tmp_path):
    out = tmp_path / "a" / "b"
    with output_folder(out, kind="fit") as folder:
        fill(folder, OLD)
        assert not out.exists()
    assert read(out) == OLD
    assert list(out.parent.iterdir()) == [out]


def test_an_interrupted_first_run_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path / "a/b", kind="fit") as folder:
        fill(folder, OLD)
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_the_current_directory_stays_usable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(".", OLD)
    write(".", NEW, force=True)
    assert read(Path()) == NEW


def test_a_result_is_replaced_only_with_force_and_by_its_own_kind(tmp_path):
    write(tmp_path, OLD)
    with pytest.raises(InputError, match="--force"):
        write(tmp_path, NEW)
    with pytest.raises(InputError, match="another kind"):
        write(tmp_path, NEW, kind="forecast", force=True)
    assert read(tmp_path) == OLD


@pytest.mark.parametrize("marker", [None, "", "[]", '{"kind": "fit"}'])
def test_a_folder_that_is_not_ours_is_left_alone(tmp_path, marker):
    fill(tmp_path, OLD)
    if marker is not None:
        (tmp_path / MARKER).write_text(marker)
    with pytest.raises(InputError, match="did not write"):
        write(tmp_path, NEW, force=True)
    assert read(tmp_path) == OLD


def test_a_folder_emptied_by_hand_is_free(tmp_path):
    write(tmp_path, {"a": "old"})
    (tmp_path / "a").unlink()
    write(tmp_path, NEW, kind="forecast")
    assert read(tmp_path) == NEW
    assert not (tmp_path / ".ecoplug-partial").exists()


def test_added_and_edited_files_survive(tmp_path, caplog):
    write(tmp_path, OLD)
    fill(tmp_path, dict.fromkeys(["notes.txt", "estimates.csv", "only-old.csv", "folds/x"], "mine"))
    for _ in range(2):
        write(tmp_path, NEW, force=True)
        kept = ["notes.txt", "estimates.kept-1.csv", "only-old.csv", "folds.kept-1/x"]
        assert read(tmp_path) == NEW | dict.fromkeys(kept, "mine")
    assert "estimates.kept-1.csv" in caplog.text


def test_a_file_saved_there_during_the_run_survives(tmp_path):
    out = tmp_path / "out"
    with output_folder(out, kind="fit") as folder:
        fill(folder, NEW)
        fill(out, {"estimates.csv": "mine"})
    assert read(out) == NEW | {"estimates.kept-1.csv": "mine"}


def test_a_marker_cannot_reach_outside_its_folder(tmp_path):
    out, thesis = tmp_path / "out", tmp_path / "thesis.txt"
    thesis.write_text("mine")
    write(out, OLD)
    marker = json.loads((out / MARKER).read_text())
    marker["files"] |= dict.fromkeys(["../thesis.txt", str(thesis)], checksum(thesis))
    (out / MARKER).write_text(json.dumps(marker))
    write(out, NEW, force=True)
    assert thesis.read_text() == "mine"


@pytest.mark.parametrize("name", ["file", "file/below", "x" * 300, "x" * 250])
def test_an_impossible_place_is_refused_on_entry(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="another output folder"):
        check_output(tmp_path / name, True)


def test_a_read_only_place_is_refused_on_entry(tmp_path, monkeypatch):
    def refuse(*_):  # permission bits would not stop a test that runs as root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(InputError, match="Read-only"), output_folder(tmp_path / "a", kind="fit"):
        pytest.fail("the work began")


def test_a_place_that_windows_refuses_is_tried_once(tmp_path, monkeypatch):
    def refuse(*arguments, **_):
        assert next(attempts) == 0, "tempfile would go on for hours"
        raise PermissionError(errno.EACCES, "Access is denied")

    attempts = itertools.count()
    with monkeypatch.context() as windows, pytest.raises(InputError, match="Access is denied"):
        # There os.access sees no access lists, so tempfile takes a refusal for a name in use.
        windows.setattr(
            "tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt", "open": refuse})
        )
        windows.setattr("tempfile.TemporaryFile", tempfile.NamedTemporaryFile)
        windows.setattr(Path, "open", refuse)
        check_output(tmp_path / "out")


def test_a_second_run_is_refused_while_the_first_is_writing(tmp_path):
    with output_folder(tmp_path / "out", kind="fit") as folder:
        fill(folder, OLD)
        with pytest.raises(InputError, match="Another run"):
            write(tmp_path / "out", NEW, force=True)
    assert read(tmp_path / "out") == OLD


def test_ctrl_c_between_any_two_renames_keeps_the_earlier_result(tmp_path, monkeypatch):
    write(tmp_path, OLD)
    rename = os.rename
    for step in range(len(OLD) + len(NEW) + 2):
        calls = itertools.count()

        def interrupted(*paths, calls=calls, step=step):
            rename(*paths)
            if next(calls) == step:
                raise KeyboardInterrupt

        monkeypatch.setattr(os, "rename", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path, NEW, force=True)
        assert read(tmp_path) == OLD


@needs_fork
def test_a_kill_between_any_two_renames_is_undone_by_the_next_run(tmp_path):
    steps = len(OLD) + len(NEW) + 2
    for step in range(steps):
        write(tmp_path / str(step), OLD)
    script = f"""
for step in range({steps}):
    if os.fork() == 0:
        rename, calls = os.rename, iter(range(99))
        os.rename = lambda *paths: (rename(*paths), next(calls) == step and os.kill(os.getpid(), 9))
        with output_folder(f"{{sys.argv[1]}}/{{step}}", kind="fit", force=True) as folder:
            for name in {list(NEW)}:
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_text("new")
    assert os.wait()[1] == 9
"""
    assert run(script, tmp_path).returncode == 0
    for step in range(steps):
        out = (tmp_path / str(step)).rename(tmp_path / f"moved-{step}")
        assert read(out) != OLD
        with pytest.raises(InputError, match="already holds"):
            check_output(out, False)
        assert read(out) == OLD


@needs_fork
def test_what_a_killed_first_run_left_is_cleared(tmp_path):
    script = "with output_folder(sys.argv[1], kind='fit') as f: (f / 'a').touch(); os._exit(1)"
    run(script, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == [".out.ecoplug-partial"]
    restore_output(tmp_path / "out")
    assert not list(tmp_path.iterdir())


@needs_fork
def test_running_out_of_room_keeps_the_earlier_result(tmp_path):
    write(tmp_path, OLD)
    script = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
with output_folder(sys.argv[1], kind="fit", force=True) as folder:
    (folder / "estimates.csv").write_text("x" * 20_000)
"""
    assert "no room for the output" in run(script, tmp_path).stderr
    assert read(tmp_path) == OLD


def test_folders_data_sets_and_pages_import_nothing_heavy():
    script = """
import ecoplug._cli.data, ecoplug._page.page
print(sorted({"pandas", "matplotlib", "pooch", "pymc"} & set(sys.modules)))
"""
    assert run(script).stdout == "[]\n"
