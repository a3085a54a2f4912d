"""Settings files as editors save them and as people type them."""

import re
from pathlib import Path

import pytest

from dycore import InputError
from dycore.config import settings_file

TEXT = '# by Zoë\ncase = "galewsky"\noutput = "{}"\n\n[set]\nspeed = 70.0\n'


def read(data):
    Path("a.toml").write_bytes(data)
    return settings_file.read(Path("a.toml"))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_in_any_form_gives_the_same_settings(encoding, mark, line_end):
    data = (mark + TEXT.format("été")).replace("\n", line_end).encode(encoding)
    assert read(data) == {"case": "galewsky", "output": "été", "set": {"speed": 70}}


def test_a_code_page_may_be_in_comments_but_is_not_guessed_in_values():
    assert read(TEXT.format("summer").encode("cp1252")) == read(TEXT.format("summer").encode("utf-32"))
    with pytest.raises(InputError, match=r"output = .* save the file as UTF-8"):
        read(TEXT.format("été").encode("cp1252"))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("```toml", "code fence"),
        ('case =\xa0"galewsky"', "no-break"),
        ("case = \u201cgalewsky\u201d", "straight quotes"),
        (r'output = "C:\data\run"', "single quotes"),
        ("quiet = True", "lower case"),
        ("days = 1,5", "no comma"),
        ("output_every = 6h", "in quotes"),
    ],
)
def test_a_slip_is_shown_with_its_line_and_its_cure(line, advice):
    with pytest.raises(InputError, match=f"line 2.*{re.escape(repr(line))}; .*{advice}"):
        read(f"resolution = 4\n{line}\ndegree = 2\n".encode())
