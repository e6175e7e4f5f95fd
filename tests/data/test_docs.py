"""The examples in the manual's pages of layouts give the results that they show."""

import doctest
import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(("title", "examples_shown"), [("layouts.md", 10), ("linkage.md", 4)])
def test_examples(title, examples_shown, tmp_path, monkeypatch):
    page = (DOCS / title).read_text(encoding="utf-8")
    for name, body in re.findall(r'```csv title="(.+?)"\n(.*?)```', page, re.DOTALL):
        (tmp_path / name).write_text(body, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {}, title, None, 0)
    result = doctest.DocTestRunner().run(test)
    assert result.attempted > examples_shown
    assert not result.failed
