"""The examples in the manual's page of layouts give the results that it shows."""

import doctest
import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "layouts.md"


def test_examples(tmp_path, monkeypatch):
    page = PAGE.read_text(encoding="utf-8")
    for name, body in re.findall(r'```csv title="(.+?)"\n(.*?)```', page, re.DOTALL):
        (tmp_path / name).write_text(body, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {}, PAGE.name, None, 0)
    result = doctest.DocTestRunner().run(test)
    assert result.attempted > 10
    assert not result.failed
