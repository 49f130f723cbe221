"""The cells to play with, as a newcomer meets them in chapter 1."""

import pytest
from playwright.sync_api import expect

from tests.optcourse.site.live.pages import Exercises, reader

STEP = "def gradient_step(x, g, alpha):\n    return x {} alpha * g"


@pytest.fixture(scope="module")
def tab(browser, site_url):
    with reader(browser, site_url) as context:
        yield Exercises(context, site_url, "01-gradient-descent")


def test_a_cell_wakes_when_all_the_answers_that_it_waits_for_pass(tab):
    waiting = tab.cell("gradient_step-play-1")
    tab.check("gradient_step", STEP.format("+"))
    assert waiting.get_attribute("data-running") is None
    tab.check("gradient_step", STEP.format("-"))
    expect(waiting.locator(".live-explorer")).to_contain_text("Thirty of your steps")
    assert tab.cell("descend_until-play-1").get_attribute("data-running") is None


def test_a_data_file_can_be_read_replaced_and_read_after_a_stop(tab, tmp_path):
    play, path = "fit_line_to_csv-play-1", tmp_path / "my données.csv"
    reading = f"print('sum', read_columns({path.name!r}, 't', 'y')[1].sum())"
    tab.write(play, reading)
    for last, total in (("2,25", "3.75"), ("7,5", "9.0")):
        path.write_text(f"t;y\n1;1,5\n2;{last}\n", encoding="utf-8")
        picker = tab.cell(play).locator("input[type=file]")
        picker.set_input_files(path)
        expect(picker).to_have_value("")
        expect(tab.cell(play).locator(".live-added")).to_contain_text(path.name)
        expect(tab.run(play, "run")).to_have_text(f"sum {total}")

    tab.write(play, "print('begun')\nwhile True: pass")
    tab.press(play, "run")
    expect(tab.cell(play).locator(".live-printed")).to_have_text("begun")
    tab.run(play, "stop")
    tab.write(play, reading)
    expect(tab.run(play, "run")).to_have_text("sum 9.0")
