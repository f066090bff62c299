import pytest
from hypothesis import given
from hypothesis import strategies as st

from detune.errors import InputError
from detune.stores.rigfile.loading import load_rig
from detune.stores.textfile import detect_encoding, read_text, read_with_form

POLISH, RUSSIAN, GERMAN = "Sprzęgło, długość sprężyn", "Муфта стенда № 2", "Prüfstand für Größe 3, 20 °C"
FORMS = [
    *((POLISH, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1250")),
    *((RUSSIAN, name) for name in ("utf-16-be", "cp1251")),
    (GERMAN, "cp1252"),
    ("Prędkość", "cp1250"),
    ("Kąt wału", "cp1250"),
    ("МоментВала", "cp1251"),
    ("Banc d'essai à côté", "cp1252"),
]


@pytest.mark.parametrize(("title", "encoding"), FORMS)
def test_a_rig_file_is_read_and_can_be_rewritten_in_kind(tmp_path, title, encoding):
    text, path = f'[scenario]\ntitle = "{title}"\n', tmp_path / "rig.toml"
    path.write_bytes(saved := text.replace("\n", "\r\n").encode(encoding))
    read, form = read_with_form(path, 1000)
    assert form.encode(read) == saved
    assert load_rig(path).file.scenario.title == title


def test_spaces_pasted_from_a_web_page_are_spaces(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text("[control]\nratio\xa0=\u202f2.5\u200b\n", "utf-8")
    assert load_rig(path).file.control.ratio == 2.5


def test_a_file_past_the_limit_is_refused(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text("#" * 101)
    with pytest.raises(InputError, match="limit"):
        read_text(path, 100)


@given(st.text(st.characters(codec="utf-8", exclude_categories=["C"])))
def test_utf8_is_never_taken_for_anything_else(text):
    assert detect_encoding(text.encode()) == "utf-8"
