"""The manual's examples, which run one after another."""

import re
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize("page", [HERE / "../README.md", HERE / "../../../docs/python.md"])
def test_the_examples_run(page):
    examples = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert "assert" in "".join(examples)
    exec("".join(examples), {})
