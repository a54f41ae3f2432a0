from pathlib import Path

import pytest

from support.doc_blocks import run_page

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["plugins.md", "optimisers.md"])
def test_the_snippets_and_commands_run(page, tmp_path):
    ran = run_page(DOCS / page, tmp_path)
    assert {block.language for block, _ in ran} == {"sh", "python"}


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nfalse\ntrue\n```\n",
        "```sh exit=2\ntrue\n```\n",
        "- a list\n  ```sh\n  echo one\n  ```\n```text output\ntwo\n```\n",
        "```python\nx = 0\n```\n```python\nassert x\n```\n",
    ],
)
def test_a_page_that_is_wrong_fails(text, tmp_path):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError, match=r"page\.md:"):
        run_page(tmp_path / "page.md", tmp_path)
