import io
import re

import jinja2
import pandas as pd
import pytest
from PIL import Image

from simstudy.io.output.page import picture, render

HOSTILE = '"><script>alert(1)</script>{{ 7 * 7 }}'


def png(**options):
    Image.new("RGB", (1400, 700)).save(file := io.BytesIO(), "PNG", **options)
    return file.getvalue()


@pytest.fixture
def package(tmp_path, monkeypatch):
    (folder := tmp_path / tmp_path.name).mkdir()
    (folder / "__init__.py").touch()
    (folder / "mine.jinja").write_text(
        '{% extends "page.html.jinja" %}{% block title %}{{ text }}{% endblock %}'
        "{% block content %}{{ figure(png, text) }}{{ table(frame) }}{% endblock %}"
    )
    monkeypatch.syspath_prepend(tmp_path)
    return folder.name


def test_a_picture_has_the_size_that_its_dpi_gives():
    assert (picture(png(dpi=(200, 200))).width, picture(png(dpi=(200, 200))).height) == (672, 336)
    assert picture(png()).width == 1344


def test_text_stays_text_and_nothing_is_fetched(package):
    frame = pd.DataFrame({HOSTILE: [HOSTILE], "bias": ["0.012 (0.003)"]})
    page = render(package, "mine.jinja", text=HOSTILE, png=png(), frame=frame)
    assert page.startswith("<!doctype html>") and "<script" not in page
    assert page.count("&#34;&gt;&lt;script&gt;alert(1)&lt;/script&gt;{{ 7 * 7 }}") == 5
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] and "url(" not in page
    assert '<td class="number">0.012 (0.003)</td>' in page


def test_a_missing_value_is_an_error(package):
    with pytest.raises(jinja2.UndefinedError):
        render(package, "mine.jinja", png=png(), frame=pd.DataFrame({"a": [1]}))
