import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detune.errors import InputError
from detune.stores.rigfile.loading import load_rig
from detune.stores.textfile import TextForm, detect_encoding, read_text, read_with_form

POLISH, RUSSIAN, GERMAN = "Sprzęgło, długość sprężyn", "Муфта стенда № 2", "Prüfstand für Größe 3, 20 °C"
FORMS = [
    (POLISH, TextForm("utf-8", b"", "\n")),
    (POLISH, TextForm("utf-8", codecs.BOM_UTF8, "\r\n")),
    (POLISH, TextForm("utf-16-le", codecs.BOM_UTF16_LE, "\r\n")),
    (RUSSIAN, TextForm("utf-16-be", codecs.BOM_UTF16_BE, "\r")),
    (POLISH, TextForm("utf-16-le", b"", "\r\n")),
    (POLISH, TextForm("utf-32-le", codecs.BOM_UTF32_LE, "\n")),
    (POLISH, TextForm("cp1250", b"", "\r\n")),
    ("Prędkość", TextForm("cp1250", b"", "\r\n")),
    ("Kąt wału", TextForm("cp1250", b"", "\r\n")),
    (RUSSIAN, TextForm("cp1251", b"", "\r\n")),
    ("МоментВала", TextForm("cp1251", b"", "\r\n")),
    (GERMAN, TextForm("cp1252", b"", "\r\n")),
    ("Banc d'essai à côté", TextForm("cp1252", b"", "\r\n")),
]


@pytest.mark.parametrize(("title", "form"), FORMS)
def test_a_rig_file_is_read_and_can_be_rewritten_in_kind(tmp_path, title, form):
    text = f'[scenario]\ntitle = "{title}"\n'
    saved = form.mark + text.replace("\n", form.newline).encode(form.encoding)
    path = tmp_path / "rig.toml"
    path.write_bytes(saved)
    assert read_with_form(path, 1000) == (text, form)
    assert form.encode(text) == saved
    assert load_rig(path).file.scenario.title == title


def test_spaces_pasted_from_a_web_page_are_spaces(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text("[control]\nratio\xa0=\u202f2.5\u200b\n", "utf-8")
    assert load_rig(path).file.control.ratio == 2.5


@pytest.mark.parametrize(
    "second", ["联轴器试验台".encode("gbk"), "翰磋避胆".encode("gbk"), "zażółć ".encode() + b"caf\xe9"]
)
def test_an_unknown_encoding_is_refused_with_its_line(tmp_path, second):
    path = tmp_path / "rig.toml"
    path.write_bytes(b"[control]\n# " + second + b"\n")
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_text(path, 1000)


def test_a_letter_outside_the_code_page_is_not_lost():
    assert TextForm("cp1252", b"", "\n").encode("ω\n").decode("utf-8-sig") == "ω\n"


def test_a_file_past_the_limit_is_refused(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text("#" * 101)
    with pytest.raises(InputError, match="limit"):
        read_text(path, 100)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufffd")))
def test_utf8_is_never_taken_for_anything_else(text):
    assert detect_encoding(text.encode()) == "utf-8"
