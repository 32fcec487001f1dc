"""Refuses, in one pass, the TOML on which `tomllib` would spend minutes or gigabytes."""

import re

_KEY_PARTS, _LONGEST_WORD, _MOST_MARKS = 8, 256, 20_000
_TEXT_OR_COMMENT = re.compile(
    r'""".*?(?:"{3,5}|\Z)|' r"'''.*?(?:'{3,5}|\Z)|" r""""[^"\n]*"?|'[^'\n]*'?|#[^\n]*""", re.DOTALL
)
_LIMITS = {
    rf"\.(?:[ \t]*[\w-]+[ \t]*\.){{{_KEY_PARTS - 1}}}": f"a key of more than {_KEY_PARTS} parts",
    rf"(?<![\w-])[\w-]{{{_LONGEST_WORD + 1}}}": (
        f"a key or a number of more than {_LONGEST_WORD} characters"
    ),
}


def check(text: str) -> None:
    """Raises `ValueError`. What is in quotes or in a comment does not count."""
    unescaped = text.replace("\\\\", "__").replace('\\"', "__")
    bare = _TEXT_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), unescaped)
    for pattern, fault in _LIMITS.items():
        if found := re.search(pattern, bare):
            number = bare.count("\n", 0, found.start())
            line = text.split("\n")[number]
            raise ValueError(f"line {number + 1} has {fault}, which is the limit: {line[:60]!r}")
    if sum(map(bare.count, "=.,[")) > _MOST_MARKS:
        raise ValueError(
            f"the file has more keys and values than the limit of {_MOST_MARKS}: "
            "is it the right one?"
        )
