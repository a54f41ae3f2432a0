import pytest

from support.doc_blocks import run_page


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
