"""Which encoding a text file is in."""

import codecs
import re
import unicodedata
from pathlib import Path

SAMPLE_BYTES = 2**18
_LEAST_SHARE_PLAIN = 0.6  # a table is mostly digits and separators, in any language
_LETTERS_TO_OUTWEIGH_A_STRAY = 3
_WESTERN = "cp1252"
# Accented letters stand among plain ones. Other scripts make whole words of such bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|(?<![A-Za-z\x80-\xff])[\x80-\xff]{2}(?![A-Za-z])")
_LONE_LETTER = re.compile(rb"(?<![A-Za-z])[\xc0-\xff](?![A-Za-z])")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def start_of(path: Path, max_bytes: int) -> bytes:
    """The first bytes of a file that exists, is not empty, and is within the limit."""
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise ValueError(f"{path} {problem}")
    if (size := path.stat().st_size) > max_bytes:
        raise ValueError(
            f"{path} is {size / 1e6:,.1f} MB, over the limit of {max_bytes / 1e6:,.0f} MB"
        )
    with path.open("rb") as file:
        sample = file.read(SAMPLE_BYTES)
    if not sample.strip():
        raise ValueError(f"{path} is empty")
    return sample


def encoding_of(sample: bytes, path: Path) -> str:
    for mark, name in _MARKS:
        if sample.startswith(mark):
            return name
    if b"\0" in sample:
        # Wide encodings with no mark: only the right one gives mostly plain characters.
        for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = sample.decode(name, errors="replace")
            if len(re.findall(r"[ -~\t\r\n]", text)) > _LEAST_SHARE_PLAIN * len(text):
                return name
        raise ValueError(
            f"{path} holds NUL bytes, so it is not a text file or an xlsx workbook; if it is "
            "compressed, unpack it"
        )
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    wrong = text.count("\ufffd")
    # A stray byte does not undo the evidence of several well-formed accented letters.
    if _LETTERS_TO_OUTWEIGH_A_STRAY * wrong <= len(re.findall(r"[^\x00-\x7f\ufffd]", text)):
        return "utf-8"
    return _code_page(sample)


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few bytes fit many code pages. Some would swallow a digit, and some give signs such as ²,
    # which tidying changes, so that two ids could become one.
    digits = re.sub(rb"[^0-9,;\n]", b"", sample).decode()
    matches = [m for m in from_bytes(sample) if re.sub(r"[^0-9,;\n]", "", str(m)) == digits]
    matches.sort(key=lambda match: not unicodedata.is_normalized("NFKC", str(match)))
    return matches[0].encoding if matches and _OTHER_SCRIPT.search(sample) else _WESTERN


def is_guess(encoding: str, sample: bytes) -> bool:
    """Whether nothing but the statistics of its letters speaks for the encoding."""
    if encoding == _WESTERN:  # also the last resort, when too few bytes fit no other
        return bool(_OTHER_SCRIPT.search(sample) or _LONE_LETTER.search(sample))
    return not encoding.startswith("utf")
