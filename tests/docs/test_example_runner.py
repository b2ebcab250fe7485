"""The script that writes the manual's outputs and figures, and the comparison by which the tests find stale ones."""

import pytest
from write_examples import ExampleError, Output, run_examples, write_examples

PAGE = """```python title="numbers_of_mine.py"
COUNT = {count}
```

```python
from numbers_of_mine import COUNT

print(*range(COUNT), sep="\\n")
```

```text output
{shown}```

```sh
echo drawn > made.png    # a comment
echo one
echo two
```

```text output
{echoed}```

![A figure](figures/stored.png "made.png")
"""


@pytest.mark.parametrize(
    ("shown", "printed", "is_current"),
    [
        ("bias 0.123", "bias  0.123", True),
        ("bias 0.123", "bias 0.124", False),
        ("bias 0.123", "bias -0.123", False),
        ("bias 0.123", "mean 0.123", False),
        ("bias 0.123", "bias 0.123 0.1", False),
        ("bias  0.000", "bias -0.000", True),
        ("0.1234567890123456", "0.1234567890123461", True),
        ("p 1.2e-20", "p 1.2e-21", False),
        ("seed 12345678901", "seed 12345678902", False),
        ("sincos   9.1 s", "sincos  12.3 s", True),
        ("9.1 sites", "12.3 sites", False),
        ("", "a", False),
        ("a", "a\nb", False),
        ("a\n...\nd", "a\nb\nd\nd", True),
        ("...\nb\n...", "a\nb\nc", True),
        ("a\n...\nc", "a\nc\nd", False),
        ("b\n...\na", "a\nb", False),
    ],
)
def test_what_counts_as_the_same_output(shown, printed, is_current):
    assert Output((0, 0), shown, printed).is_current == is_current


@pytest.mark.parametrize(
    ("count", "before", "after"), [(2, "", "0\n1\n"), (4, "0\n...\n3\n", "0\n...\n3\n"), (2, "0\n...\n3\n", "0\n1\n")]
)
def test_outputs_and_images_are_written(count, before, after, tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE.format(count=count, shown=before, echoed="stale\n"))
    write_examples(page)
    assert page.read_text() == PAGE.format(count=count, shown=after, echoed="one\ntwo\n")
    assert (tmp_path / "figures" / "stored.png").read_text() == "drawn\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```sh\nsimstudy nothing\n```\n", "failed: simstudy nothing"),
        ("```sh\nfalse | cat\n```\n", "failed: false"),
        ("```sh\ntrue\n```\nProse.\n```text output\n```\n", "directly follow"),
        ("```python untested\n1\n```\n```text output\n```\n", "directly follow"),
        ('![A figure](stored.png "made.png")', "makes made.png"),
    ],
)
def test_a_faulty_page_is_refused(text, message, tmp_path):
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(ExampleError, match=message):
        run_examples(page)
