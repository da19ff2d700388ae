import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("place", range(PAGE.count("```python")))
def test_each_example_runs(place):
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[place], {})
