"""Refuses, in one pass, the TOML on which `tomllib` would spend minutes or gigabytes."""

import re
from collections import Counter
from itertools import islice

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
    """Raise `ValueError` if the text exceeds a limit. Strings and comments do not count."""
    unescaped = text.replace("\\\\", "__").replace('\\"', "__")
    bare = _TEXT_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), unescaped)
    for pattern, fault in _LIMITS.items():
        if found := re.search(pattern, bare):
            number = bare.count("\n", 0, found.start())
            line = text.split("\n")[number]
            raise ValueError(f"line {number + 1} has {fault}, which is the limit: {line[:60]!r}")
    if mark := next(islice(re.finditer(r"[=.,\[]", bare), _MOST_MARKS, None), None):
        fault = f"the file has more keys and values than the limit of {_MOST_MARKS}"
        number = bare.count("\n", 0, mark.start()) + 1
        if where := _last_list(text.split("\n")[:number]):
            raise ValueError(f"{fault}, which it passes in {where}, on line {number}: shorten that")
        raise ValueError(f"{fault}: is it the right one?")


def _last_list(lines: list[str]) -> str | None:
    """The last list in the last `[[table]]`, such as ``bodies[2].path of 'courier'``."""
    entries: Counter[str] = Counter()
    entry = key = owner = ""
    for line in lines:
        if found := re.match(r"\s*\[\[(\w+)]]", line):
            entries[found[1]] += 1
            entry, key, owner = f"{found[1]}[{entries[found[1]]}]", "", ""
        elif found := re.match(r"\s*(?:(\w+)\s*=\s*\[|\[\[\w+\.(\w+)]])", line):
            key = found[1] or found[2]
        elif found := re.match(r"""\s*name\s*=\s*(["'])(.{1,64}?)\1""", line):
            owner = f" of {found[2]!r}"
    return f"{entry}.{key}{owner}" if entry and key else None
