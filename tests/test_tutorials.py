"""Every lesson runs, cell by cell as in a notebook, and its last cell checks the exercise."""

from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

import minicodec

TUTORIALS = Path(__file__).parents[1] / "tutorials"
LESSONS = sorted(path.name for path in TUTORIALS.glob("*.py"))
CLIP_LINE = 'clip = minicodec.sample_clip()  # or your own: clip = "foreman.y4m"'


@pytest.fixture
def figures(monkeypatch, tmp_path):
    """Those that a lesson shows."""
    shown = []

    def show():
        shown.append(plt.gcf())
        plt.close()

    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", show)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.chdir(tmp_path)
    return shown


def code_cells(lesson):
    return [cell.source for cell in jupytext.read(TUTORIALS / lesson).cells if cell.cell_type == "code"]


def work_through(lesson, cells, capsys):
    *body, check = cells
    names = {"__name__": "__main__"}
    for cell in body:
        exec(cell, names)
    with pytest.raises(AssertionError, match=r"\w"):
        exec(check, names)
    assert "Right." not in capsys.readouterr().out
    exec((TUTORIALS / "solutions" / lesson).read_text("utf-8"), names)
    exec(check, names)
    assert "Right." in capsys.readouterr().out


@pytest.mark.parametrize("lesson", LESSONS)
def test_lesson_draws_and_its_check_fails_on_the_blank_and_passes_on_the_solution(lesson, figures, capsys):
    work_through(lesson, code_cells(lesson), capsys)
    assert figures
    for figure in figures:
        figure.draw_without_rendering()


@pytest.mark.parametrize("lesson", LESSONS)
def test_lesson_takes_a_users_clip_by_one_line(lesson, figures, capsys):
    """A short one, whose size is not in whole macroblocks."""
    pictures = minicodec.sample_clip(3, (50, 38))
    Path("my clip_50x38.yuv").write_bytes(b"".join(picture.tobytes() for picture in pictures))
    cells = [cell.replace(CLIP_LINE, 'clip = "my clip_50x38.yuv"') for cell in code_cells(lesson)]
    assert not any("sample_clip" in cell for cell in cells)
    work_through(lesson, cells, capsys)


def test_contents_list_every_lesson():
    contents = (TUTORIALS / "README.md").read_text("utf-8")
    assert LESSONS and all(f"({lesson})" in contents for lesson in LESSONS)
